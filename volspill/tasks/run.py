"""A run: one transaction that brings every step of a study up to date."""

import datetime
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import xarray as xr
import zarr
from pydantic import NonNegativeFloat, NonNegativeInt

from volspill.errors import ClusterError, InputError, StoreError, collect_warnings, suggest
from volspill.models.periods import Period
from volspill.models.results import count_flags, has_flags, inherit
from volspill.settings import Settings
from volspill.storage.backend import Backend, Draft, backend_for
from volspill.storage.format import LEDGER, as_json, group_in, read_group, variable_names
from volspill.storage.journal import Journal
from volspill.storage.ledger import Ledger, read_ledger, write_ledger
from volspill.storage.versions import prune_locked, step_names, stored_settings
from volspill.storage.writer import GroupWriter, with_attrs
from volspill.study import Study, load_study
from volspill.tasks.alerts import crossings, watched_series
from volspill.tasks.keys import digest
from volspill.tasks.plan import Plan, Planning
from volspill.tasks.planner import file_contexts, gather_inputs, inherited_attrs, plan_step
from volspill.tasks.references import Reference
from volspill.tasks.step import FileInput, Input
from volspill.tasks.summary import RunSummary, StepSummary, summarise_plan
from volspill.tasks.work import Executor

Progress = Callable[[str, float], None]  # a step's name, and the part of it that is done


class RunOptions(Settings):
    """An update computes what changed. A backfill also recomputes `steps` (all) from `start` to `end`."""

    action: Literal["backfill", "update"] = "update"
    start: datetime.date | None = None
    end: datetime.date | None = None
    steps: list[str] | None = None
    scheduler: str | None = None
    workers: NonNegativeInt | None = None  # 0 computes in this process
    wait: NonNegativeFloat = 0  # seconds to wait for another writer


@dataclass
class Run:
    """Call `step` for each step in the study's order, then `commit`. A step that failed can be tried again."""

    study: Study
    options: RunOptions
    backend: Backend
    executor: Executor
    progress: Progress

    def __post_init__(self) -> None:
        self.started = time.monotonic()
        self.summary = RunSummary(self.options.action, self.study.store, previous_version=self.backend.current())
        self.base = self.backend.open(self.summary.previous_version) if self.summary.previous_version else None
        self.draft: Draft | None = None
        self.touched: set[str] = set()
        self.loaded: dict[tuple[str, str], xr.DataArray] = {}
        self.stamps: dict[str, str] = {}
        if self.base is not None:
            self.summary.removed_steps = [name for name in step_names(self.base) if name not in self.study.steps]
            if self.summary.removed_steps and (owner := self.base.attrs["study_file"]) != self.study.path.name:
                raise InputError(
                    f"{self.backend.name} was written by {owner}, and this study would remove its steps "
                    f"{', '.join(self.summary.removed_steps)}. Give this one its own store."
                )

    def check_cluster(self) -> None:
        """Before any work, refuse a cluster whose workers have another volspill or cannot read the inputs."""
        if not self.options.scheduler:
            return
        from volspill.tasks.cluster import check_access

        for name, step in self.study.steps.items():
            if isinstance(step, FileInput):
                with self.study.naming(name):
                    contexts = file_contexts(self.study, step).values()
                    sources = [source for c in contexts for source in step.sources(c) + step.side_sources(c)]
                check_access(self.executor.connect(), sources)
        self.executor.connect()

    def may_pass(self, error: object) -> bool:
        """Whether a step that failed so is worth another try. Bad input and bugs are not."""
        return isinstance(error, (ClusterError, *self.backend.faults))

    def step(self, name: str) -> StepSummary:
        step = self.study.steps[name]
        self.progress(name, 0.0)
        with self.study.naming(name):
            summary = self._update_step(name)
        (self.summary.inputs if isinstance(step, Input) else self.summary.outputs)[name] = summary
        self._watch(name)
        self.progress(name, 1.0)
        return summary

    def commit(self) -> RunSummary:
        """Publish the draft, if anything changed, and prune."""
        summary, settings = self.summary, self.study.settings
        for name in summary.removed_steps:
            del self._root()[name], self._root()[f"{LEDGER}/{name}"]
        record: dict[str, Any] = {
            "steps": list(self.study.steps),
            "study": settings.model_dump_json(exclude_defaults=True),
        }
        if self.base is not None and any(self.base.attrs[key] != value for key, value in record.items()):
            self._root()
        summary.version = summary.previous_version
        if self.draft is not None:
            changes = {name: step.reasons for name, step in summary.steps.items() if step.reasons}
            changes |= {name: ["removed"] for name in summary.removed_steps}
            record |= {"study_file": self.study.path.name, "input_fingerprints": self.stamps, "changes": changes}
            summary.version, summary.committed = self.draft.commit(self.options.action, record), True
            if limits := settings.retention.model_dump(exclude_none=True):
                summary.pruned = prune_locked(self.backend, limits.get("keep_versions"), limits.get("keep_days"))
        Journal(self.backend.scratch).clear()
        summary.dask_tasks, summary.resumed_tasks = self.executor.tasks, self.executor.resumed
        summary.task_seconds, summary.seconds = self.executor.seconds, time.monotonic() - self.started
        return summary

    def read(self, reference: Reference) -> xr.DataArray:
        """A variable of a step that has been brought up to date."""
        group = self.group(reference.step)
        key = reference.step, reference.variable(variable_names(group))
        if key not in self.loaded:
            self.loaded[key] = read_group(group, [key[1]])[key[1]]
        return self.loaded[key].copy(deep=False)

    def group(self, name: str) -> zarr.Group:
        group = group_in(self._root() if name in self.touched else self.base, name)
        assert group is not None
        return group

    def _watch(self, step: str) -> None:
        """Note the thresholds that a step has passed. A new alert fires if its series is already beyond."""
        known = stored_settings(self.base).get("alerts", {}) if self.base is not None else {}
        for name, alert in self.study.settings.alerts.items():
            if alert.series.step == step:
                with self.study.naming(name, "alerts"):
                    series = watched_series(alert, self.group(step))
                self.summary.alerts += crossings(name, alert, series, self.base if name in known else None)

    def _root(self) -> zarr.Group:
        if self.draft is None:
            self.draft = self.backend.draft(self.summary.previous_version)
        return self.draft.root

    def _update_step(self, name: str) -> StepSummary:
        step, options = self.study.steps[name], self.options
        held, base = read_ledger(self.base, name), group_in(self.base, name)
        with collect_warnings() as warnings:
            inputs = gather_inputs(step, self.read)
        inherited = inherited_attrs(self.study, inputs)
        forced = options.action == "backfill" and (options.steps is None or name in options.steps)
        planning = Planning(
            held,
            Period(start=options.start, end=options.end) if forced else None,
            lambda works, rows: self.executor.run(works, rows, lambda done: self.progress(name, min(done, 0.99))),
            lambda: read_group(base) if base is not None else xr.Dataset(),
            inherited,
        )
        with collect_warnings() as more:
            plan = plan_step(self.study, step, inputs, planning)
        summary = summarise_plan(plan, held, list(dict.fromkeys(warnings + more + plan.warnings)))
        if isinstance(step, Input):
            self.stamps[name] = digest(plan.ledger.fingerprint, plan.ledger.keys)
        attrs = {"kind": step.kind, "step": step.as_json(), "warnings": summary.warnings[:100] or None}
        unchanged = (
            held is not None
            and base is not None
            and held.same_rows(plan.ledger)
            and held.notes == as_json(plan.ledger.notes)
            and dict(base.attrs) == with_attrs(base.attrs, attrs)
        )
        if not unchanged or plan.rewrite or plan.stale.any() or name in self.touched:
            summary.flagged = self._write(name, plan, held, inherited, attrs)
        return summary

    def _write(
        self, name: str, plan: Plan, held: Ledger | None, inherited: dict[str, Any], attrs: dict[str, Any]
    ) -> dict[str, int]:
        base, in_place = group_in(self.base, name), name not in self.touched
        self.touched.add(name)
        all_stale = bool(plan.stale.any()) and (plan.stale | (plan.ledger.keys == 0)).all()
        keep = None if plan.rewrite or all_stale or base is None or held is None else (base, held)
        writer = GroupWriter(self._root(), name, plan.ledger, keep, in_place)
        flagged: Counter[str] = Counter()
        for lane, result in plan.results:
            writer.put(lane, inherit(result.copy(), inherited))
            flagged.update(count_flags(result["status"]) if has_flags(result) else {})
        writer.close(attrs)
        write_ledger(self._root(), name, plan.ledger, held if in_place else None)
        return dict(flagged)


@contextmanager
def open_run(
    study: Study, options: RunOptions, progress: Progress | None = None, store: str | None = None
) -> Iterator[Run]:
    """Hold the store's lock, and any cluster, for one run. Whatever is not committed is discarded."""
    for name in options.steps or []:
        if name not in study.steps:
            raise InputError(f'The study has no step "{name}". {suggest(name, study.steps)}')
    Period(start=options.start, end=options.end)
    backend = backend_for(store or study.store)
    executor = Executor(options.scheduler, options.workers, Journal(backend.scratch))
    try:
        with backend.writing(options.wait), closing(executor):
            yield Run(study, options, backend, executor, progress or (lambda step, done: None))
    except backend.faults as error:
        cause = backend.describe(error)
        raise StoreError(f"The run on {backend.name} failed: {cause}. It keeps its last complete version.") from None


def run_study(study: Study | str | Path, progress: Progress | None = None, **options: Any) -> RunSummary:
    """Run a study without Prefect. `options` are those of `RunOptions`."""
    study = study if isinstance(study, Study) else load_study(study)
    with open_run(study, RunOptions(**options), progress) as run:
        run.check_cluster()
        for name in study.steps:
            run.step(name)
        return run.commit()
