"""How the three tail estimators run as whole-sample steps."""

from typing import Any

import numpy as np
import xarray as xr

from volspill.models.tails.inputs import gather
from volspill.models.tails.method import TailMethod
from volspill.tasks.step import Context, FitStep, Inputs


class TailStep(TailMethod, FitStep):
    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return gather({name: inputs[name] for name in self.series})

    def fit(self, sample: xr.Dataset, part: Any, context: Context) -> xr.Dataset:
        return self.estimate(sample)

    def extend(self, data: xr.Dataset, fit: xr.Dataset, sample_end: np.datetime64, context: Context) -> xr.Dataset:
        return self.later_days(data, fit, sample_end)
