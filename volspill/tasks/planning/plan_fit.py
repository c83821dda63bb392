"""Plans for whole-sample steps: refit when the sample has changed, and extend the fit over later days."""

import numpy as np
import xarray as xr

from volspill.models.data.panel import show_date
from volspill.models.method import Method, WholeSample
from volspill.storage.ledger import Ledger
from volspill.tasks.method_step import MethodStep
from volspill.tasks.planning.keys import digest, layout, row_hashes
from volspill.tasks.planning.plan import Lane, Plan, Planning, require_rows
from volspill.tasks.work import Work, perform

_NO_DATES = np.empty(0, "M8[ns]")


def plan_fit(step: MethodStep, timing: WholeSample, lane: Lane, planning: Planning) -> Plan:
    method, data, context = lane
    data = data.isel(date=step.period.contains(data["date"].to_numpy()))
    dates = data["date"].to_numpy()
    require_rows(len(dates), step)
    size = timing.size(dates)
    sample, hashes = data.isel(date=slice(size)), row_hashes(data)
    settings = planning.fingerprint(step, layout(data), context.market_settings)
    notes = {"fit": digest(settings, hashes[:size]), "data": digest(hashes), "sample_end": show_date(dates[size - 1])}

    held = planning.holding(settings)
    forced = planning.forced is not None and planning.forced.contains(dates).any()
    if held is None or forced or held.notes["fit"] != notes["fit"]:
        held = None
        fit, warnings = _fit(method, sample, notes["fit"], planning)
    elif held.notes["data"] == notes["data"]:
        return Plan(held, np.zeros(held.keys.shape, bool), [], warnings=held.notes["warnings"] + held.notes["later"])
    else:
        fit, warnings = planning.stored(), held.notes["warnings"]
        fit = fit.isel(date=slice(held.notes["rows"]), missing_dims="ignore")

    results = [fit]
    later: list[str] = []
    if size < len(dates):
        extension, later, _ = perform(Work("", method.extend, (data, fit, dates[size - 1]), 0.0))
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


def _fit(method: Method, sample: xr.Dataset, key: str, planning: Planning) -> tuple[xr.Dataset, list[str]]:
    seconds = method.seconds(sample)
    works = [Work(digest(key, part), method.fit, (sample, part), seconds) for part in method.parts(sample)]
    parts = [outcome for _, outcome in sorted(planning.run(works, 0), key=lambda done: done[0])]
    combined = perform(Work("", method.combine, (sample, [part.result for part in parts]), 0.0))
    warnings = [message for outcome in (*parts, combined) for message in outcome.warnings]
    return combined.result, list(dict.fromkeys(warnings))
