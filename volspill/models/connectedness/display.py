"""The tables and figures of a variance decomposition, whichever model it comes from."""

import itertools
from collections.abc import Iterator

import pandas as pd
import xarray as xr

from volspill.models.connectedness.spillover_table import spillover_table
from volspill.models.figures import Drawing, Lines, NetBars, Network, band_of, together


def spillover_tables(data: xr.Dataset) -> Iterator[pd.DataFrame]:
    further = [str(dim) for dim in data["total"].dims if dim != "date"]
    for keys in itertools.product(*(data[dim].to_numpy().tolist() for dim in further)):
        yield spillover_table(data, **dict(zip(further, keys, strict=True)))


def spillover_figures(data: xr.Dataset) -> Iterator[Drawing]:
    if "date" not in data["total"].dims:
        yield Network(data["share"])
        yield NetBars(data["net"])
        return
    layer = next((str(dim) for dim in data["total"].dims if dim != "date"), None)
    variance = "each scale's variance" if layer == "scale" else "forecast-error variance"
    band, note = band_of(data, "total"), f"The part of {variance} that comes from other markets."
    yield Lines(data["total"], None if band else layer, layer if band else None, band, note=note)
    note = "Orange: the market sends more than it receives. Blue: it receives more."
    yield Lines(data["net"], panel="market", signed=True, title="Net spillover by market", note=note)
    yield Network(data["share"])
    if "total_within" in data:
        yield together(data, ["total_within", "total_between"], "The total within and between groups")
