"""Computing the stale rows of a windowed or recursive step, and getting them into the draft."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import xarray as xr

from volspill.kernels.jit import Array
from volspill.models.method import Method
from volspill.storage.outlet import Inlet, Target
from volspill.tasks.planning.plan import RowTask
from volspill.tasks.work import Executor, Outcome, Work

# Below this, a step's results are not worth the row that must first be computed to lay out its arrays.
DIRECT_BYTES = 4 << 20


def is_large(tasks: Sequence[RowTask]) -> bool:
    return sum(task.bytes for task in tasks) >= DIRECT_BYTES


def stays_here(tasks: Sequence[RowTask], dates: int, executor: Executor) -> bool:
    return executor.stays_here([task.seconds for task in tasks], dates)


def computed_rows(
    tasks: Sequence[RowTask],
    dates: int,
    executor: Executor,
    inlet: Inlet | None,
    target: Target | None,
    progress: Callable[[float], None],
) -> Iterator[tuple[int, xr.Dataset]]:
    """By lane, whatever the workers have not written to the `target` themselves. The `inlet` takes in the rest."""
    # A task of several pieces is too large to return, so it is done here, piece by piece, if no worker can write it.
    here = [task for task in tasks if len(task.pieces) > 1 and target is None]
    sent = [task for task in tasks if len(task.pieces) == 1 or target is not None]
    works, total = [_work(task, target, inlet is not None, executor) for task in sent], sum(t.seconds for t in tasks)
    share = sum(task.seconds for task in sent) / total if total else 1.0
    recover = inlet.recover if inlet else lambda receipt: False
    owner = tasks[0].method if tasks else None
    for index, outcome in executor.run(works, dates, lambda done: progress(done * share), owner, recover):
        for receipt in outcome.receipts:
            assert inlet is not None
            inlet.accept(receipt)
        yield from ((sent[index].lane, result) for result in outcome.results)
        here += [sent[index]] * (not outcome.results)
    pieces = ((task.lane, result) for task in here for result in task.method.compute_in_turn(task.data, task.pieces))
    for count, piece in enumerate(pieces, 1):
        executor.go_on()
        progress(share + (1 - share) * count / sum(len(task.pieces) for task in here))
        yield piece


def _work(task: RowTask, target: Target | None, is_laid_out: bool, executor: Executor) -> Work:
    # What is journaled of a large step lacks the variables that were written, and so is no use to a small one.
    key = task.key + "w" * is_laid_out
    name = executor.journal.name(key) if executor.journal else key
    arguments = task.method, task.data, task.pieces, task.starts, task.cell, target, name
    return Work(key, _compute, arguments, task.seconds)


def _compute(
    method: Method,
    data: xr.Dataset,
    pieces: list[Array],
    starts: list[int | None],
    cell: tuple[int, ...],
    target: Target | None,
    name: str,
) -> Outcome:
    results, receipts = [], []
    for number, (result, start) in enumerate(zip(method.compute_in_turn(data, pieces), starts, strict=True)):
        receipt = None
        if target is not None and start is not None:
            with suppress(Exception):  # whatever keeps this worker from the store, the driver can still write
                result, receipt = target.deliver(f"{name}.{number}", result, start, cell)
            if receipt is None and len(pieces) > 1:
                return Outcome([])
        results.append(result)
        receipts += [receipt] if receipt else []
    return Outcome(results, receipts=receipts)
