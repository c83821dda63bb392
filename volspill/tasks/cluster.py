"""Starting a local Dask cluster or joining one, and checking that its workers can do the work."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from volspill.errors import ClusterError, WorkerSetupError
from volspill.ingest.sources import Source, is_reachable
from volspill.version import __version__

CONNECT_SECONDS = 30
WORKER_WAIT_SECONDS = 300


@contextmanager
def cluster_client(scheduler: str | None, workers: int | None) -> Iterator[Client]:
    logging.getLogger("distributed").setLevel(logging.ERROR)
    with ExitStack() as stack:
        client = _join(scheduler, stack) if scheduler else _start(workers or CPU_COUNT, stack)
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


def _join(scheduler: str, stack: ExitStack) -> Client:
    try:
        client = stack.enter_context(Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError):
        raise ClusterError(f"No Dask scheduler answers at {scheduler}. Start it, or leave out --scheduler.") from None
    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
    except TimeoutError:
        raise ClusterError(f"The scheduler at {scheduler} got no worker within {WORKER_WAIT_SECONDS} s.") from None
    check_versions(client)
    return client


def check_versions(client: Client) -> None:
    def installed() -> str:  # sent by value, so that it runs where volspill is missing
        try:
            from volspill.version import __version__ as version
        except ImportError:
            return "no volspill"
        return f"volspill {version}"

    for worker, found in client.run(installed).items():
        if found != f"volspill {__version__}":
            raise WorkerSetupError(f"The worker {worker} has {found}, and this is {__version__}. Install the same one.")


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
