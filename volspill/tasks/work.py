"""The unit of work, and the executor that runs units here or as plain Dask futures."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from volspill.errors import ClusterError, WorkerSetupError, collect_warnings
from volspill.ingest.sources import Source
from volspill.storage.journal import Journal
from volspill.version import __version__

# Work as small as this is over before a local cluster could start.
FEW_ROWS = 64
FEW_SECONDS = 3.0
# Results are journaled only where losing them would matter.
JOURNAL_SECONDS = 5.0
WORKER_WAIT_SECONDS = 300.0


@dataclass(frozen=True)
class Work:
    key: str  # a hash of all that the result depends on
    function: Callable[..., xr.Dataset | None]
    arguments: tuple[Any, ...]
    seconds: float
    version: str = __version__
    files: tuple[Source, ...] = ()  # that a worker must reach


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
        self,
        scheduler: str | None = None,
        workers: int | None = None,
        journal: Journal | None = None,
        worker_wait: float = WORKER_WAIT_SECONDS,
    ) -> None:
        self.scheduler, self.workers, self.journal, self.worker_wait = scheduler, workers, journal, worker_wait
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

            self.client = self.resources.enter_context(cluster_client(self.scheduler, self.workers, self.worker_wait))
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
        from distributed import KilledWorker
        from distributed.client import ClosedClientError
        from distributed.comm import CommClosedError

        from volspill.tasks.cluster import check_access, check_code, completed

        try:
            client = self.connect()
            if self.scheduler:
                if owner := getattr(works[0].function, "__self__", None):  # the step's method or input
                    check_code(client, [owner])
                check_access(client, [file for index in waiting for file in works[index].files])
            for index, outcome in completed(client, perform, {i: works[i] for i in waiting}, self.worker_wait):
                self.tasks += 1
                yield index, outcome
        except KilledWorker:
            raise ClusterError(
                "Workers kept dying on one chunk, most likely for lack of memory. Give them more."
            ) from None
        except (CancelledError, CommClosedError, ClosedClientError):
            self.close()  # so that another try connects afresh
            raise ClusterError("The connection to the Dask scheduler was lost. Run again when it is back.") from None
