"""Which of a study's thresholds a run has passed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
import zarr

from volspill.errors import InputError
from volspill.models.panel import show_date
from volspill.storage.format import group_in, read_group, variable_names
from volspill.study import Alert


def watched_series(alert: Alert, group: zarr.Group) -> xr.DataArray:
    name = alert.series.variable(variable_names(group))
    return alert.series.shape(read_group(group, [name])[name], None)


def crossings(name: str, alert: Alert, now: xr.DataArray, before: zarr.Group | None) -> Iterator[dict[str, Any]]:
    """Each passage beyond a threshold since the last value of the version `before`, revisions included.

    A run that catches up reports the days that it missed. A series without a past reports only its last value.
    """
    group = group_in(before, alert.series.step)
    try:
        past = None if group is None else watched_series(alert, group)
    except InputError:  # the step has changed
        past = None
    dims = [dim for dim in now.dims if dim != "date"]
    for position in np.ndindex(*(now.sizes[dim] for dim in dims)):
        series = now.isel(dict(zip(dims, position, strict=True))).dropna("date")
        labels = {str(dim): series[dim].item() for dim in dims if dim in series.coords}
        if not len(series):
            continue
        dates, values = series["date"].to_numpy(), series.to_numpy()
        last_date, last_value = _last_published(past, labels) or (dates[-1], np.nan)
        first = min(int(np.searchsorted(dates, last_date, "right")), len(dates) - 1)
        path = np.append(last_value, values[first:])
        for direction, threshold in (("above", alert.above), ("below", alert.below)):
            if threshold is not None:
                beyond = path > threshold if direction == "above" else path < threshold
                for row in first + np.flatnonzero(beyond[1:] & ~beyond[:-1]):
                    yield {
                        "alert": name,
                        "series": alert.series.series,
                        "labels": labels,
                        "date": show_date(dates[row]),
                        "value": float(values[row]),
                        "direction": direction,
                        "threshold": threshold,
                    }


def _last_published(past: xr.DataArray | None, labels: dict[str, Any]) -> tuple[np.datetime64, float] | None:
    if past is None or set(past.dims) != {"date", *labels} or any(k not in past[d] for d, k in labels.items()):
        return None
    series = past.sel(labels).dropna("date")
    return (series["date"].to_numpy()[-1], float(series[-1])) if len(series) else None
