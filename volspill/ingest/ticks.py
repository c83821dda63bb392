"""Trades, quotes and bars, read in batches of plain arrays."""

from collections.abc import Callable, Generator
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Literal, NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import field_validator, model_validator

from volspill.errors import InputError, suggest
from volspill.ingest.cells import parse_numbers
from volspill.ingest.sessions import Schedule
from volspill.ingest.tables import FileFormat, Stream
from volspill.ingest.timestamps import BATCH_ROWS, Clock, Length, StampReader, joined_chunks, nanoseconds, to_utc

Records = Literal["trades", "quotes", "bars"]
BarStamp = Literal["start", "end"]

# The rules that look at one record alone. A record's flag is the position, from 1, of the first that it breaks.
RECORD_RULES = ("unclear_time", "bad_price", "other_venue", "corrected", "condition")
NAMES = {
    "price": ("tradeprice", "lastprice", "px", "mid", "midprice", "kurs", "preis", "prix"),
    "bid": ("bidprice", "bidpx", "bestbid", "bidpx00"),
    "ask": ("askprice", "askpx", "bestask", "askpx00", "offer", "ofr", "offerprice"),
    "open": ("openprice", "o"),
    "close": ("closeprice", "c"),
    "market": ("symbol", "ticker", "symroot", "instrument", "ric"),
    "venue": ("ex", "exchange", "exch"),
    "correction": ("trcorr", "corr", "tradecorrectionindicator"),
    "condition": ("trscond", "cond", "salecondition", "conditions", "qucond"),
}


class TickFormat(Clock, FileFormat):
    """What tick files hold, the clock that stamped them, and which of their records count."""

    records: Records | None = None
    stamped: BarStamp | None = None  # of each bar
    bar_length: Length | None = None
    timestamp_format: str | None = None
    clocks: dict[str, Clock] = {}  # by file pattern
    venue: str | list[str] | None = None
    conditions: str | None = None  # the one-letter codes that a record may carry

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str | int]) -> dict[str, str | int]:
        roles = ("timestamp", "date", "time", *NAMES, "symbol", "high", "low", "volume", "size")
        for role in columns:
            if role not in roles:
                raise InputError(f'"{role}" is not a column of ticks. {suggest(role, roles)}')
        return {"market" if role == "symbol" else role: column for role, column in columns.items()}

    @model_validator(mode="after")
    def _only_bars_are_stamped(self) -> Self:
        if self.records in ("trades", "quotes") and (self.stamped or self.bar_length):
            raise InputError(f"stamped and bar_length apply to bars, not to {self.records}.")
        return self

    def clock_of(self, name: str) -> Clock:
        """The clock of the first pattern that fits a file, and this format's own for what that leaves open."""
        own = next((clock for pattern, clock in self.clocks.items() if _fits(name, pattern)), Clock())
        return Clock(timezone=own.timezone or self.timezone, clock_offset=own.clock_offset or self.clock_offset)

    def unused_clocks(self, names: list[str]) -> list[str]:
        unused = (pattern for pattern in self.clocks if not any(_fits(name, pattern) for name in names))
        return [f'The pattern "{pattern}" in clocks fits no file. Correct it or remove it.' for pattern in unused]


def _fits(name: str, pattern: str) -> bool:
    return fnmatchcase(name, pattern) or fnmatchcase(name, f"*/{pattern}")


class Symbol(NamedTuple):
    """Whose rows to read. Unless it is `required`, a file of one instrument is read whatever that is called."""

    name: str | None = None
    required: bool = False

    def excludes(self, file: str) -> bool:
        """Whether the file is in another instrument's folder, such as symbol=SPY."""
        folders = (folder.lower().partition("=") for folder in PurePosixPath(file).parts[:-1])
        named = [value for key, _, value in folders if value and key in ("market", *NAMES["market"])]
        return self.required and bool(named) and str(self.name).lower() not in named and "%" not in "".join(named)


class Origin(NamedTuple):
    file: str
    records: Records
    symbol: str | None


class Ticks(NamedTuple):
    times: NDArray[np.int64]  # UTC nanoseconds
    prices: NDArray[np.float64]  # a trade's price, a quote's bid or a bar's close
    seconds: NDArray[np.float64]  # a quote's ask or a bar's open; otherwise empty
    flags: NDArray[np.uint8]

    def take(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> "Ticks":
        seconds = self.seconds[rows] if len(self.seconds) else self.seconds
        return Ticks(self.times[rows], self.prices[rows], seconds, self.flags[rows])

    def in_order(self) -> "Ticks":
        return self.take(np.argsort(self.times)) if (self.times[1:] < self.times[:-1]).any() else self


def read_ticks(
    table: Stream, form: TickFormat, schedule: Schedule, symbol: Symbol
) -> Generator[tuple[Origin, Ticks], None, None]:
    """The table's records, a batch at a time and in the order in which they were written."""
    stamps = StampReader(table, form.timestamp_format)
    records, values = _price_columns(table, form)
    checks = _code_checks(table, form)
    chooser = _SymbolChooser(table, symbol)
    clock = form.clock_of(table.name)
    offset = nanoseconds(clock.clock_offset or "0s")
    wanted = [*stamps.columns, *(column for _, column, _ in checks), *filter(None, [chooser.column]), *values]
    for batch in table.batches(table.rows(wanted), BATCH_ROWS):
        batch = chooser.select(batch)
        if batch.is_empty():
            continue
        numbers, valid = zip(*(_prices(batch[name], table) for name in values), strict=True)
        if not valid[0] and (written := batch[stamps.columns[-1]]).dtype == pl.String:
            # Notes and blank rows are no records.
            is_record = ~np.isnan(numbers[0]) | written.str.contains(r"^\s*\d").fill_null(False).to_numpy()
            batch, numbers = batch.filter(is_record), tuple(column[is_record] for column in numbers)
            if batch.is_empty():
                continue
        times, zoned = stamps.read(batch)
        times, unclear = times - offset if offset else times, None
        schedule.expect(int(times[0]))
        if not zoned:
            times, unclear = to_utc(times, clock.timezone or schedule.zone)
        if (zoned or clock.timezone) and schedule.zone is None:
            raise InputError(f"The stamps of {table.name} have a time zone, but hours has none. Set exchange_timezone.")
        prices, *others = numbers
        flags = np.zeros(len(times), np.uint8)
        for rule, column, is_kept in reversed(checks):
            flags[~_by_code(batch[column], is_kept)] = RECORD_RULES.index(rule) + 1
        for side in range(2 if records == "quotes" else 1):
            if not valid[side]:
                flags[~(numbers[side] > 0)] = RECORD_RULES.index("bad_price") + 1
        if unclear is not None:
            flags[unclear] = RECORD_RULES.index("unclear_time") + 1
        yield Origin(table.name, records, chooser.found), Ticks(times, prices, (*others, np.empty(0))[0], flags)


def _prices(cells: pl.Series, table: Stream) -> tuple[NDArray[np.float64], bool]:
    """A column's numbers, NaN where missing, and whether all are positive."""
    if cells.dtype == pl.Float64:
        values = joined_chunks(cells)
        if 0 < values.min() <= values.max() < np.inf:
            return values, True
    values = joined_chunks(parse_numbers(cells, table.format.decimal, table.decimal))
    return values, bool(values.min() > 0)


def _price_columns(table: Stream, form: TickFormat) -> tuple[Records, list[str]]:
    def has(*roles: str) -> bool:
        return all(table.find(role, NAMES.get(role, ())) for role in roles)

    records = form.records
    if records is None:
        mapped: dict[str, Records] = {"price": "trades", "bid": "quotes", "close": "bars", "open": "bars"}
        records = "bars" if form.stamped else next((mapped[role] for role in mapped if role in form.columns), None)
    if records is None:
        is_bars = has("close") or has("open", "last")
        is_quotes = has("bid", "ask") or (not is_bars and not has("last") and (has("bid") or has("ask")))
        records = "trades" if has("price") else "quotes" if is_quotes else "bars" if is_bars else "trades"
    if records == "trades":
        return records, [
            table.require("price", (*NAMES["price"], "last", "value", *(["close"] if form.records else [])))
        ]
    if records == "quotes":
        return records, [table.require(role, NAMES[role]) for role in ("bid", "ask")]
    close = table.require("close", (*NAMES["close"], "last", "price"))
    if form.stamped is None:
        raise InputError(
            f'{table.name} holds bars, which vendors stamp in two ways. Set stamped = "start" if the bar of 09:30 '
            'begins at 09:30, or "end" if it ends then.'
        )
    return records, [close, *filter(None, [table.find("open", NAMES["open"])])]


def _code_checks(table: Stream, form: TickFormat) -> list[tuple[str, str, Callable[[str], bool]]]:
    """Rules P3, T1 and T2: each one's name, its column, and whether a code in that column is kept."""
    checks: list[tuple[str, str, Callable[[str], bool]]] = []
    if form.venue is not None:
        venues = {venue.upper() for venue in ([form.venue] if isinstance(form.venue, str) else form.venue)}
        checks.append(("other_venue", table.require("venue", NAMES["venue"]), lambda code: code.upper() in venues))
    if column := table.find("correction", NAMES["correction"]):
        checks.append(
            ("corrected", column, lambda code: code.strip("0.,").lower() in ("", "n", "no", "false", "na", "nan"))
        )
    if form.conditions is not None:
        allowed = {*form.conditions, " "}
        checks.append(("condition", table.require("condition", NAMES["condition"]), allowed.issuperset))
    return checks


def _by_code(cells: pl.Series, is_kept: Callable[[str], bool]) -> NDArray[np.bool_]:
    """`is_kept` of each cell, asked once for each distinct code."""
    text = cells.cast(pl.String).fill_null("")
    return text.is_in(
        pl.Series([code for code in text.unique() if is_kept(code.strip())], dtype=pl.String).implode()
    ).to_numpy()


class _SymbolChooser:
    """Keeps one instrument's rows, and refuses to mix several."""

    def __init__(self, table: Stream, symbol: Symbol) -> None:
        self.file, self.wanted, self.filters = table.name, str(symbol.name).upper(), symbol.required
        self.column = table.find("market", NAMES["market"])
        self.found: str | None = None
        self.may_filter = symbol.name is not None
        if symbol.required and self.column is None:
            raise InputError(
                f'{table.name} has no market or symbol column to tell the rows of "{symbol.name}" from others. '
                'Name it with columns = {market = "..."}, or give one path for each market.'
            )

    def select(self, batch: pl.DataFrame) -> pl.DataFrame:
        if self.column is None:
            return batch
        names = {str(code).strip().upper() for code in batch[self.column].drop_nulls().unique()} - {""}
        self.filters |= self.may_filter and self.found is None and self.wanted in names
        if self.filters:
            self.found = self.wanted
            if names == {self.wanted}:
                return batch
            return batch.filter(pl.Series(_by_code(batch[self.column], lambda code: code.upper() == self.wanted)))
        listed = sorted(names | {self.found} if self.found else names)
        if len(listed) > 1:
            raise InputError(
                f'{self.file} holds several instruments ({", ".join(listed[:10])}). Pick one: symbol = "{listed[0]}".'
            )
        self.found = listed[0] if listed else None
        return batch
