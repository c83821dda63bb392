"""Timestamps in any usual spelling, as nanoseconds since 1970 in UTC."""

import functools
import re
from typing import Annotated, Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import AfterValidator

from volspill.errors import InputError
from volspill.ingest.cells import CellError, cell_error, parse_date_columns, refuse
from volspill.ingest.sessions import DAY, SECOND, Zone
from volspill.ingest.tables import Stream
from volspill.kernels.realized.stamps import NO_TIME, UNREADABLE, ZONED, split_stamps
from volspill.settings import Settings

Integers = NDArray[np.int64]

BATCH_ROWS = 1 << 18
STAMP_NAMES = ("datetime", "dt", "ts", "tsevent", "timestamputc", "datetimeutc", "gmttime", "localtime", "time")
TIME_NAMES = ("timem", "utctime", "opentime", "closetime", "zeit", "uhrzeit", "heure")
DAY_NAMES = ("day", "tradedate", "dtyyyymmdd", "datum")

_UNITS = {"ms": 10**6, "s": SECOND, "sec": SECOND, "m": 60 * SECOND, "min": 60 * SECOND, "h": 3600 * SECOND}
_EARLIEST, _LATEST = -270 * 365 * DAY, 280 * 365 * DAY  # about 1700 and 2250, within the reach of 64 bits
_SPREADSHEET_1970 = 25569
_NOT_A_TIME = "is not a timestamp. Write it as 2018-01-02 09:30:00.125, or set timestamp_format."


@functools.lru_cache
def nanoseconds(duration: str) -> int:
    """The length of "5m", "30s", "-5h" or "+5h30m"."""
    text = duration.replace(" ", "").lower()
    part = r"(\d{1,6}(?:\.\d+)?)(ms|sec|s|min|m|h)"
    if not re.fullmatch(rf"[-+]?({part}){{1,4}}", text):
        raise InputError(f'"{duration}" is not a length of time. Write it as "30s", "5m" or "1h".')
    total = sum(round(float(count) * _UNITS[unit]) for count, unit in re.findall(part, text))
    if total > DAY:
        raise InputError(f'"{duration}" is longer than a day.')
    return -total if text.startswith("-") else total


def _check_offset(duration: str) -> str:
    nanoseconds(duration)
    return duration


def _check_length(duration: str) -> str:
    if nanoseconds(duration) < SECOND:
        raise InputError(f'"{duration}" is too short. The least is "1s".')
    return duration


Offset = Annotated[str, AfterValidator(_check_offset)]
Length = Annotated[str, AfterValidator(_check_length)]


class Clock(Settings):
    """A file's stamps show the time in `timezone` plus `clock_offset`."""

    timezone: Zone | None = None
    clock_offset: Offset | None = None


class Stamps(NamedTuple):
    times: Integers
    zoned: bool  # whether they are in UTC already, and not on a local clock


def to_utc(local: Integers, zone: str | None) -> tuple[Integers, NDArray[np.bool_] | None]:
    """Local times in UTC, and which of them a change of the clocks skips or repeats, if any might be."""
    if zone in (None, "UTC"):
        return local, None

    def convert(times: Integers, ambiguous: Any) -> pl.Series:
        clocks = pl.Series(times).cast(pl.Datetime("ns"))
        return clocks.dt.replace_time_zone(zone, ambiguous=ambiguous, non_existent="null").to_physical()

    days = np.arange(local.min() // DAY - 1, local.max() // DAY + 3) * DAY
    offsets = convert(days, "null") - pl.Series(days)
    if offsets.n_unique() == 1:
        return local + offsets[0], None
    exact = convert(local, "null")
    if not exact.null_count():
        return exact.to_numpy(), None
    before = offsets.forward_fill().backward_fill().to_numpy()[(local - days[0]) // DAY - 1]
    return exact.fill_null(pl.Series(local + before)).to_numpy(), exact.is_null().to_numpy()


def joined_chunks(numbers: pl.Series) -> NDArray[Any]:
    """A writable copy. NumPy joins the chunks several times faster than Polars does."""
    return np.concatenate([chunk.to_numpy() for chunk in numbers.get_chunks()])


class StampReader:
    """Reads one table's timestamps, a batch at a time, from one column or from a date and a time."""

    def __init__(self, table: Stream, timestamp_format: str | None) -> None:
        self.table, self.layout = table, timestamp_format
        named = "time" if "time" in table.format.columns else "timestamp"
        date = table.find("date", DAY_NAMES)
        unnamed_index = table.columns[0] if table.has_header and table.columns[0] in ("column_0", "index") else None
        self.column = table.find(named, STAMP_NAMES + TIME_NAMES) or date or unnamed_index or table.require("timestamp")
        sample = table.sample(self.column, 200)
        first = next((text for cell in sample if (text := str(cell).strip())), "")
        time_alone = sample.dtype in (pl.Time, pl.Duration) or re.match(r"\d\d?:\d|\d{1,6}$|1899-12-3", first)
        self.date = date if date != self.column and (time_alone or "date" in table.format.columns) else None
        self.columns = [self.column, *filter(None, [self.date])]
        is_compact = re.fullmatch(r"(19|20)(\d{6}|\d{10}|\d{12}|\d{15})", first)
        is_number = re.fullmatch(r"\d+([.,]\d*)?", first) or sample.dtype.is_float()
        self.number = float(first.replace(",", ".")) if is_number and first and not is_compact else None
        self.written: dict[str, Any] = {}  # each spelling of a date, with a cell that holds it
        self.days: dict[str, int] = {}
        self.has_every_date = False
        self.zoned: bool | None = None

    def read(self, batch: pl.DataFrame) -> Stamps:
        cells = batch[self.column]
        if self.layout:
            return self._by_format(batch)
        if self.date:
            written = batch[self.date]
            distinct = written.unique(maintain_order=True)
            days = self._midnights([(date or "", date) for date in distinct.cast(pl.String)])
            midnights = days[0] if len(days) == 1 else written.replace_strict(distinct, days).to_numpy()
            clocks, zoned = self._times_of_day(cells)
            return Stamps(midnights + clocks, zoned)
        if cells.dtype == pl.Datetime:
            return _from_datetimes(cells, cells)
        if self.number is not None:
            return _from_numbers(cells, self.number, self.table.format.date_format == "excel")
        text = cells.cast(pl.String)
        clocks, forms, runs = _split(text)
        dates, date_of_run = _distinct_dates(text, runs)
        midnights = self._midnights(dates)[date_of_run]
        if forms.min() == NO_TIME == forms.max() and len(forms) > 1:
            refuse(text, pl.Series(forms == NO_TIME), 'has no time of day. Name its column: columns = {time = "..."}.')
        clocks += np.repeat(midnights, np.diff(runs[:, 0], append=len(clocks)))
        return Stamps(clocks, self._is_zoned(text, forms))

    def _by_format(self, batch: pl.DataFrame) -> Stamps:
        text = pl.concat_str([pl.col(c).cast(pl.String).str.strip_chars() for c in self.columns[::-1]], separator=" ")
        try:
            parsed = batch.select(text.str.to_datetime(self.layout, time_unit="ns", strict=False)).to_series()
        except pl.exceptions.PolarsError as error:
            raise InputError(f"timestamp_format cannot be used: {str(error).splitlines()[0]}") from None
        refuse(batch[self.column], parsed.is_null(), f'does not fit timestamp_format = "{self.layout}".')
        return _from_datetimes(parsed, batch[self.column])

    def _times_of_day(self, cells: pl.Series) -> tuple[Integers, bool]:
        if cells.dtype in (pl.Time, pl.Duration):
            refuse(cells, cells.is_null(), _NOT_A_TIME)
            return (cells if cells.dtype == pl.Time else cells.cast(pl.Duration("ns"))).to_physical().to_numpy(), False
        text = written = cells.cast(pl.String)
        if self.number is not None:
            text = text.str.strip_chars()
            if not text.str.contains(r"^\d{5}").any():
                refuse(written, text.is_not_null(), "could be HHMM or HHMMSS. Set timestamp_format.")
            text = text.str.replace(r"^(\d{1,6})(\.\d*)?$", "00000${1}${2}")
            text = text.str.replace(r"^0*(\d\d)(\d\d)(\d\d)(\.\d*)?$", "${1}:${2}:${3}${4}")
        clocks, forms, _ = _split(text)
        refuse(written, pl.Series(forms == NO_TIME), _NOT_A_TIME)
        return clocks, self._is_zoned(written, forms)

    def _is_zoned(self, text: pl.Series, forms: NDArray[np.uint8]) -> bool:
        """Whether the stamps carry a zone. A date alone, among stamps with times, is midnight."""
        if forms.max() == UNREADABLE:
            refuse(text, pl.Series(forms == UNREADABLE), _NOT_A_TIME)
        if self.zoned is None:
            self.zoned = bool(forms[0] == ZONED)
        if (odd := (forms == ZONED) != self.zoned).any():
            cause = f"has {'no' if self.zoned else 'a'} time zone, unlike the stamps before it. Write them all alike."
            refuse(text, pl.Series(odd), cause)
        return self.zoned

    def _midnights(self, dates: list[tuple[str, str | None]]) -> Integers:
        """The midnights of written dates, each given with a cell that holds it. A spelling is parsed once."""
        self.written |= dict(dates)
        if len(self.written) > len(self.days):
            try:
                self._parse_dates()
            except CellError:
                if self.has_every_date:
                    raise
                self._note_every_date()  # a later date may settle whether the day or the month is first
                self._parse_dates()
        return np.array([self.days[date] for date, _ in dates], np.int64) * DAY

    def _note_every_date(self) -> None:
        self.has_every_date = True
        column = self.date or self.column
        for batch in self.table.rows([column]).collect_batches(chunk_size=BATCH_ROWS):
            text = batch[column].cast(pl.String)
            text = text.filter(text.str.contains(r"^\s*\d"))
            dates = [(date, date) for date in text.unique()] if self.date else _distinct_dates(text, _split(text)[2])[0]
            self.written = self.written | dict(dates) | self.written

    def _parse_dates(self) -> None:
        column = self.date or self.column
        try:
            (days,) = parse_date_columns([pl.Series(column, list(self.written), pl.String)], self.table.format)
        except CellError as error:
            cause = error.message.rpartition(", which ")[2]
            if cause.startswith("is not a date.") and not self.date:
                cause = _NOT_A_TIME
            raise cell_error(column, self.written[error.cell], cause) from None
        self.days = dict(zip(self.written, days.to_physical(), strict=True))


def _split(text: pl.Series) -> tuple[Integers, NDArray[np.uint8], Integers]:
    """`split_stamps`, a chunk at a time, which spares Polars a copy."""
    parts, first = [], 0
    for chunk in (text.fill_null("") if text.null_count() else text).get_chunks():
        array = chunk.to_arrow(compat_level=pl.CompatLevel.oldest())
        _, offsets, content = array.buffers()
        ends = np.frombuffer(offsets, np.int64)[array.offset : array.offset + len(array) + 1]
        parts.append(split_stamps(np.frombuffer(content or b"", np.uint8), ends))
        parts[-1][2][:, 0] += first
        first += len(array)
    clocks, forms, runs = map(np.concatenate, zip(*parts, strict=True))
    return clocks, forms, runs


def _distinct_dates(text: pl.Series, runs: Integers) -> tuple[list[tuple[str, str | None]], Integers]:
    """The dates as written, each with the first cell that holds it, and which of them each run has."""
    _, firsts, date_of_run = np.unique(runs[:, 2], return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    cells = [(text[row], length) for row, length, _ in runs[firsts[order]].tolist()]
    dates = [((cell or "").encode()[:length].decode(errors="ignore"), cell) for cell, length in cells]
    return [(re.sub(r'(?<=\d)T$|[\s_,:;"-]+$', "", date), cell) for date, cell in dates], np.argsort(order)[date_of_run]


def _from_datetimes(values: pl.Series, cells: pl.Series) -> Stamps:
    assert isinstance(values.dtype, pl.Datetime)
    unit = {"ns": 1, "us": 10**3, "ms": 10**6}[values.dtype.time_unit]
    if values.null_count():
        refuse(cells, values.is_null(), "is not a timestamp. Give the time, or remove the row.")
    counts = joined_chunks(values.to_physical())
    if not _EARLIEST // unit < counts.min() <= counts.max() < _LATEST // unit:
        wild = (counts <= _EARLIEST // unit) | (counts >= _LATEST // unit)
        refuse(cells.cast(pl.String), pl.Series(wild), "is not a time from 1700 to 2250. Correct it.")
    counts *= unit
    return Stamps(counts, values.dtype.time_zone is not None)


def _from_numbers(cells: pl.Series, first: float, from_excel: bool) -> Stamps:
    """Unix time, whose unit shows in its size (1973 to 2096), or a spreadsheet's days (1927 to 2119)."""
    values = cells
    if not cells.dtype.is_numeric():
        text = cells.cast(pl.String).str.strip_chars()
        values = text.cast(pl.Int64, strict=False)
        if values.null_count():
            values = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    unit = next((unit for unit in (SECOND, 10**6, 10**3, 1) if 1e17 <= first * unit <= 4e18), None)
    low, high = (1e17 / unit, 4e18 / unit) if unit else (1e4, 8e4)
    refuse(cells, ~values.is_between(low, high).fill_null(False), _NOT_A_TIME)
    if unit and values.dtype.is_integer():
        return Stamps(values.cast(pl.Int64).to_numpy() * unit, True)
    numbers = values.cast(pl.Float64).to_numpy()
    if unit:  # a float holds no more than microseconds
        return Stamps(np.rint(numbers * (unit / 10**3)).astype(np.int64) * 10**3, True)
    if not from_excel:  # seconds since midnight are numbers of the same size
        refuse(cells, cells.is_not_null(), 'may be a count of days. If Excel\'s, set date_format = "excel".')
    return Stamps(np.rint((numbers - _SPREADSHEET_1970) * 86400e3).astype(np.int64) * 10**6, False)
