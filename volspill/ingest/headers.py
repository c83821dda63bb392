"""Headers of several rows: which row names the series, and which gives the field of each."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from volspill.ingest.formats import DATE_NAMES, plain_name
from volspill.ingest.vendors import missing
from volspill.ingest.vendors.daily import FIELDS, MARKETS, ROW_LABELS, UNITS
from volspill.ingest.vendors.options import TYPES

Row = list[str]


class Header(NamedTuple):
    labels: Row
    tickers: Sequence[str] = ()  # if the labels are fields, the ticker of each column; blank above dates
    headings: Sequence[Sequence[str]] = ()  # all that is written above each column


def row_label(cell: str) -> str | None:
    """Whether the cell above the dates announces a row of "field" or "ticker" names, or a "note"."""
    return None if is_missing(cell) else ROW_LABELS.get(plain_name(cell))  # #NAME? is an error, and no name


def is_missing(cell: str) -> bool:
    return cell.lower() in missing.TEXTS or cell.lower().startswith(missing.PREFIXES)


def join_header(rows: list[Row], main: int, dates: list[int], valued: set[int]) -> Header:
    """One name a column, from rows of equal length. Row `main` gives them unless the others show that it cannot.

    `dates` are the positions of the columns of dates, and `valued` those of the other columns that have data.
    """
    plain = Header(rows[main])
    is_chain = any("strike" in cell.lower() for row in rows for cell in row)  # calls and puts are not tickers
    is_labelled = len(dates) == 1 and any(row_label(row[dates[0]]) for row in rows)
    if is_chain:
        return Header(_with_sides(rows) or rows[main])
    if not valued or (min(valued) < dates[0] and not is_labelled):
        return plain
    rows = [["" if cell.startswith(("#", "$")) and is_missing(cell) else cell for cell in row] for row in rows]
    block = _Block(rows, main, dates, valued)
    headings = [[cell for cell in column if cell] for column in zip(*block.spread, strict=True)]
    if levels := block.tickers_and_fields():
        tickers, fields = (block.spread[row] for row in levels)
        if len(block.values) > 1 and block.tells_apart(tickers):
            return Header(block.with_dates(tickers), (), headings)
        return Header(block.with_dates(fields), tickers, headings)
    for row, written in itertools.product(block.ranked, (rows, block.spread)):
        if block.tells_apart(written[row]):
            is_plain = row == main and written is rows
            return Header(plain.labels if is_plain else block.with_dates(written[row]), (), headings)
    for upper, lower in itertools.combinations(sorted(block.ranked), 2):
        if block.tells_apart(joined := _joined(block.spread[upper], block.spread[lower])):
            return Header(block.with_dates(joined), (), headings)
    return plain


def _with_sides(rows: list[Row]) -> Row | None:
    """The names of an option table in which one row says which of another's repeated names are calls and puts."""
    for sides, fields in itertools.permutations(rows, 2):
        twice = [column for column, name in enumerate(fields) if name and fields.count(name) > 1]
        spread = [next(filter(None, sides[column::-1]), "") for column in twice]  # a merged cell
        kinds = [TYPES.get(plain_name(side)) for side in spread]
        if set(kinds) != {0, 1}:
            continue
        others = [row for row in reversed(rows) if row is not sides]
        labels = [next(filter(None, cells), "") for cells in zip(*others, sides, strict=True)]
        for column, kind in zip(twice, kinds, strict=True):
            labels[column] = f"{'call' if kind else 'put'} {fields[column]}"
        if len({labels[column] for column in twice}) == len(twice):
            return labels
    return None


class _Block:
    """The rows of a header, over the columns of values."""

    def __init__(self, rows: list[Row], main: int, dates: list[int], valued: set[int]) -> None:
        self.rows, self.main, self.dates, self.valued = rows, main, dates, valued
        self.values = [
            column
            for column in range(min(dates[0], *valued), len(rows[0]))
            if column in valued or (column not in dates and any(row[column] for row in rows))
        ]
        self.kinds = [row_label(row[dates[0]]) for row in rows]
        self.spread = [self._spread(row) for row in rows]
        named = [
            row for row, cells in enumerate(self.spread) if any(cells) and (row == main or self.kinds[row] != "note")
        ]
        # The likeliest row of names comes first.
        self.ranked = sorted(named, key=lambda row: (self._is_units(row), row != main, not self.kinds[row], -row))

    def _spread(self, row: Row) -> Row:
        """A merged cell stands for those to its right, and so does a name above a series' own dates."""
        spread, last = [""] * len(row), ""
        for column in sorted({*self.dates, *self.values}):
            cell = row[column]
            if column not in self.dates:
                spread[column] = last = cell or last
            else:
                last = "" if len(self.dates) == 1 or plain_name(cell) in DATE_NAMES or row_label(cell) else cell
        return spread

    def _is_units(self, row: int) -> bool:
        cells = self.rows[row]
        is_labelled = self.kinds[row] or plain_name(cells[self.dates[0]]) in DATE_NAMES
        are_units = all(cell.lower() in UNITS for cell in self.spread[row] if cell)
        return self.kinds[row] == "note" or (are_units and not is_labelled)

    def _is_fields(self, row: int) -> bool:
        known = sum(plain_name(self.spread[row][column]) in FIELDS for column in self.values)
        return self.kinds[row] == "field" or (self.kinds[row] != "ticker" and 2 * known >= len(self.values))

    def tells_apart(self, labels: Row) -> bool:
        names = [labels[column] for column in self.values if labels[column]]
        return len(set(names)) == len(names) and all(labels[column] for column in self.valued)

    def tickers_and_fields(self) -> tuple[int, int] | None:
        for fields, tickers in itertools.permutations(self.ranked, 2):
            # Fields that are not known show by their repeats, under a row that is labelled as tickers.
            are_distinct = self.tells_apart(self.spread[fields])
            by_label = self.kinds[tickers] == "ticker" and not self.kinds[fields] and not self._is_units(fields)
            is_field = self._is_fields(fields) or (by_label and not self.tells_apart(self.spread[tickers]))
            if not is_field or self._is_fields(tickers) or not all(self.spread[tickers][c] for c in self.values):
                continue
            if are_distinct and not self._adds_tickers(tickers, fields):
                continue
            if self.tells_apart(_joined(self.spread[tickers], self.spread[fields])):
                return tickers, fields
        return None

    def _adds_tickers(self, row: int, fields: int) -> bool:
        """Beside names that need no more, a row may as well hold units or the titles of groups of columns."""
        names = {plain_name(cell) for cell in self.rows[fields]}
        if names & {"market", *MARKETS} or self._is_units(row):
            return False
        is_below_names = row > fields and bool(names & set(DATE_NAMES))
        is_one = len({self.spread[row][column] for column in self.values}) == 1
        return self.kinds[row] == "ticker" or (not is_below_names and (is_one or len(self.dates) > 1))

    def with_dates(self, labels: Row) -> Row:
        """The labels of the values, with the name that any row gives to each column of dates."""
        labels = list(labels)
        for column in self.dates:
            labels[column] = next((row[column] for row in self.rows if plain_name(row[column]) in DATE_NAMES), "")
        return labels


def _joined(upper: Row, lower: Row) -> Row:
    return [f"{one} {other}".strip() for one, other in zip(upper, lower, strict=True)]
