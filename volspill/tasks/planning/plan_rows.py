"""Plans for windowed and recursive steps: key each row by the rows that it reads, and group the stale ones in tasks."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from volspill.errors import InputError
from volspill.kernels.jit import Array
from volspill.models.grid import Grid
from volspill.models.method import Method, Windowed
from volspill.storage.ledger import Ledger, lane_name
from volspill.tasks.method_step import MethodStep
from volspill.tasks.planning.keys import digest, fold_in, layout, row_hashes, span_keys, text_key
from volspill.tasks.planning.plan import Cell, Lane, Plan, Planning, RowTask, ledger_of, require_rows
from volspill.tasks.work import Work

# Tasks do not depend on the number of workers, so a killed run resumes on a cluster of any size.
CHUNK_SECONDS = 2.0
CHUNK_BYTES = 16 << 20
_NO_ROWS = np.empty(0, "M8[ns]"), np.empty(0, np.uint64)


def plan_rows(step: MethodStep, cells: Sequence[Cell], planning: Planning) -> Plan:
    grid, first = step.cells, next(cell for cell in cells if cell)
    lanes, rows, keyed = {}, {}, {}
    for values, cell in zip(grid.cells() if grid else [None], cells, strict=True):
        for market in first:
            name = lane_name(values, market)
            keyed[name] = _NO_ROWS
            if cell:
                lanes[name], rows[name] = cell[market], _wanted_rows(step, cell[market])
                keyed[name] = cell[market].data["date"].to_numpy()[rows[name]], _keys(cell[market], rows[name], grid)
    # What differs between markets is in their keys. Without lanes it decides the result's shape too.
    shape = [] if step.held.per_market or grid else [layout(first[""].data), first[""].context.market_settings]
    ledger = ledger_of(planning.fingerprint(step, shape), keyed, {"grid": list(grid.shape)} if grid else None)
    require_rows(len(ledger.dates), step)
    stale = planning.stale(ledger)
    kept = []
    if lacking := planning.lacks_variables(step.held):
        if not (rows_kept := (ledger.keys != 0) & ~stale).any():
            lacking = False
        elif ledger.lanes == [""] and (completed := planning.completed(step.held)):
            kept = [(0, completed.sel(date=ledger.dates[rows_kept[:, 0]]))]
        else:
            stale = ledger.keys != 0
    tasks: list[RowTask] = []
    for index, name in enumerate(ledger.lanes):
        if (places := np.flatnonzero(stale[:, index])).size:
            redo = stale[ledger.keys[:, index] != 0, index]
            tasks += _tasks(lanes[name], index, rows[name][redo], places, ledger)

    def template() -> xr.Dataset:
        """The result without its rows, from the first row of each cell."""
        width, works = len(first), {}
        for lane, name in enumerate(ledger.lanes):
            if len(rows.get(name, ())) and lane // width not in works:
                method, (data, own) = lanes[name].method, _cut(lanes[name], rows[name][:1])
                key = digest(ledger.fingerprint, keyed[name][1][:1])
                works[lane // width] = Work(key, method.compute, (data, own), method.seconds(data))
        numbers = list(works)
        found = {numbers[i]: outcome.result for i, outcome in planning.run(list(works.values()), 1, quietly=True)}
        empty = [
            found[cell].isel(date=slice(0)).reset_coords() if cell in found else None for cell in range(len(cells))
        ]
        return _stacked(grid, empty) if grid else next(each for each in empty if each is not None)

    return Plan(ledger, stale, kept, gains_variables=lacking, tasks=tasks, template=template)


def _wanted_rows(step: MethodStep, lane: Lane) -> Array:
    rows = lane.method.rows(lane.data)
    return rows[step.period.contains(lane.data["date"].to_numpy()[rows])]


def _keys(lane: Lane, rows: Array, grid: Grid | None) -> Array:
    keys = span_keys(row_hashes(lane.data), *_spans(lane.method, rows, lane.data.sizes["date"]))
    settings = [lane.method.identity()] if grid else []  # otherwise they are in the fingerprint
    own = np.full(len(keys), text_key(layout(lane.data), lane.context.market_settings, *settings))
    return fold_in(keys, own) | np.uint64(1)


def _spans(method: Method, rows: Array, count: int) -> tuple[Array, Array]:
    """The first and last row that each of `rows` reads."""
    timing = method.timing()
    if isinstance(timing, Windowed):
        return np.maximum(rows - timing.back, 0), np.minimum(rows + timing.ahead, count - 1)
    return np.zeros_like(rows), rows


def _cut(lane: Lane, rows: Array) -> tuple[xr.Dataset, Array]:
    """The data that `rows` read, and their numbers within it."""
    firsts, lasts = _spans(lane.method, rows, lane.data.sizes["date"])
    return lane.data.isel(date=slice(firsts[0], lasts[-1] + 1)), rows - firsts[0]


def task_rows(method: Method, data: xr.Dataset) -> int:
    """A power of two, as the rows of the store's chunks are, so that a task's borders are theirs too."""
    size = CHUNK_BYTES / method.row_bytes(data)
    if isinstance(method.timing(), Windowed):
        size = min(size, CHUNK_SECONDS / max(method.seconds(data), 1e-9))
    return 1 << max(0, round(math.log2(size)))


def _tasks(lane: Lane, index: int, rows: Array, places: Array, ledger: Ledger) -> Iterator[RowTask]:
    """Borders lie at fixed `places` among the step's dates, which later dates do not move.

    A recursive step is one task of several pieces, so that each row is filtered once.
    """
    method = lane.method
    pieces = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(places // task_rows(method, lane.data))) + 1)
    seconds, size = method.seconds(lane.data), method.row_bytes(lane.data)
    for group in [[piece] for piece in pieces] if isinstance(method.timing(), Windowed) else [pieces]:
        chosen, cell = np.concatenate(group), ledger.place(index)[0]
        data, own = _cut(lane, rows[chosen])
        starts = [int(places[p[0]]) if places[p[-1]] - places[p[0]] == len(p) - 1 else None for p in group]
        key = digest(ledger.fingerprint, ledger.keys[places[chosen], index], starts, cell)
        own_pieces = [own[piece - chosen[0]] for piece in group]
        yield RowTask(index, cell, method, data, own_pieces, starts, key, seconds * len(own), size * len(own))


def _stacked(grid: Grid, results: list[xr.Dataset | None]) -> xr.Dataset:
    template = grid.stack(results)
    for result in (result for result in results if result is not None):
        for dim in result.dims:
            if dim != "date" and not result[dim].variable.equals(template[dim].variable):
                raise InputError(f"The grid's cells differ in their labels of {dim}. Give those settings a step each.")
    return template
