"""Plans for whole-sample steps: refit when the sample has changed, and extend the fit over later days."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from volspill.errors import InputError, collect_warnings
from volspill.kernels.jit import Array
from volspill.models.data.panel import show_date
from volspill.models.grid import warn_of_cell
from volspill.models.method import Method
from volspill.models.results import with_later_days
from volspill.storage.ledger import Ledger
from volspill.storage.packing import pack, unpack
from volspill.tasks.method_step import MethodStep
from volspill.tasks.planning.keys import digest, layout, row_hashes
from volspill.tasks.planning.plan import Cell, Lane, Plan, Planning, require_rows
from volspill.tasks.work import Outcome, Work, perform

_NO_DATES = np.empty(0, "M8[ns]")
_REFUSAL = "volspill_refusal"


class Sample(NamedTuple):
    """A method's data within the step's dates, of which the first `size` rows are fitted."""

    method: Method
    data: xr.Dataset
    size: int
    hashes: Array

    @classmethod
    def of(cls, step: MethodStep, lane: Lane) -> "Sample":
        data = lane.data.isel(date=step.period.contains(lane.data["date"].to_numpy()))
        require_rows(data.sizes["date"], step)
        return cls(lane.method, data, step.timing(lane.method).size(data["date"].to_numpy()), row_hashes(data))  # type: ignore[union-attr]

    @property
    def end(self) -> np.datetime64:
        return self.data["date"].to_numpy()[self.size - 1]

    @property
    def fitted(self) -> xr.Dataset:
        return self.data.isel(date=slice(self.size))

    def is_forced(self, planning: Planning) -> bool:
        return planning.forced is not None and bool(planning.forced.contains(self.data["date"].to_numpy()).any())

    def extended(self, fit: xr.Dataset) -> Outcome:
        """The later days, if there are any."""
        if self.size == self.data.sizes["date"]:
            return Outcome([xr.Dataset()])
        return perform(Work("", self.method.extend, (self.data, fit, self.end), 0.0))


def plan_fit(step: MethodStep, lane: Lane, planning: Planning) -> Plan:
    sample = Sample.of(step, lane)
    settings = planning.fingerprint(step, layout(sample.data), lane.context.market_settings)
    key = digest(settings, sample.hashes[: sample.size])
    notes = {"fit": key, "data": digest(sample.hashes), "sample_end": show_date(sample.end)}

    held = planning.holding(settings)
    lacking = held is not None and planning.lacks_variables(sample.method)
    completed = planning.completed(sample.method) if lacking else None
    if held is None or sample.is_forced(planning) or held.notes["fit"] != key or (lacking and completed is None):
        held, outcome = None, _fits({key: sample}, planning, lambda function: function)[key]
        fit, warnings = outcome.result, list(outcome.warnings)
    elif held.notes["data"] == notes["data"] and not lacking:
        return Plan(held, np.zeros(held.keys.shape, bool), [], warnings=held.notes["warnings"] + held.notes["later"])
    else:
        fit, warnings = completed or planning.stored(), held.notes["warnings"]
        fit = fit.isel(date=slice(held.notes["rows"]), missing_dims="ignore")

    extension = sample.extended(fit)
    results, later = [fit, *[extension.result] * bool(extension.result.sizes.get("date"))], list(extension.warnings)
    ledger = _ledger(
        settings, results, notes | {"rows": fit.sizes.get("date", 0), "warnings": warnings, "later": later}
    )
    if held is None:
        stale = np.ones(ledger.keys.shape, bool)
        return Plan(ledger, stale, [(0, result) for result in results], True, warnings + later)
    if lacking:
        stale = ~np.isin(ledger.dates, held.dates)[:, None]
        return Plan(ledger, stale, [(0, result) for result in results], False, warnings + later, gains_variables=True)
    stale = planning.stale(ledger)
    changed = [(0, result.isel(date=stale[held.notes["rows"] :, 0])) for result in results[1:]]
    return Plan(ledger, stale, changed, False, warnings + later)


def plan_fit_grid(step: MethodStep, cells: Sequence[Cell], planning: Planning) -> Plan:
    """The ledger keeps each cell's own fit, so that only the cells whose settings or sample are new are fitted."""
    grid, settings = step.cells, planning.fingerprint(step)
    assert grid is not None
    keys: list[str | None] = [None] * len(cells)
    samples = {}
    for number, cell in enumerate(cells):
        if cell:
            sample, tables = Sample.of(step, cell[""]), cell[""].context.market_settings
            key = digest(settings, sample.method.identity(), layout(sample.data), tables, sample.hashes[: sample.size])
            keys[number], samples[key] = key, sample
    notes = {
        "data": digest(keys, grid.labels, *(each.hashes for each in samples.values())),
        "sample_end": show_date(sample.end),
    }
    held = None if sample.is_forced(planning) else planning.holding(settings)
    if held is not None and held.notes["data"] == notes["data"]:
        return Plan(held, np.zeros(held.keys.shape, bool), [], warnings=held.notes["warnings"])

    fits = {}
    if held is not None and (packed := planning.kept_fits()):
        results, said, _ = unpack(packed)
        fits = {key: Outcome([fit], said[key]) for key, fit in zip(said, results, strict=True) if key in samples}
    new = {key: sample for key, sample in samples.items() if key not in fits}
    fits |= _fits(new, planning, _Refusing)
    stacked: list[xr.Dataset | None] = [None] * len(cells)
    with collect_warnings() as warnings:
        for number, (values, own) in enumerate(zip(grid.cells(), keys, strict=True)):
            if own and (refusal := fits[own].result.attrs.get(_REFUSAL)):
                warn_of_cell(values, refusal)
            elif own:
                extension = samples[own].extended(fits[own].result)
                stacked[number] = with_later_days(fits[own].result, extension.result if extension.result else None)
                warnings += [*fits[own].warnings, *extension.warnings]
    if all(each is None for each in stacked):
        raise InputError(refusal)
    result, warnings = grid.stack(stacked), list(dict.fromkeys(warnings))
    ledger = _ledger(settings, [result], notes | {"warnings": warnings, "refitted": len(new)})
    ledger.fits = pack([fit.result for fit in fits.values()], {key: fit.warnings for key, fit in fits.items()})
    return Plan(ledger, np.ones(ledger.keys.shape, bool), [(0, result)], True, warnings)


class _Refusing(NamedTuple):
    """A stage that returns its refusal of bad input, so that one cell of a grid does not stop the others."""

    stage: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.stage(*arguments)
        except InputError as error:
            return xr.Dataset(attrs={_REFUSAL: str(error)})


def _fits(samples: dict[str, Sample], planning: Planning, guard: Callable[[Any], Any]) -> dict[str, Outcome]:
    """The parts of all samples go to the cluster together. Each sample's are combined as soon as they are in."""
    works, owners, fits = [], [], {}
    for key, sample in samples.items():
        method, fitted = sample.method, sample.fitted
        if isinstance(parts := guard(method.parts)(fitted), xr.Dataset):
            fits[key], parts = Outcome([parts]), []
        seconds = method.seconds(fitted) if parts else 0.0
        works += [Work(digest(key, part), guard(method.fit), (fitted, part), seconds) for part in parts]
        owners += [key] * len(parts)
    done: dict[str, dict[int, Outcome]] = {key: {} for key in samples}
    for index, outcome in planning.run(works, 0):
        done[key := owners[index]][index] = outcome
        if len(done[key]) == owners.count(key):
            outcomes = [each for _, each in sorted(done.pop(key).items())]
            combine = Work(
                "", guard(samples[key].method.combine), (samples[key].fitted, [o.result for o in outcomes]), 0
            )
            combined = next((each for each in outcomes if _REFUSAL in each.result.attrs), None) or perform(combine)
            warnings = [message for each in (*outcomes, combined) for message in each.warnings]
            fits[key] = Outcome([combined.result], list(dict.fromkeys(warnings)))
    return fits


def _ledger(settings: str, results: list[xr.Dataset], notes: dict[str, Any]) -> Ledger:
    dated = [result for result in results if "date" in result.dims]
    dates = np.concatenate([_NO_DATES, *(result["date"].to_numpy() for result in dated)])
    return Ledger(
        settings, dates, [""], np.concatenate([np.empty(0, np.uint64), *map(row_hashes, dated)])[:, None], notes
    )
