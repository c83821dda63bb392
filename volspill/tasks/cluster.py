"""Starting a local Dask cluster or joining one, checking that its workers can do the work, and handing it out."""

import itertools
import logging
import os
import ssl
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.comm.core import FatalCommClosedError
from distributed.protocol import pickle

from volspill.errors import ClusterError, NoWorkersError, WorkerSetupError
from volspill.ingest.sources import Source, is_reachable
from volspill.version import __version__

CONNECT_SECONDS = 30


@contextmanager
def cluster_client(scheduler: str | None, workers: int | None, worker_wait: float) -> Iterator[Client]:
    logging.getLogger("distributed").setLevel(logging.ERROR)
    with ExitStack() as stack:
        client = _join(scheduler, worker_wait, stack) if scheduler else _start(workers or CPU_COUNT, stack)
        yield client


def _start(workers: int, stack: ExitStack) -> Client:
    # Dask limits BLAS threads but not Polars'. Workers are spawned, since forking after Polars hangs.
    environment = dask.config.get("distributed.nanny.pre-spawn-environ") | {
        "POLARS_MAX_THREADS": max(1, CPU_COUNT // workers)
    }
    settings = {
        "distributed.nanny.pre-spawn-environ": environment,
        "distributed.worker.multiprocessing-method": "spawn",
        "distributed.worker.profile.enabled": False,
        "distributed.scheduler.http.routes": [],
        "distributed.admin.large-graph-warning-threshold": "1GB",
        "distributed.comm.timeouts.connect": "120s",
    }
    stack.enter_context(dask.config.set(settings))
    stack.callback(_restore_environment, {name: os.environ.get(name) for name in environment})
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
        local_directory=stack.enter_context(
            tempfile.TemporaryDirectory(prefix="volspill-", ignore_cleanup_errors=True)
        ),
    )
    return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


def _restore_environment(values: dict[str, str | None]) -> None:
    """Dask sets its workers' variables in this process too."""
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def _join(scheduler: str, worker_wait: float, stack: ExitStack) -> Client:
    if scheduler.startswith(("tls://", "wss://")) and not dask.config.get("distributed.comm.tls.ca-file", None):
        raise WorkerSetupError(
            f"{scheduler} needs certificates, and Dask has none. Set DASK_DISTRIBUTED__COMM__TLS__CA_FILE, and the "
            "same with CLIENT__CERT and CLIENT__KEY in place of CA_FILE."
        )
    try:
        client = stack.enter_context(Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False))
    except (FileNotFoundError, ssl.SSLError, FatalCommClosedError) as error:
        raise WorkerSetupError(f"The certificates for {scheduler} cannot be used: {error}.") from None
    except (OSError, ValueError):
        raise ClusterError(f"No Dask scheduler answers at {scheduler}. Start it, or leave out --scheduler.") from None

    def installed() -> str:  # sent by value, so that it runs where volspill is missing
        try:
            from volspill.version import __version__ as version
        except ImportError:
            return "no volspill"
        return f"volspill {version}"

    _require_same_version(f"The scheduler at {scheduler}", client.run_on_scheduler(installed))  # it unpickles the work
    try:
        client.wait_for_workers(1, timeout=worker_wait)
    except TimeoutError:
        raise NoWorkersError(f"The scheduler at {scheduler} got no worker within {worker_wait:g} s.") from None
    for worker, found in client.run(installed).items():
        _require_same_version(f"The worker {worker}", found)
    return client


def _require_same_version(member: str, found: str) -> None:
    if found != f"volspill {__version__}":
        raise WorkerSetupError(f"{member} has {found}, and this is {__version__}. Install the same one.")


def check_code(client: Client, steps: Iterable[Any]) -> None:
    """The scheduler and every worker must have the code of these methods and inputs, at the same `revision`."""
    sent = [(step.kind, step.revision, pickle.dumps(step)) for step in steps]
    lacks = {f"The scheduler at {client.scheduler.address}": client.run_on_scheduler(_lacking, sent)}
    lacks |= {f"The worker {worker}": lack for worker, lack in client.run(_lacking, sent).items()}
    for member, lack in lacks.items():
        if lack:
            raise WorkerSetupError(f"{member} {lack}. Install the same package on the scheduler and every worker.")


def _lacking(sent: list[tuple[str, int, bytes]]) -> str | None:
    for kind, revision, pickled in sent:
        try:
            found = pickle.loads(pickled).revision
        except Exception as error:  # importing a package may raise anything
            return f'cannot load the code of "{kind}" ({error})'
        if found != revision:
            return f'has revision {found} of "{kind}", and this is {revision}'
    return None


def check_access(client: Client, sources: list[Source]) -> None:
    """Every worker must reach one file of each folder."""
    samples = list({Path(source.path).parent: source for source in sources}.values())[:100]
    if not samples:
        return
    for worker, paths in client.run(_unreachable, samples).items():
        if paths:
            raise WorkerSetupError(
                f"The worker {worker} cannot read {paths[0]}. Mount the inputs at the same path on every worker, "
                "or keep them in object storage."
            )


def _unreachable(sources: list[Source]) -> list[str]:
    return [source.path for source in sources if not is_reachable(source)]


def completed(
    client: Client, function: Callable[[Any], Any], items: Mapping[int, Any], worker_wait: float
) -> Iterator[tuple[int, Any]]:
    """Each item's number and result, as they finish.

    Only a few tasks a thread are in flight, so that results never pile up faster than they are stored.
    """
    queue, finished = iter(items), SimpleQueue[Any]()
    running: dict[Any, int] = {}
    limit, checked, staffed, patience = 0, -float("inf"), time.monotonic(), worker_wait

    def submit() -> None:
        for number in itertools.islice(queue, max(0, limit - len(running))):
            future = client.submit(function, items[number], pure=False)
            running[future] = number
            future.add_done_callback(finished.put)

    try:
        while True:
            if time.monotonic() - checked > 1:  # a cluster may grow, or lose its workers
                threads, checked = sum(client.nthreads().values()), time.monotonic()
                limit, staffed = 2 * threads + 2, checked if threads else staffed
                if checked - staffed > worker_wait:
                    raise NoWorkersError(
                        f"The cluster has had no worker for {worker_wait:g} s. Start some and run again, which takes "
                        "up the finished chunks."
                    )
            submit()
            if not running:
                return
            try:
                future = finished.get(timeout=1)
                result = future.result(timeout=patience)
            except Empty:
                continue
            except TimeoutError:  # the result was lost with its worker, or is slow to fetch
                if future.status == "error":
                    raise
                patience *= 2
                future.add_done_callback(finished.put)
                continue
            number = running.pop(future)
            future.release()
            submit()
            yield number, result
    finally:
        if running and client.status == "running":
            client.cancel(list(running))
