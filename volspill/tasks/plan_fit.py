"""Plans for whole-sample steps: refit when the sample has changed, and extend the fit over later days."""

import numpy as np
import xarray as xr

from volspill.errors import InputError
from volspill.kernels.jit import Array
from volspill.models.panel import show_date
from volspill.models.periods import in_complete_period
from volspill.storage.ledger import Ledger
from volspill.tasks.keys import digest, layout, row_hashes
from volspill.tasks.plan import Plan, Planning, require_rows
from volspill.tasks.step import Context, FitStep, WholeSample
from volspill.tasks.work import Work, perform

_NO_DATES = np.empty(0, "M8[ns]")


def plan_fit(step: FitStep, data: xr.Dataset, context: Context, planning: Planning) -> Plan:
    data = data.isel(date=step.period.contains(data["date"].to_numpy()))
    dates = data["date"].to_numpy()
    require_rows(len(dates), step)
    size = _sample_size(step, dates)
    sample, hashes = data.isel(date=slice(size)), row_hashes(data)
    settings = planning.fingerprint(step, layout(data), context.market_settings)
    notes = {"fit": digest(settings, hashes[:size]), "data": digest(hashes), "sample_end": show_date(dates[size - 1])}

    held = planning.holding(settings)
    forced = planning.forced is not None and planning.forced.contains(dates).any()
    if held is None or forced or held.notes["fit"] != notes["fit"]:
        held = None
        fit, warnings = _fit(step, sample, context, notes["fit"], planning)
    elif held.notes["data"] == notes["data"]:
        return Plan(held, np.zeros(held.keys.shape, bool), [], warnings=held.notes["warnings"] + held.notes["later"])
    else:
        fit, warnings = planning.stored(), held.notes["warnings"]
        fit = fit.isel(date=slice(held.notes["rows"]), missing_dims="ignore")

    results = [fit]
    later: list[str] = []
    if size < len(dates):
        extension, later, _ = perform(Work("", step.extend, (data, fit, dates[size - 1], context), 0.0))
        results += [extension] if extension.sizes.get("date") else []
    dated = [result for result in results if "date" in result.dims]
    ledger = Ledger(
        settings,
        np.concatenate([_NO_DATES, *(result["date"].to_numpy() for result in dated)]),
        [""],
        np.concatenate([np.empty(0, np.uint64), *map(row_hashes, dated)])[:, None],
        notes | {"rows": fit.sizes.get("date", 0), "warnings": warnings, "later": later},
    )
    if held is None:
        stale = np.ones(ledger.keys.shape, bool)
        return Plan(ledger, stale, [(0, result) for result in results], True, warnings + later)
    stale = planning.stale(ledger)
    changed = [(0, result.isel(date=stale[held.notes["rows"] :, 0])) for result in results[1:]]
    return Plan(ledger, stale, changed, False, warnings + later)


def _sample_size(step: FitStep, dates: Array) -> int:
    timing = step.timing()
    if not isinstance(timing, WholeSample) or timing.refit == "always":
        return len(dates)
    size = int(in_complete_period(dates, timing.refit).sum())
    if not size:
        raise InputError(f'refit = "{timing.refit}" needs data for one whole such period. Add data, or use "always".')
    return size


def _fit(
    step: FitStep, sample: xr.Dataset, context: Context, key: str, planning: Planning
) -> tuple[xr.Dataset, list[str]]:
    seconds = step.part_seconds(sample)
    works = [Work(digest(key, part), step.fit, (sample, part, context), seconds) for part in step.parts(sample)]
    parts = [outcome for _, outcome in sorted(planning.run(works, 0), key=lambda done: done[0])]
    combined = perform(Work("", step.combine, (sample, [part.result for part in parts], context), 0.0))
    warnings = [message for outcome in (*parts, combined) for message in outcome.warnings]
    return combined.result, list(dict.fromkeys(warnings))
