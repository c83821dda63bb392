"""`vs.realized_measures`: daily measures from trades, quotes or bars."""

import datetime
import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import polars as pl
import xarray as xr

from volspill.errors import InputError, warn
from volspill.ingest.formats import DecimalMark, FilePath
from volspill.ingest.instruments import Symbol
from volspill.ingest.sessions import Schedule
from volspill.ingest.sources import find_sources
from volspill.ingest.tables import stream_frame, stream_table
from volspill.ingest.tick_days import Opener
from volspill.ingest.tick_records import BarStamp, OneSided, Records
from volspill.models.realized.data_checks import misplaced_hours, unusable
from volspill.models.realized.measures import RealizedMeasures
from volspill.models.realized.variance import RealizedVariance, valued_days
from volspill.public import public

TickData: TypeAlias = (
    FilePath | Sequence[FilePath] | pd.DataFrame | pd.Series | pl.DataFrame | pl.LazyFrame | xr.DataArray | xr.Dataset
)


@public(RealizedMeasures)
def realized_measures(
    ticks: TickData,
    *,
    symbol: str | None = None,
    overnight: Literal["omit", "add"] = "omit",
    calendar: str | None = None,
    hours: str | Sequence[str] | None = None,
    special_hours: Mapping[str, str | Sequence[str]] | None = None,
    exchange_timezone: str | None = None,
    interval: str = "5m",
    subsamples: int = 5,
    min_observations: int = 10,
    max_silence: str = "30m",
    keep_returns: bool = True,
    outlier_limit: float = 10,
    spread_limit: float = 50,
    venue: str | Sequence[str] | None = None,
    conditions: str | None = None,
    records: Records | None = None,
    stamped: BarStamp | None = None,
    bar_length: str | None = None,
    timezone: str | None = None,
    clock_offset: str | None = None,
    clocks: Mapping[str, Mapping[str, str]] | None = None,
    timestamp_format: str | None = None,
    date: datetime.date | str | None = None,
    one_sided: OneSided | None = None,
    columns: Mapping[str, str | int] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: DecimalMark | None = None,
    day_first: bool | None = None,
    date_format: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    sheet: str | None = None,
    max_expansion: float = 200,
    missing_values: Sequence[str | float] | None = None,
) -> xr.Dataset:
    """Realized variance, bipower variation and other measures of each trading day, from trades, quotes or bars.

    With r the log returns on a grid that starts at the open, rv = sum r_j^2 and bv = pi / 2 x sum |r_j r_(j-1)|. The
    ticks are cleaned first, and files may be far larger than memory. Give a `calendar`, `hours` or both.

    Args:
        ticks: A file, a glob, a folder or a list of those; or a pandas or Polars frame, or an xarray object. Usual
            columns are timestamp with price; with bid and ask; or with open and close.
        symbol: The instrument to read, if there are several. A share class follows a point, as in "BRK.B".
        overnight: "add" puts the squared overnight return into `rv`. To scale by it, use `realized_variance`.
        calendar: An exchange_calendars code, such as "XNYS". It gives holidays, hours and the time zone.
        hours: Up to four spans, such as "09:00-11:30, 12:30-15:00". They replace a calendar's usual hours.
        special_hours: Other hours by date or range, as in `{"..2011-11-18": "09:00-15:00", "2020-10-01": "closed"}`.
        exchange_timezone: The time zone of `hours`. By default the calendar's, or else `timezone`.
        interval: The step of the grid, such as "30s" or "5m".
        subsamples: The offset grids of `rv_subsampled`.
        min_observations: The records that a day needs after cleaning.
        max_silence: The time without a price beyond which a day is flagged.
        keep_returns: Whether the result holds the returns on the grid.
        outlier_limit: A price is removed beyond this many mean absolute deviations from the median of its 50
            neighbours. 0 keeps all.
        spread_limit: A quote is removed beyond this many times the day's median spread. 0 keeps all.
        venue: The venue, or venues, whose records are kept. By default all.
        conditions: The one-letter condition codes that a record may carry, such as "@EFI". By default any.
        records: What the rows are. By default the columns tell.
        stamped: Whether a bar is stamped at its "start" or its "end". Bars need it.
        bar_length: The length of a bar, such as "1m". By default each day's stamps tell.
        timezone: The time zone of stamps that carry none. By default the exchange's.
        clock_offset: What the stamps add to that time: "-5h" with "UTC" is New York without daylight saving.
        clocks: `timezone` and `clock_offset` by file pattern, as in `{"*2019.zip": {"timezone": "UTC"}}`.
        timestamp_format: A `strptime` pattern, for stamps that are not recognised. Or the unit of a count from
            midnight: "seconds", "milliseconds", "microseconds" or "nanoseconds".
        date: The date of stamps that are times of day. By default the one in each file's name.
        one_sided: Whether a quote with a blank side takes it from the day's last quote ("carry") or is removed
            ("drop"). By default it is carried for vendors that write only changes.
        columns: The file's names, or positions from 0, of columns that are not recognised. The roles are timestamp,
            date, time, price, bid, ask, open, close, market, suffix, event, zone, venue, correction and condition.
        encoding: The encoding of text that is not Unicode or Windows-1252, such as "shift_jis".
        separator: The character between cells. This and the next five are found from the file by default.
        decimal: The decimal mark.
        day_first: Whether 01/02/2024 is the first of February.
        date_format: For a column of dates beside the times: a `strptime` pattern; "excel", "stata", "sas" or "r" for
            counts of days; or "unix Asia/Tokyo" for Unix times. "excel" also reads whole stamps that count days.
        header: Whether a row names the columns.
        skip_rows: The lines above the header.
        sheet: The sheet of a workbook. By default the first.
        max_expansion: How many times its own size a large archive may unpack to.
        missing_values: Texts or numbers that stand for a missing value, besides the usual ones.

    Returns:
        A Dataset of these variables, each by date too, with a row for every date that has a record.

    References:
        Barndorff-Nielsen, Hansen, Lunde and Shephard (2009) for the cleaning and the kernel; Barndorff-Nielsen and
        Shephard (2006) and Huang and Tauchen (2005) for the jump test; Sugihara (2010) for the overnight return.

    Example:
        >>> ticks = vs.simulate.ticks(vs.simulate.daily_markets(10), "US")
        >>> measures = vs.realized_measures(ticks, hours="09:30-16:00", exchange_timezone="America/New_York")
        >>> table = measures[["rv", "bv", "jump_p_value"]].to_pandas()
    """
    if overnight not in ("omit", "add"):
        raise InputError('overnight must be "omit" or "add". To scale by it, pass the result to realized_variance.')
    method = RealizedMeasures.of_call(locals())[0]
    schedule, wanted = Schedule(method, method.timezone), Symbol(symbol, symbol is not None)
    result = method.measure(_tables(ticks, method, wanted), schedule, wanted)
    if not result.sizes["date"]:
        name = ticks if isinstance(ticks, str | os.PathLike) else "ticks"
        raise InputError(f"{name} holds no records" + (f' of "{symbol}". Check symbol.' if symbol else "."))
    for doubt in unusable(result) + misplaced_hours(result, schedule.as_listed()):
        warn(doubt)
    _add_nights(result, overnight)
    given = method.model_dump(include={"calendar", "hours", "timezone", "clock_offset", "stamped"}, exclude_none=True)
    return result.assign_attrs(given, overnight=overnight)


def _add_nights(result: xr.Dataset, overnight: Literal["omit", "add"]) -> None:
    values = {role: result[role].to_numpy() for role in ("rv", "open", "close", "status")}
    whole = RealizedVariance(overnight=overnight).of_days(valued_days(result["date"].to_numpy(), values))
    valued = ~np.isnan(values["rv"])
    for name in ("overnight_return", "rv", "status") if overnight == "add" else ("overnight_return",):
        filled = values.get(name, np.full(len(valued), np.nan)).copy()
        filled[valued] = whole[name].to_numpy()
        result[name] = ("date", filled, whole[name].attrs)


def _tables(ticks: Any, method: RealizedMeasures, symbol: Symbol) -> list[Opener]:
    paths = [ticks] if isinstance(ticks, str | os.PathLike) else ticks
    if not (isinstance(paths, list | tuple) and all(isinstance(path, str | os.PathLike) for path in paths)):
        if method.clocks:
            raise InputError("clocks applies to files. For a frame, set timezone and clock_offset.")
        if isinstance(ticks, xr.DataArray | xr.Dataset):
            ticks = ticks.to_pandas() if isinstance(ticks, xr.DataArray) else ticks.to_dataframe()
        if hasattr(ticks, "to_frame"):  # prices indexed by time
            ticks = ticks.to_frame("price")
        return [partial(stream_frame, ticks, "ticks", method)]
    sources = list(dict.fromkeys(source for path in paths for source in find_sources(os.fspath(path))))
    if unused := method.unused_clocks([source.name for source in sources]):
        raise InputError(unused[0])
    return [partial(stream_table, source, method) for source in sources if not symbol.excludes(source.name)]
