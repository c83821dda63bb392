"""The output `regimes`: one task a market."""

from typing import Any, Literal

import xarray as xr

from volspill.models.by_period import averaged
from volspill.models.panel import as_panel, markets_of
from volspill.models.transmission.regimes import Regimes, side_by_side
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, FitStep, Inputs


class RegimesStep(Regimes, FitStep):
    kind: Literal["regimes"] = "regimes"
    series: Reference

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return xr.Dataset({"series": averaged(as_panel(inputs["series"]), self.average)})

    def parts(self, sample: xr.Dataset) -> list[Any]:
        return markets_of(sample)

    def part_seconds(self, sample: xr.Dataset) -> float:
        return 0.1 + 3e-4 * sample.sizes["date"]

    def fit(self, sample: xr.Dataset, part: Any, context: Context) -> xr.Dataset:
        return self.fit_market(sample["series"], part)

    def combine(self, sample: xr.Dataset, parts: list[xr.Dataset], context: Context) -> xr.Dataset:
        return side_by_side(parts)
