"""Writing one step's group: keep the rows that still hold, and store the others as they arrive."""

from collections import defaultdict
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
    region,
    variable_names,
)
from volspill.storage.ledger import Ledger, positions

BUFFER_BYTES = 32 << 20
_CHUNKS_AT_ONCE = 8


class GroupWriter:
    """Brings a step's group in a draft to the dates and lanes of `ledger`. Call `move_rows`, `put` and `close`.

    `base` is the committed group and its ledger, if its rows can be reused. Rows move from there when dates
    or lanes shift. `in_place` says that the draft still holds an untouched copy of it. The group takes its variables
    from a `template`, or else from `base`, or else from the first result. A template has the grid's dimensions, and a
    result has not. Neither has that of the markets, if they are lanes.
    """

    def __init__(
        self,
        root: zarr.Group,
        name: str,
        ledger: Ledger,
        base: tuple[zarr.Group, Ledger] | None,
        in_place: bool,
        template: xr.Dataset | None = None,
    ) -> None:
        self.ledger, self.base = ledger, base
        self.markets = ledger.markets
        self.arrays: dict[str, zarr.Array] = {}
        self.buffer: dict[tuple[int, ...], list[tuple[NDArray[np.intp], int, xr.Dataset]]] = defaultdict(list)
        self.buffered = 0
        self.attrs: dict[Any, Any] = {}
        self.first = 0  # the first row that `move_rows` must write
        in_place = in_place and template is None and base is not None and base[1].lanes == ledger.lanes
        self.group = root.require_group(name) if in_place else root.create_group(name, overwrite=True)
        if template is not None:
            self._create(template)
        elif base is not None:
            self._lay_out_as(*base, in_place)

    def put(self, lane: int, result: xr.Dataset) -> None:
        """Take some of a lane's rows. The first result of a new group also gives its undated variables."""
        if not self.attrs:
            self._create(result.reset_coords())
        if result.sizes.get("date"):
            cell, market = self.ledger.place(lane)
            self.buffer[cell].append((np.searchsorted(self.ledger.dates, result["date"].to_numpy()), market, result))
            self.buffered += result.nbytes
        if self.buffered > BUFFER_BYTES:
            self._flush()

    def close(self, attrs: Mapping[str, Any]) -> None:
        self._flush()
        self.group.attrs.put(with_attrs(self.attrs, attrs))

    def move_rows(self) -> None:
        """Bring the rows that are kept to their new places, one cell of a grid at a time."""
        if self.base is None or self.first >= len(self.ledger.dates):
            return
        (base, held), width = self.base, len(self.markets or [""])
        rows, lanes = positions(held.dates, self.ledger.dates), positions(held.lanes, self.ledger.lanes)
        for name in self.arrays.keys() & variable_names(base):
            old, new = array_in(base, name), self.arrays[name]
            size = new.chunks[0] * _CHUNKS_AT_ONCE
            for lane in range(0, len(lanes), width):
                sources, cell = lanes[lane : lane + width], self.ledger.place(lane)[0]
                for start in range(
                    self.first - self.first % new.chunks[0], len(rows) if sources.max() >= 0 else 0, size
                ):
                    wanted = rows[start : start + size]
                    block = np.full((len(wanted), *new.shape[1 + len(cell) :]), new.fill_value, new.dtype)
                    if (kept := wanted >= 0).any():
                        values = np.asarray(old.oindex[region(wanted[kept], held.place(sources.max())[0])])
                        block[kept] = values[:, [held.place(max(s, 0))[1] for s in sources]] if self.markets else values
                    vacant = (self.ledger.keys[start : start + size, lane : lane + width] == 0) | (sources < 0)
                    block[vacant if self.markets else vacant[:, 0]] = new.fill_value
                    new[region(slice(start, start + size), cell)] = block

    def _create(self, result: xr.Dataset) -> None:
        variables = {str(name): variable for name, variable in result.variables.items()}
        if self.markets:
            variables["market"] = xr.Variable("market", np.array(self.markets, object))
        if "date" in variables:
            variables["date"] = xr.Variable("date", self.ledger.dates)
        for name, variable in variables.items():
            if "date" not in variable.dims or name == "date":
                self._write_whole(name, variable)
                continue
            like = variable.transpose("date", ...)[:0]
            if self.markets:
                leading = dict(list(like.sizes.items())[: 1 + len(self.ledger.grid)])
                like = like.set_dims(leading | {"market": len(self.markets)} | dict(like.sizes))
            self.arrays[name] = create_array(self.group, name, like, len(self.ledger.dates), len(self.ledger.grid))
        names = [str(name) for name in result.data_vars]
        self.attrs = {**result.attrs, "variables": names, "dimensions": [n for n in variables if n not in names]}

    def _write_whole(self, name: str, variable: xr.Variable) -> None:
        array = create_array(self.group, name, variable, variable.sizes.get("date", 0))
        if variable.size:
            array[...] = encode(variable.to_numpy(), array)

    def _lay_out_as(self, base: zarr.Group, held: Ledger, in_place: bool) -> None:
        """The arrays of `base`, with room for the ledger's dates and markets."""
        self.attrs, dates = dict(base.attrs), self.ledger.dates
        if in_place:
            vacated = (held.keys_on(self.ledger) != 0) & (self.ledger.keys == 0)
            moved = np.flatnonzero((positions(held.dates, dates) != np.arange(len(dates))) | vacated.any(axis=1))
            self.first = int(moved[0]) if len(moved) else len(dates)
        for name in variable_names(base) + dimension_names(base):
            old = array_in(base, name)
            if dims_of(old)[:1] != ("date",):
                if name == "market" and self.markets and not in_place:
                    self._write_whole(name, xr.Variable("market", np.array(self.markets, object)))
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
                like = like.isel(market=[0] * len(self.markets)) if self.markets and name != "date" else like
                array = create_array(self.group, name, like, len(dates), len(self.ledger.grid) * (name != "date"))
            if name != "date":
                self.arrays[name] = array
            elif self.first < len(dates):
                array[self.first :] = encode(dates[self.first :], array)
        if in_place and self.first == len(held.dates):  # dates were only appended
            self.first = len(dates)

    def _flush(self) -> None:
        """Merge the buffered results, so that each run of touched chunks is read and written once."""
        for cell, results in self.buffer.items():
            for name, array in self.arrays.items():
                own = [(rows, market, r.variables[name]) for rows, market, r in results if name in r.variables]
                if own:
                    self._merge(array, cell, own)
        self.buffer.clear()
        self.buffered = 0

    def _merge(self, array: zarr.Array, cell: tuple[int, ...], own: list[tuple[Any, int, xr.Variable]]) -> None:
        size = array.chunks[0]
        chunks = np.unique(np.concatenate([rows for rows, _, _ in own]) // size)
        runs = np.split(chunks, np.flatnonzero((np.diff(chunks) > 1) | (chunks[1:] % _CHUNKS_AT_ONCE == 0)) + 1)
        for start, stop in ((int(run[0] * size), int((run[-1] + 1) * size)) for run in runs):
            block = np.array(array[region(slice(start, stop), cell)])
            for rows, market, variable in own:
                if rows[0] < stop and rows[-1] >= start:
                    low, high = np.searchsorted(rows, [start, stop])
                    values = encode(variable.transpose("date", ...).to_numpy()[low:high], array)
                    block[(rows[low:high] - start, market) if self.markets else rows[low:high] - start] = values
            array[region(slice(start, stop), cell)] = block


def with_attrs(held: Mapping[Any, Any], attrs: Mapping[str, Any]) -> dict[str, Any]:
    """A group's attributes after an update, in which None removes one."""
    return as_json({key: value for key, value in {**held, **attrs}.items() if value is not None})
