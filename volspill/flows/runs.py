"""The flows that write to a store. Each step is a Prefect task, and its chunks are plain Dask futures."""

import datetime
import functools
from collections.abc import Callable
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from volspill.flows.notices import announce, announce_failure
from volspill.flows.progress import STARTING, progress
from volspill.flows.reporting import report
from volspill.study import Study, load_study
from volspill.tasks.run import Run, RunOptions, open_run
from volspill.tasks.summary import RunSummary

RETRY_SECONDS = [2.0, 10.0, 30.0]
WAIT_SECONDS = 6 * 3600.0  # for another writer, such as a backfill that a scheduled update runs into


@flow(name="volspill-update")
def update(
    study: str, scheduler: str | None = None, workers: int | None = None, wait: float = WAIT_SECONDS
) -> dict[str, Any]:
    """Compute whatever has changed since the store was last written."""
    return _run(study, RunOptions(scheduler=scheduler or None, workers=workers, wait=wait))


@flow(name="volspill-backfill")
def backfill(
    study: str,
    start: datetime.date | None = None,
    end: datetime.date | None = None,
    steps: list[str] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    wait: float = WAIT_SECONDS,
) -> dict[str, Any]:
    """Recompute `steps` (all) from `start` to `end` regardless, and bring the rest up to date."""
    options = RunOptions(
        action="backfill", start=start, end=end, steps=steps, scheduler=scheduler or None, workers=workers, wait=wait
    )
    return _run(study, options)


def _run(path: str, options: RunOptions) -> dict[str, Any]:
    progress.get()(STARTING, 1.0)
    study = None
    try:
        study = load_study(path)
        summary = _transaction(study, options)
    except Exception as error:
        announce_failure(study, error)
        raise
    announce(study, summary)
    if study.report:  # also when nothing is new, as the page shows how stale the data is
        report(str(study.path))
    return summary.as_dict()


def _transaction(study: Study, options: RunOptions) -> RunSummary:
    with open_run(study, options, progress.get()) as run:
        if options.scheduler:
            _as_task("check workers", run, run.check_cluster, [])
        states: dict[str, Any] = {}
        for name in study.steps:
            upstream = [states[step] for step in study.upstream(name)]
            states[name] = _as_task(name, run, functools.partial(run.step, name), upstream)
        return run.commit()


def _as_task(name: str, run: Run, action: Callable[[], Any], upstream: list[Any]) -> Any:
    """Run `action` as a task that is retried after a passing fault, and return its state."""

    @task(
        name=name,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=lambda _task, _run, state: run.may_pass(state.result(raise_on_failure=False)),
        cache_policy=NO_CACHE,
    )
    def attempt() -> None:
        action()

    state = attempt(wait_for=upstream, return_state=True)
    state.result()
    return state
