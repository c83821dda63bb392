"""Handing a step's tasks to a Dask scheduler, and collecting them as they finish."""

import itertools
import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle
from distributed import Client

from volspill.errors import NoWorkersError, WorkerSetupError

# The scheduler sees this many of a step's tasks at once, which is enough for any adaptive cluster to grow to its limit.
MOST_SUBMITTED = 10_000
_BATCH = 200


def completed(
    client: Client,
    function: Callable[[Any], Any],
    items: Mapping[int, Any],
    name: str,
    worker_wait: float,
    go_on: Callable[[], None],
) -> Iterator[tuple[int, Any]]:
    """Each item's number and result. Results wait on the workers, and are fetched one at a time."""

    def call(packed: bytes) -> Any:
        """Sent by value, since a worker that is left to unpickle code that it lacks drops out, and the task waits."""
        try:
            function, item = pickle.loads(packed)
        except (ImportError, AttributeError) as error:
            return str(error)
        return function(item)

    queue, finished, prefix = iter(items), SimpleQueue[Any](), f"{name}-{uuid.uuid4().hex}"
    running: dict[Any, int] = {}
    checked, staffed, patience = -float("inf"), time.monotonic(), worker_wait
    try:
        while True:
            go_on()
            while len(running) + _BATCH <= MOST_SUBMITTED and (numbers := list(itertools.islice(queue, _BATCH))):
                keys = [(prefix, number) for number in numbers]
                futures = client.map(call, [cloudpickle.dumps((function, items[n])) for n in numbers], key=keys)
                running.update(zip(futures, numbers, strict=True))
                for future in futures:
                    future.add_done_callback(finished.put)
            if not running:
                return
            if time.monotonic() - checked > 1:
                checked = time.monotonic()
                staffed = checked if client.nthreads() else staffed
                if checked - staffed > worker_wait:
                    raise NoWorkersError(
                        f"The cluster has had no worker for {worker_wait:g} s. Start some and run again, which takes "
                        "up the finished chunks."
                    )
            try:
                future = finished.get(timeout=0.5)
                result = future.result(timeout=patience)
            except Empty:
                continue
            except TimeoutError:  # the result was lost with its worker, or is slow to fetch
                if future.status == "error":
                    raise
                patience *= 2
                future.add_done_callback(finished.put)
                continue
            if isinstance(result, str):
                raise WorkerSetupError(
                    f"A worker cannot load the code of {name} ({result}). Install the same packages."
                )
            number = running.pop(future)
            future.release()
            yield number, result
    finally:
        if running and client.status == "running":
            client.cancel(list(running))
