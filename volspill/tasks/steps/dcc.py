"""The output `dcc`. Between refits, new days are filtered with the last fit's parameters."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from volspill.models.comovement.dcc import DCC
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, FitStep, Inputs


class DCCStep(DCC, FitStep):
    kind: Literal["dcc"] = "dcc"
    series: Reference

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return xr.Dataset({"series": self.checked(inputs["series"])})

    def part_seconds(self, sample: xr.Dataset) -> float:
        return 0.05 + 1e-7 * sample.sizes["date"] * sample.sizes["market"] ** 3

    def fit(self, sample: xr.Dataset, part: Any, context: Context) -> xr.Dataset:
        return self.estimate(self.checked(sample["series"]))

    def extend(self, data: xr.Dataset, fit: xr.Dataset, sample_end: np.datetime64, context: Context) -> xr.Dataset:
        return self.filter(data["series"], fit)
