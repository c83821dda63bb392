"""Hashes that say what a row was computed from. A stored row holds for as long as its key does.

They are part of the store's format: changing one makes every store recompute on its next update.
"""

import hashlib
import json
from typing import Any

import numpy as np
import xarray as xr

from volspill.kernels.jit import Array
from volspill.storage.format import as_json

_STRIDE = np.uint64(0x9E3779B97F4A7C15)


def digest(*things: Any) -> str:
    """A hash of plain data and of arrays."""
    total = hashlib.sha256()
    for thing in things:
        is_array = isinstance(thing, np.ndarray)
        total.update(thing.tobytes() if is_array else json.dumps(as_json(thing)).encode())
    return total.hexdigest()[:32]


def text_key(*things: Any) -> np.uint64:
    return np.uint64(int(digest(*things)[:16], 16) | 1)


def row_hashes(data: xr.Dataset) -> Array:
    """A hash of each row's date and values."""
    hashes = _mix(data["date"].to_numpy().astype("M8[D]").view(np.uint64))
    for name in data.data_vars:
        if "date" in data[name].dims:
            hashes = fold_in(hashes, data.variables[name].transpose("date", ...).to_numpy())
    return hashes | np.uint64(1)


def fold_in(hashes: Array, values: Array) -> Array:
    """Make each row's hash depend on its `values` (row, ...) too."""
    if not values.size:
        return hashes
    if values.dtype.kind in "OUT":
        values = np.array([text_key(str(value)) for value in values.ravel()]).reshape(values.shape)
    elif values.dtype.kind == "f":
        values = np.where(np.isnan(values), np.nan, values).astype(np.float64).view(np.uint64)
    bits = values.astype(np.int64).view(np.uint64).reshape(len(values), -1)
    columns = np.arange(1, bits.shape[1] + 1, dtype=np.uint64) * _STRIDE
    return _mix(hashes + _mix(bits + columns).sum(axis=1, dtype=np.uint64))


def span_keys(hashes: Array, firsts: Array, lasts: Array) -> Array:
    """A key for each span of rows. Row hashes include the date, so a plain sum tells spans apart."""
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(hashes, dtype=np.uint64)])
    return _mix(sums[lasts + 1] - sums[firsts]) | np.uint64(1)


def layout(data: xr.Dataset) -> list[Any]:
    """All of a Dataset that `row_hashes` leaves out: names, attributes, labels and undated values."""
    variables = [
        [str(name), variable.dims, variable.attrs, None if "date" in variable.dims else variable.to_numpy().tolist()]
        for name, variable in sorted(data.variables.items(), key=lambda item: str(item[0]))
    ]
    return [variables, data.attrs]


def _mix(bits: Array) -> Array:
    """The finaliser of SplitMix64 (Steele, Lea and Flood 2014)."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)
