"""The flows that write to a store. Each step is a Prefect task, and its chunks are plain Dask futures."""

import datetime
from contextvars import ContextVar
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from volspill.errors import InputError
from volspill.study import load_study
from volspill.tasks.run import Progress, Run, RunOptions, open_run

RETRY_SECONDS = [2.0, 20.0, 60.0]
WAIT_SECONDS = 6 * 3600.0  # for another writer, such as a backfill that a scheduled update runs into

progress: ContextVar[Progress | None] = ContextVar("volspill_progress", default=None)


def _may_pass(_task: Any, _task_run: Any, state: State[Any]) -> bool:
    """Faults of disks, networks and workers are worth another try. Bad input and bugs are not."""
    error = state.result(raise_on_failure=False)
    return not isinstance(error, InputError)


def _run(study: str, options: RunOptions) -> dict[str, Any]:
    loaded = load_study(study)
    with open_run(loaded, options, progress.get()) as run:
        states: dict[str, Any] = {}
        for name in loaded.steps:
            states[name] = _step_task(run, name)(
                wait_for=[states[step] for step in loaded.upstream(name)], return_state=True
            )
            states[name].result()
        return run.commit().as_dict()


def _step_task(run: Run, name: str) -> Any:
    @task(
        name=name,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_may_pass,
        cache_policy=NO_CACHE,
    )
    def step() -> Any:
        return run.step(name)

    return step


@flow(name="volspill-update")
def update(
    study: str, scheduler: str | None = None, workers: int | None = None, wait: float = WAIT_SECONDS
) -> dict[str, Any]:
    """Compute whatever has changed since the store was last written."""
    return _run(study, RunOptions(scheduler=scheduler, workers=workers, wait=wait))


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
        action="backfill", start=start, end=end, steps=steps, scheduler=scheduler, workers=workers, wait=wait
    )
    return _run(study, options)
