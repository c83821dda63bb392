"""Plans for windowed and recursive steps: key each row by the rows that it reads, and chunk the stale ones."""

from collections.abc import Iterator, Mapping

import numpy as np

from volspill.kernels.jit import Array
from volspill.models.method import Method, Windowed
from volspill.tasks.method_step import MethodStep
from volspill.tasks.planning.keys import digest, fold_in, layout, row_hashes, span_keys, text_key
from volspill.tasks.planning.plan import Lane, Plan, Planning, ledger_of, require_rows
from volspill.tasks.work import Work

# Chunks do not depend on the number of workers, so a killed run resumes on a cluster of any size.
CHUNK_SECONDS = 2.0
CHUNK_BYTES = 16 << 20


def plan_rows(step: MethodStep, lanes: Mapping[str, Lane], planning: Planning) -> Plan:
    rows, keyed = {}, {}
    for name, (method, data, context) in lanes.items():
        dates = data["date"].to_numpy()
        wanted = method.rows(data)
        rows[name] = wanted = wanted[step.period.contains(dates[wanted])]
        keys = span_keys(row_hashes(data), *_spans(method, wanted, len(dates)))
        own = np.full(len(keys), text_key(layout(data), context.market_settings))
        keyed[name] = dates[wanted], fold_in(keys, own) | np.uint64(1)
    # What differs between markets is in their keys. Without lanes it decides the result's shape too.
    shape = [] if step.held.per_market else [layout(lanes[""].data), lanes[""].context.market_settings]
    ledger = ledger_of(planning.fingerprint(step, shape), keyed)
    require_rows(len(ledger.dates), step)
    stale = planning.stale(ledger)

    works, owners = [], []
    for index, (name, lane) in enumerate(lanes.items()):
        redo = stale[ledger.keys[:, index] != 0, index]
        chunks = list(_chunks(lane, rows[name][redo], keyed[name][1][redo], ledger.fingerprint))
        works += chunks
        owners += [index] * len(chunks)
    outcomes = planning.run(works, int(stale.any(axis=1).sum()))
    return Plan(ledger, stale, ((owners[index], outcome.result) for index, outcome in outcomes))


def _spans(method: Method, rows: Array, count: int) -> tuple[Array, Array]:
    """The first and last row that each of `rows` reads."""
    timing = method.timing()
    if isinstance(timing, Windowed):
        return np.maximum(rows - timing.back, 0), np.minimum(rows + timing.ahead, count - 1)
    return np.zeros_like(rows), rows


def _chunks(lane: Lane, rows: Array, keys: Array, settings: str) -> Iterator[Work]:
    if not len(rows):
        return
    seconds = lane.method.seconds(lane.data)
    size = CHUNK_BYTES / lane.method.row_bytes(lane.data)
    if isinstance(lane.method.timing(), Windowed):  # each chunk of a recursive step starts from the first row again
        size = min(size, CHUNK_SECONDS / seconds)
    for chunk in np.array_split(np.arange(len(rows)), min(len(rows), int(np.ceil(len(rows) / size)))):
        firsts, lasts = _spans(lane.method, rows[chunk], lane.data.sizes["date"])
        data = lane.data.isel(date=slice(firsts[0], lasts[-1] + 1))
        arguments = (data, rows[chunk] - firsts[0])
        yield Work(digest(settings, keys[chunk]), lane.method.compute, arguments, seconds * len(chunk))
