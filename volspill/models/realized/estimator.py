"""`vs.realized_measures`: daily measures from trades, quotes or bars."""

import os
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from volspill.errors import InputError, warn
from volspill.ingest.sessions import Schedule
from volspill.ingest.sources import find_sources
from volspill.ingest.tables import stream_frame, stream_table
from volspill.ingest.tick_days import Opener
from volspill.ingest.ticks import Symbol
from volspill.models.realized.data_checks import misplaced_hours, unusable
from volspill.models.realized.measures import RealizedMeasures
from volspill.models.realized.variance import RealizedVariance, valued_days


def realized_measures(
    ticks: Any, *, symbol: str | None = None, overnight: Literal["omit", "add"] = "omit", **settings: Any
) -> xr.Dataset:
    """Realized variance, bipower variation and other measures of each trading day.

    rv = the sum of squared log returns on a grid that starts at the open. The ticks are cleaned first, as in
    Barndorff-Nielsen, Hansen, Lunde and Shephard (2009), and may be far larger than memory.

    Args:
        ticks: A file, a glob, a folder or a list of those; or a pandas or Polars frame, or an xarray object. Usual
            columns are timestamp with price; with bid and ask; or with open and close.
        symbol: The instrument to read, if there are several.
        overnight: "add" puts the squared overnight return into `rv`, as Sugihara (2010) does.
        **settings: `calendar` ("XNYS") or `hours` ("09:30-16:00"); `timezone` of the stamps, by default the
            exchange's; `interval` ("5m"); `stamped`, "start" or "end", for bars; `columns`; and the rest of
            docs/methods/realized.md.

    Example:
        >>> vs.realized_measures("ticks/*.parquet", calendar="XTKS", timezone="UTC")["rv"]
    """
    if overnight not in ("omit", "add"):
        raise InputError('overnight must be "omit" or "add". To scale by it, pass the result to realized_variance.')
    method = RealizedMeasures(**settings)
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
