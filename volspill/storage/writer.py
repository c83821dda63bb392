"""Writing one step's group: keep the rows that still hold, and store the others as they arrive."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from volspill.storage.format import (
    array_in,
    as_json,
    create_array,
    dimension_names,
    dims_of,
    encode,
    read_variable,
    variable_names,
)
from volspill.storage.ledger import Ledger, positions

BUFFER_BYTES = 32 << 20


class GroupWriter:
    """Brings a step's group in a draft to the dates and lanes of `ledger`.

    `base` is the committed group and its ledger, if its rows can be reused. Rows move from there when dates
    or lanes shift. `in_place` says that the draft still holds an untouched copy of it.
    """

    def __init__(
        self, root: zarr.Group, name: str, ledger: Ledger, base: tuple[zarr.Group, Ledger] | None, in_place: bool
    ) -> None:
        self.ledger = ledger
        self.by_market = ledger.lanes != [""]
        self.arrays: dict[str, zarr.Array] = {}
        self.buffer: list[tuple[NDArray[np.intp], int, xr.Dataset]] = []
        self.buffered = 0
        self.attrs: dict[Any, Any] = {}
        in_place = in_place and base is not None and base[1].lanes == ledger.lanes
        self.group = root.require_group(name) if in_place else root.create_group(name, overwrite=True)
        if base is not None:
            self._carry_over(*base, in_place)

    def put(self, lane: int, result: xr.Dataset) -> None:
        """Take some of a lane's rows. The first result of a new group also gives its undated variables."""
        if not self.attrs:
            self._create(result.reset_coords())
        if result.sizes.get("date"):
            self.buffer.append((np.searchsorted(self.ledger.dates, result["date"].to_numpy()), lane, result))
            self.buffered += result.nbytes
        if self.buffered > BUFFER_BYTES:
            self._flush()

    def close(self, attrs: Mapping[str, Any]) -> None:
        self._flush()
        self.group.attrs.put(with_attrs(self.attrs, attrs))

    def _create(self, result: xr.Dataset) -> None:
        variables = {str(name): variable for name, variable in result.variables.items()}
        if self.by_market:
            variables["market"] = xr.Variable("market", np.array(self.ledger.lanes, object))
        if "date" in variables:
            variables["date"] = xr.Variable("date", self.ledger.dates)
        for name, variable in variables.items():
            if "date" not in variable.dims or name == "date":
                self._write_whole(name, variable)
                continue
            like = variable.transpose("date", ...)[:0]
            if self.by_market:
                like = like.set_dims({"date": 0, "market": len(self.ledger.lanes)} | dict(like.sizes))
            self.arrays[name] = create_array(self.group, name, like, len(self.ledger.dates))
        names = [str(name) for name in result.data_vars]
        self.attrs = {**result.attrs, "variables": names, "dimensions": [n for n in variables if n not in names]}

    def _write_whole(self, name: str, variable: xr.Variable) -> None:
        array = create_array(self.group, name, variable, variable.sizes.get("date", 0))
        if variable.size:
            array[...] = encode(variable.to_numpy(), array)

    def _carry_over(self, base: zarr.Group, held: Ledger, in_place: bool) -> None:
        self.attrs = dict(base.attrs)
        dates = self.ledger.dates
        rows, lanes = positions(held.dates, dates), positions(held.lanes, self.ledger.lanes)
        vacated = (held.keys_on(self.ledger) != 0) & (self.ledger.keys == 0)
        first = 0
        if in_place:
            moved = np.flatnonzero((rows != np.arange(len(dates))) | vacated.any(axis=1))
            first = int(moved[0]) if len(moved) else len(dates)
        only_appended = in_place and first == len(held.dates)
        for name in variable_names(base) + dimension_names(base):
            old = array_in(base, name)
            if dims_of(old)[:1] != ("date",):
                if name == "market" and self.by_market and not in_place:
                    self._write_whole(name, xr.Variable("market", np.array(self.ledger.lanes, object)))
                elif not in_place:
                    self._write_whole(name, read_variable(old))
                continue
            if in_place:
                array = array_in(self.group, name)
                if array.shape[0] > len(dates):
                    # Zarr keeps what lies past the end of a shrunk chunk, and would show it on growing again.
                    array[len(dates) :] = array.fill_value
                if array.shape[0] != len(dates):
                    array.resize((len(dates), *array.shape[1:]))
            else:
                like = read_variable(old, slice(0, 0))
                like = like.isel(market=lanes) if self.by_market and name != "date" else like
                array = create_array(self.group, name, like, len(dates))
            if name == "date":
                if first < len(dates):
                    array[first:] = encode(dates[first:], array)
                continue
            self.arrays[name] = array
            if not only_appended:
                self._move_rows(old, array, rows, lanes, first)

    def _move_rows(self, old: zarr.Array, new: zarr.Array, rows: NDArray[Any], lanes: NDArray[Any], first: int) -> None:
        size = new.chunks[0] * 8
        for start in range(first - first % new.chunks[0], len(rows) if first < len(rows) else 0, size):
            sources = rows[start : start + size]
            block = np.full((len(sources), *new.shape[1:]), new.fill_value, new.dtype)
            if (kept := sources >= 0).any():
                values = np.asarray(old.oindex[sources[kept]])
                block[kept] = values[:, lanes] if self.by_market else values
            if self.by_market:
                block[(self.ledger.keys[start : start + size] == 0) | (lanes < 0)] = new.fill_value
            new[start : start + size] = block

    def _flush(self) -> None:
        """Merge the buffered results, so that each run of touched chunks is read and written once."""
        if not self.buffer:
            return
        touched = np.concatenate([rows for rows, _, _ in self.buffer])
        for name, array in self.arrays.items():
            size = array.chunks[0]
            chunks = np.unique(touched // size)
            runs = np.split(chunks, np.flatnonzero((np.diff(chunks) > 1) | (chunks[1:] % 32 == 0)) + 1)
            for start, stop in ((int(run[0] * size), int((run[-1] + 1) * size)) for run in runs):
                block = np.array(array[start:stop])
                for rows, lane, result in self.buffer:
                    low, high = np.searchsorted(rows, [start, stop])
                    if low < high:
                        values = encode(result.variables[name].transpose("date", ...).to_numpy()[low:high], array)
                        block[(rows[low:high] - start, lane) if self.by_market else rows[low:high] - start] = values
                array[start:stop] = block
        self.buffer, self.buffered = [], 0


def with_attrs(held: Mapping[Any, Any], attrs: Mapping[str, Any]) -> dict[str, Any]:
    """A group's attributes after an update, in which None removes one."""
    return as_json({key: value for key, value in {**held, **attrs}.items() if value is not None})
