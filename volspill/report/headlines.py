"""The latest value of each headline index, with its change and its place in history."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from volspill.models.data.panel import show_date
from volspill.report.grids import median_over_grid
from volspill.report.views import estimator_of


class Headline(NamedTuple):
    step: str
    variable: str
    labels: dict[str, object]  # such as the market or the scale
    date: str
    value: float
    change: float  # since the value before; NaN if there is none
    percentile: float  # the part of history, in percent, that is no higher
    units: str


def headline_variables(data: xr.Dataset) -> list[xr.DataArray]:
    """What a step's method declares as its headline, where that is a number by date."""
    declared = (median_over_grid(data, name) for name in estimator_of(data).headlines(data))
    return [index for index in declared if "date" in index.dims and index.dtype.kind in "fiub"]


def headlines(store: xr.DataTree) -> list[Headline]:
    steps = ((step, node.to_dataset()) for step, node in store.children.items())
    return [each for step, data in steps for index in headline_variables(data) for each in latest_values(step, index)]


def latest_values(step: str, index: xr.DataArray) -> Iterator[Headline]:
    """One for each series of a dated variable that has a value."""
    dims = [str(dim) for dim in index.dims if dim != "date"]
    dates, series = index["date"].to_numpy(), index.transpose(*dims, "date").to_numpy().astype(float)
    choices = itertools.product(*(index[dim].to_index().tolist() for dim in dims))
    for keys, history in zip(choices, (series[cell] for cell in np.ndindex(series.shape[:-1])), strict=True):
        known = ~np.isnan(history)
        if len(values := history[known]):
            change = values[-1] - values[-2] if len(values) > 1 else np.nan
            numbers = float(values[-1]), float(change), float(100 * np.mean(values <= values[-1]))
            labels, date = dict(zip(dims, keys, strict=True)), show_date(dates[known][-1])
            yield Headline(step, str(index.name), labels, date, *numbers, index.attrs.get("units", ""))
