"""The latest value of each headline index, with its change and its place in history."""

import itertools
from typing import NamedTuple

import numpy as np
import xarray as xr

from volspill.models.data.panel import show_date
from volspill.registry import maker_of


class Headline(NamedTuple):
    step: str
    variable: str
    labels: dict[str, object]  # such as the market or the scale
    date: str
    value: float
    change: float  # since the value before; NaN if there is none
    percentile: float  # the part of history, in percent, that is no higher
    units: str


def headlines(store: xr.DataTree) -> list[Headline]:
    found = []
    for step, node in store.children.items():
        name = getattr(maker_of(node), "headline", None)
        if name is not None and name in node.data_vars and "date" in node[name].dims:
            index = node.to_dataset()[name].load()
            dims = [str(dim) for dim in index.dims if dim != "date"]
            for keys in itertools.product(*(index[dim].to_numpy().tolist() for dim in dims)):
                labels = dict(zip(dims, keys, strict=True))
                history = index.sel(labels).dropna("date")
                if len(values := history.to_numpy()):
                    change = values[-1] - values[-2] if len(values) > 1 else np.nan
                    numbers = float(values[-1]), float(change), float(100 * np.mean(values <= values[-1]))
                    date = show_date(history["date"].to_numpy()[-1])
                    found.append(Headline(step, name, labels, date, *numbers, index.attrs.get("units", "")))
    return found
