"""What each stored row of a step was computed from, kept in the same transaction as the rows."""

import json
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from volspill.storage.format import LEDGER, array_in, as_json, create_array, encode, group_in, read_variable


@dataclass
class Ledger:
    """A lane is a run of rows computed together: one market of a per-market step, or else the whole step."""

    fingerprint: str  # of all that bears on every row: settings, markets, units
    dates: NDArray[np.datetime64]
    lanes: list[str]  # the markets, or [""]
    keys: NDArray[np.uint64]  # (date, lane): a hash of the data that the row depends on; 0 if there is no row
    notes: dict[str, Any] = field(default_factory=dict)

    def keys_on(self, other: "Ledger") -> NDArray[np.uint64]:
        """These keys, laid out on the other ledger's dates and lanes."""
        keys = np.zeros_like(other.keys)
        if self.fingerprint == other.fingerprint:
            rows, lanes = positions(self.dates, other.dates), positions(self.lanes, other.lanes)
            keys[np.ix_(rows >= 0, lanes >= 0)] = self.keys[np.ix_(rows[rows >= 0], lanes[lanes >= 0])]
        return keys

    def same_rows(self, other: "Ledger") -> bool:
        same_axes = self.lanes == other.lanes and np.array_equal(self.dates, other.dates)
        return self.fingerprint == other.fingerprint and same_axes and np.array_equal(self.keys, other.keys)


def positions(labels: Any, wanted: Any) -> NDArray[np.intp]:
    """Where each wanted label stands among `labels`, or -1."""
    labels, wanted = np.asarray(labels), np.asarray(wanted)
    if not len(labels):
        return np.full(len(wanted), -1)
    order = np.argsort(labels)
    found = order[np.searchsorted(labels, wanted, sorter=order).clip(max=len(labels) - 1)]
    return np.where(labels[found] == wanted, found, -1)


def read_ledger(root: zarr.Group | None, step: str) -> Ledger | None:
    group = group_in(root, f"{LEDGER}/{step}")
    if group is None:
        return None
    notes = json.loads(zlib.decompress(np.asarray(array_in(group, "notes")[:]).tobytes()))
    dates, keys = (read_variable(array_in(group, name)).to_numpy() for name in ("date", "keys"))
    return Ledger(notes.pop("fingerprint"), dates, notes.pop("lanes"), keys, notes)


def write_ledger(root: zarr.Group, step: str, ledger: Ledger, held: Ledger | None) -> None:
    """Write a ledger over the one that the draft has `held` so far, sharing the chunks that stay the same."""
    first = 0
    if held is not None and held.lanes == ledger.lanes:
        group = root.require_group(f"{LEDGER}/{step}")
        count = min(len(held.dates), len(ledger.dates))
        same = (held.dates[:count] == ledger.dates[:count]) & (held.keys[:count] == ledger.keys[:count]).all(axis=1)
        first = count if same.all() else int(same.argmin())
    else:
        group, held = root.require_group(LEDGER).create_group(step, overwrite=True), None
    for name, variable in {
        "date": xr.Variable("date", ledger.dates),
        "keys": xr.Variable(("date", "lane"), ledger.keys),
    }.items():
        array = array_in(group, name) if held else create_array(group, name, variable, len(variable))
        if array.shape != variable.shape:
            array.resize(variable.shape)
        if first < len(variable):
            array[first:] = encode(variable.to_numpy()[first:], array)
    notes = as_json({"fingerprint": ledger.fingerprint, "lanes": ledger.lanes, **ledger.notes})
    packed = xr.Variable("byte", np.frombuffer(zlib.compress(json.dumps(notes).encode(), 1), np.uint8))
    create_array(group, "notes", packed)[:] = packed.to_numpy()
