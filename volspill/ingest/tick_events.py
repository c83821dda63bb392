"""Files whose rows are events of several kinds: trades among orders, or bids and asks on rows of their own."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from volspill.ingest.formats import plain_name
from volspill.ingest.tables import Stream
from volspill.ingest.vendors import ticks as known

_SIDES = f"{known.BID_EVENTS}|{known.ASK_EVENTS}"


class Events(NamedTuple):
    column: str
    book: str | None  # the pattern of codes that are not trades; None if "bid" may mean a trade at the bid
    has_sides: bool = False  # whether some rows are bids or asks

    def rows(self, batch: pl.DataFrame, pattern: str) -> NDArray[np.bool_]:
        return by_code(batch[self.column], lambda code: re.fullmatch(pattern, plain_name(code)) is not None)


def find_events(table: Stream) -> Events | None:
    """The column that says what each row is. Its codes must show that, since names such as "type" have other uses."""
    if "event" in table.format.columns:
        book = f"{known.LOBSTER_BOOK_EVENTS}|{known.DATABENTO_BOOK_ACTIONS}|{known.BOOK_EVENTS}|{_SIDES}"
        return Events(table.require("event"), book, has_sides=table.has_header)
    names = ("event", *known.NAMES["event"])
    for column in (column for name in names for column in table.columns if plain_name(column) == name):
        codes = _codes(table.sample(column, 100))
        if plain_name(column) == "action" and _all(codes, f"t|{known.DATABENTO_BOOK_ACTIONS}"):
            return Events(column, known.DATABENTO_BOOK_ACTIONS)
        if _all(codes, _SIDES):  # trades may come later
            codes = _codes(table.rows([column]).unique().collect(engine="streaming").to_series())
        if any(re.fullmatch(f"{known.TRADE_EVENTS}|{known.BOOK_EVENTS}", code) for code in codes):
            return Events(column, f"{known.BOOK_EVENTS}|{_SIDES}", has_sides=True)
        if _all(codes, _SIDES) and len(codes) > 1:
            return Events(column, None, has_sides=True)
    return None


def by_code(cells: pl.Series, is_kept: Callable[[str], bool]) -> NDArray[np.bool_]:
    """`is_kept` of each cell, asked once for each distinct code."""
    text = cells.cast(pl.String).fill_null("")
    return text.is_in(
        pl.Series([code for code in text.unique() if is_kept(code.strip())], dtype=pl.String).implode()
    ).to_numpy()


def _codes(cells: pl.Series) -> set[str]:
    return {plain_name(code) for code in cells.drop_nulls().unique()} - {""}


def _all(codes: set[str], pattern: str) -> bool:
    return bool(codes) and all(re.fullmatch(pattern, code) for code in codes)
