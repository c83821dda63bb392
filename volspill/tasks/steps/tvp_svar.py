"""The output `tvp_svar`: a whole-sample fit with one task for each chain of each equation."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from volspill.models.svar.estimator import TVPSVAR
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, FitStep, Inputs


class TVPSVARStep(TVPSVAR, FitStep):
    kind: Literal["tvp_svar"] = "tvp_svar"
    series: Reference

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return xr.Dataset({"series": self.checked(inputs["series"])})

    def parts(self, sample: xr.Dataset) -> list[Any]:
        return [list(part) for part in self.part_names(sample["series"])]

    def part_seconds(self, sample: xr.Dataset) -> float:
        regressors = sample.sizes["market"] * self.lags
        return 1e-9 * (self.burn_in + self.draws) * sample.sizes["date"] * (110 + 15 * regressors + regressors**2)

    def fit(self, sample: xr.Dataset, part: Any, context: Context) -> xr.Dataset:
        return self.sample_part(sample["series"], *part)

    def combine(self, sample: xr.Dataset, parts: list[xr.Dataset], context: Context) -> xr.Dataset:
        return self.pool(sample["series"], parts)

    def extend(self, data: xr.Dataset, fit: xr.Dataset, sample_end: np.datetime64, context: Context) -> xr.Dataset:
        return self.continue_fit(data["series"], fit, int((data["date"].to_numpy() <= sample_end).sum()))
