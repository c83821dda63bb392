"""From a step and the series that it refers to, to its plan."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from volspill.errors import AlignmentWarning, InputError, warn
from volspill.models.data.panel import markets_of, select_markets
from volspill.models.method import Inputs, WholeSample
from volspill.models.results import INHERITED
from volspill.tasks.method_step import MethodStep
from volspill.tasks.planning.plan import Lane, Plan, Planning
from volspill.tasks.planning.plan_files import plan_files
from volspill.tasks.planning.plan_fit import plan_fit
from volspill.tasks.planning.plan_loaded import plan_loaded
from volspill.tasks.planning.plan_rows import plan_rows
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, DailyInput, FileInput, Step
from volspill.tasks.study import Study


def gather_inputs(step: Step, read: Callable[[Reference], xr.DataArray]) -> dict[str, xr.DataArray]:
    narrowed = step.markets if isinstance(step.markets, list) else None
    return {field: reference.shape(read(reference), narrowed) for field, reference in step.references().items()}


def inherited_attrs(study: Study, inputs: Inputs) -> dict[str, Any]:
    attrs = {key: series.attrs[key] for series in inputs.values() for key in INHERITED if key in series.attrs}
    return attrs | ({"simulated": True} if study.settings.simulated else {})


def prepare_lanes(study: Study, step: MethodStep, inputs: Inputs) -> dict[str, Lane]:
    """The step's data: for each market if it is computed market by market, or else under the name ""."""
    own = [f for f, reference in step.references().items() if reference.follows_step and "market" in inputs[f].dims]
    listed = [markets_of(inputs[field]) for field in own]
    markets = [market for market in listed[0] if all(market in others for others in listed)] if listed else []

    def lane(series: Inputs, markets: list[str]) -> Lane:
        context = study.context(step, markets)
        method = step.held.for_markets(context.market_settings)
        return Lane(method, method.prepare(step.by_role(series)), context)

    if not step.held.per_market or isinstance(step.timing(), WholeSample):
        return {"": lane(inputs, markets)}
    if not markets:
        found = "; ".join(f"{field} has {', '.join(names)}" for field, names in zip(own, listed, strict=True))
        raise InputError(f"Its series have no market in common: {found}.")
    if left_out := sorted({market for names in listed for market in names} - set(markets)):
        warn(f"Left out {', '.join(left_out)}: not in every one of {', '.join(own)}.", AlignmentWarning)
    return {
        market: lane({**inputs, **{field: select_markets(inputs[field], [market]) for field in own}}, [market])
        for market in markets
    }


def file_contexts(study: Study, step: FileInput) -> dict[str, Context]:
    if not (markets := study.input_markets(step)):
        raise InputError("List the markets that this input reads, here or at the top of the study.")
    return {market: study.context(step, [market], len(markets) > 1) for market in markets}


def plan_step(study: Study, step: Step, inputs: Inputs, planning: Planning) -> Plan:
    if isinstance(step, DailyInput):
        return plan_loaded(step, study.context(step, study.input_markets(step)), planning)
    if isinstance(step, FileInput):
        return plan_files(step, file_contexts(study, step), planning)
    assert isinstance(step, MethodStep)
    lanes, timing = prepare_lanes(study, step, inputs), step.timing()
    if isinstance(timing, WholeSample):
        return plan_fit(step, timing, lanes[""], planning)
    return plan_rows(step, lanes, planning)
