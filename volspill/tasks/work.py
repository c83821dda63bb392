"""The unit of work, and the executor that runs units here or as plain Dask futures."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from volspill.errors import ClusterError, WorkerSetupError, collect_warnings
from volspill.storage.journal import Journal
from volspill.version import __version__

# Work as small as this is over before a local cluster could start.
FEW_ROWS = 64
FEW_SECONDS = 3.0
# Results are journaled only where losing them would matter.
JOURNAL_SECONDS = 5.0


@dataclass(frozen=True)
class Work:
    key: str  # a hash of all that the result depends on
    function: Callable[..., xr.Dataset | None]
    arguments: tuple[Any, ...]
    seconds: float
    version: str = __version__


class Outcome(NamedTuple):
    result: xr.Dataset
    warnings: list[str]
    seconds: float


def perform(work: Work) -> Outcome:
    if work.version != __version__:  # a worker that joined after the cluster was checked
        raise WorkerSetupError(f"A worker has volspill {__version__}, not {work.version}. Install the same one.")
    started = time.process_time()
    with collect_warnings() as warnings:
        result = work.function(*work.arguments)
    return Outcome(xr.Dataset() if result is None else result, warnings, time.process_time() - started)


class Executor:
    """Runs work, starting or joining a cluster only when some step needs one.

    `workers=0` computes everything in this process, and None uses every core.
    """

    def __init__(
        self, scheduler: str | None = None, workers: int | None = None, journal: Journal | None = None
    ) -> None:
        self.scheduler, self.workers, self.journal = scheduler, workers, journal
        self.resources = ExitStack()
        self.client: Any = None
        self.tasks = self.resumed = 0  # run on the cluster; taken from the journal
        self.seconds = 0.0  # of CPU within units of work

    def close(self) -> None:
        self.client = None
        self.resources.close()

    def connect(self) -> Any:
        if self.client is None:
            from volspill.tasks.cluster import cluster_client

            self.client = self.resources.enter_context(cluster_client(self.scheduler, self.workers))
        return self.client

    def run(self, works: Sequence[Work], rows: int, progress: Callable[[float], None]) -> Iterator[tuple[int, Outcome]]:
        """Each work's position and outcome, as they finish. `rows` counts the dates that they cover."""
        seconds = sum(work.seconds for work in works) + 1e-12
        journal = self.journal if seconds >= JOURNAL_SECONDS else None
        waiting, done = [], 0.0
        for index, work in enumerate(works):
            if saved := self.journal and self.journal.load(work.key):
                self.resumed += 1
                done += work.seconds
                progress(done / seconds)
                yield index, Outcome(*saved, 0.0)
            else:
                waiting.append(index)
        small = rows <= FEW_ROWS and (seconds <= FEW_SECONDS or (len(waiting) == 1 and not self.scheduler))
        outcomes: Iterable[tuple[int, Outcome]]
        if not waiting or small or (self.workers == 0 and not self.scheduler):
            outcomes = ((index, perform(works[index])) for index in waiting)
        else:
            outcomes = self._on_cluster(works, waiting)
        for index, outcome in outcomes:
            if journal:
                journal.save(works[index].key, outcome.result, outcome.warnings)
            self.seconds += outcome.seconds
            done += works[index].seconds
            progress(done / seconds)
            yield index, outcome

    def _on_cluster(self, works: Sequence[Work], waiting: list[int]) -> Iterator[tuple[int, Outcome]]:
        """Keep a few tasks a thread in flight, so that results never pile up faster than they are stored."""
        from distributed import KilledWorker, as_completed
        from distributed.comm import CommClosedError

        client = self.connect()
        queue, running, finished = iter(waiting), {}, as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for index in itertools.islice(queue, max(0, count)):
                future = client.submit(perform, works[index], pure=False)
                running[future] = index
                finished.add(future)

        try:
            limit, checked = 0, -float("inf")
            while True:
                if time.monotonic() - checked > 5:  # a cluster may grow
                    limit, checked = 2 * sum(client.nthreads().values()) + 2, time.monotonic()
                submit(limit - len(running))
                if not running:
                    return
                future = next(finished)
                outcome, index = future.result(), running.pop(future)
                future.release()
                submit(1)
                self.tasks += 1
                yield index, outcome
        except KilledWorker:
            raise ClusterError(
                "Workers kept dying on one chunk, most likely for lack of memory. Give them more."
            ) from None
        except (CancelledError, CommClosedError):
            self.close()  # so that another try connects afresh
            raise ClusterError("The connection to the Dask scheduler was lost. Run again when it is back.") from None
        finally:
            if running and client.status == "running":
                client.cancel(list(running))
