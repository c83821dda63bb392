"""Finding every problem in a study and its data, without touching its store."""

import math
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from volspill.errors import InputError, collect_warnings
from volspill.ingest.sources import listing_once
from volspill.models.method import Cost, WholeSample, Windowed
from volspill.storage.format import read_group
from volspill.tasks.method_step import MethodStep
from volspill.tasks.planning import plan_rows
from volspill.tasks.planning.plan import Lane
from volspill.tasks.planning.planner import gather_inputs, prepare_cells
from volspill.tasks.run import Progress, Run, RunOptions, open_run
from volspill.tasks.step import Input
from volspill.tasks.study import Study, load_study

# An output that would take longer than this has its data checked but is not computed.
TRIAL_SECONDS = 10.0


@dataclass
class Findings:
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)  # steps that need a failed or a slow one
    estimates: dict[str, dict[str, float]] = field(default_factory=dict)  # of a backfill: tasks, seconds and bytes


def check_study(path: str | Path, progress: Progress | None = None) -> Findings:
    """Run the inputs and the quick outputs into a temporary store, going on past each error."""
    findings = Findings()
    try:
        study = load_study(path)
    except InputError as error:
        return Findings(str(error).splitlines())
    with (
        tempfile.TemporaryDirectory(prefix="volspill-") as folder,
        listing_once(),
        open_run(study, RunOptions(workers=0), progress, folder) as run,
    ):
        for name in study.steps:
            if any(step not in run.summary.steps for step in study.upstream(name)):
                findings.unchecked.append(name)
                continue
            try:
                findings.warnings += [
                    f"[{study.section(name)}] {text}" for text in _check_step(study, run, name, findings)
                ]
            except InputError as error:
                findings.errors.append(str(error))
    return findings


def _check_step(study: Study, run: Run, name: str, findings: Findings) -> list[str]:
    step = study.steps[name]
    if isinstance(step, MethodStep):
        with study.naming(name), collect_warnings() as warnings:
            cells = prepare_cells(study, step, gather_inputs(step, run.store.read))
            findings.estimates[name] = _estimate(step, [lane for cell in cells for lane in cell.values()])
            if findings.estimates[name]["seconds"] > TRIAL_SECONDS:
                return warnings
    seconds, summary = run.executor.seconds, run.step(name)
    found = summary.warnings + [f"{count:,} values are flagged {flag}." for flag, count in summary.flagged.items()]
    data = read_group(run.store.group(name))
    if isinstance(step, Input):
        seconds = run.executor.seconds - seconds
        tasks = math.ceil(seconds / plan_rows.CHUNK_SECONDS)
        findings.estimates[name] = {"tasks": tasks, "seconds": seconds}
        with study.naming(name):
            found += step.inspect(data, study.context(step, study.input_markets(step)))
    findings.estimates[name]["bytes"] = data.nbytes
    return found


def _estimate(step: MethodStep, lanes: list[Lane]) -> dict[str, float]:
    tasks, costs = 0, []
    for method, data, _ in lanes:
        inside = step.period.contains(data["date"].to_numpy())
        if isinstance(method.timing(), WholeSample):
            sample = data.isel(date=inside)
            with suppress(InputError):  # the run reports it, or leaves that cell of a grid empty
                tasks += len(method.parts(sample))
                costs.append(method.cost(sample))
        else:
            rows = int(inside[method.rows(data)].sum())
            tasks += math.ceil(rows / plan_rows.task_rows(method, data)) if isinstance(method.timing(), Windowed) else 1
            costs.append(Cost(rows * method.seconds(data), rows * method.row_bytes(data)))
    return {"tasks": tasks, **Cost.total(costs)._asdict()}
