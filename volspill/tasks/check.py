"""Finding every problem in a study and its data, without touching its store."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from volspill.errors import InputError, collect_warnings
from volspill.models.method import WholeSample
from volspill.storage.format import read_group
from volspill.tasks.method_step import MethodStep
from volspill.tasks.planning.plan import Lane
from volspill.tasks.planning.planner import gather_inputs, prepare_lanes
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


def check_study(path: str | Path, progress: Progress | None = None) -> Findings:
    """Run the inputs and the quick outputs into a temporary store, going on past each error."""
    findings = Findings()
    try:
        study = load_study(path)
    except InputError as error:
        return Findings(str(error).splitlines())
    with (
        tempfile.TemporaryDirectory(prefix="volspill-") as folder,
        open_run(study, RunOptions(workers=0), progress, folder) as run,
    ):
        for name in study.steps:
            if any(step not in run.summary.steps for step in study.upstream(name)):
                findings.unchecked.append(name)
                continue
            try:
                findings.warnings += [f"[{study.section(name)}] {text}" for text in _check_step(study, run, name)]
            except InputError as error:
                findings.errors.append(str(error))
    return findings


def _check_step(study: Study, run: Run, name: str) -> list[str]:
    step = study.steps[name]
    if isinstance(step, MethodStep):
        with study.naming(name), collect_warnings() as warnings:
            lanes = prepare_lanes(study, step, gather_inputs(step, run.store.read))
            if sum(_seconds(step, lane) for lane in lanes.values()) > TRIAL_SECONDS:
                return warnings
    summary = run.step(name)
    found = summary.warnings + [f"{count:,} values are flagged {flag}." for flag, count in summary.flagged.items()]
    if isinstance(step, Input):
        with study.naming(name):
            found += step.inspect(read_group(run.store.group(name)), study.context(step, study.input_markets(step)))
    return found


def _seconds(step: MethodStep, lane: Lane) -> float:
    sample = lane.data.isel(date=step.period.contains(lane.data["date"].to_numpy()))
    if isinstance(step.timing(), WholeSample):
        return lane.method.seconds(sample) * len(lane.method.parts(sample))
    return lane.method.seconds(lane.data) * sample.sizes["date"]
