"""The tables and figures of a variance decomposition, whichever model it comes from."""

import itertools
from collections.abc import Iterator

import pandas as pd
import xarray as xr

from volspill.models.connectedness.spillover_table import spillover_table
from volspill.models.figures import Drawing, Lines, NetBars, Network, band_of, together
from volspill.models.inference.intervals import estimates_table
from volspill.models.tables import interval_headings, latest, long_table

_TOTALS = {
    "total_min": "least over orderings",
    "total_median": "median over orderings",
    "total_max": "greatest over orderings",
    "total_within": "within groups",
    "total_between": "between groups",
    "total_in_band": "within the band",
    "band_weight": "band's part of the variance",
}
_DIRECTIONS = {"to_others": "to others", "from_others": "from others", "net": "net"}
_AXIS = "percent of variance"


def spillover_tables(data: xr.Dataset) -> Iterator[pd.DataFrame]:
    """The spillover tables, and then what their margins leave out: intervals, ranges over orderings and groups."""
    further = [str(dim) for dim in data["total"].dims if dim != "date"]
    for keys in itertools.product(*(data[dim].to_numpy().tolist() for dim in further)):
        yield spillover_table(data, **dict(zip(further, keys, strict=True)))
    when, last = as_printed(data)
    headings = {"total": "total", "total_corrected": "bias-corrected"} | interval_headings(data, "total") | _TOTALS
    totals = long_table(last, headings | {"status": "flags"}, f"Total connectedness in percent, {when}", 1)
    if totals.shape[1] > 1:
        yield totals
    if "net_lower" in data:
        yield estimates_table(last, _DIRECTIONS, f"Directional spillovers in percent, {when}", decimals=1)
    if "group_net" in data:
        rows = {f"group_{name}": text for name, text in _DIRECTIONS.items()}
        yield estimates_table(last, rows, f"Spillovers between groups in percent, {when}", decimals=1)


def as_printed(data: xr.Dataset) -> tuple[str, xr.Dataset]:
    """The full sample's result or a rolling one's last date, with the words that name it in a title."""
    return latest(data) if "date" in data.dims else ("full sample", data)


def spillover_figures(data: xr.Dataset) -> Iterator[Drawing]:
    if "date" not in data["total"].dims:
        yield Network(data["share"])
        yield NetBars(data["net"])
        return
    layer = next((str(dim) for dim in data["total"].dims if dim != "date"), None)
    variance = "each scale's variance" if layer == "scale" else "forecast-error variance"
    band, note = band_of(data, "total"), f"The part of {variance} that comes from other markets."
    yield Lines(data["total"], None if band else layer, layer if band else None, band, note=note, axis=_AXIS)
    note = "Orange: the market sends more than it receives. Blue: it receives more."
    yield Lines(data["net"], panel="market", signed=True, title="Net spillover by market", note=note, axis=_AXIS)
    yield Network(data["share"])
    if "total_within" in data:
        yield together(data, ["total_within", "total_between"], "The total within and between groups")._replace(
            axis=_AXIS
        )
