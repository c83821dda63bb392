"""The output `realized_variance`: what the input `ticks` cannot give, because it needs earlier days."""

from typing import Any, ClassVar, Literal

import xarray as xr
from pydantic import model_validator

from volspill.kernels.jit import Array
from volspill.models.panel import markets_of
from volspill.models.realized.variance import ROLES, RealizedVariance, as_inputs, trading_days
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, FitStep, Inputs, Recursive, RowStep, Timing, WholeSample


class RealizedVarianceStep(RealizedVariance, RowStep, FitStep):
    kind: Literal["realized_variance"] = "realized_variance"
    measures: str | None = None  # a `ticks` input, which stands for the five references below
    rv: Reference
    open: Reference
    close: Reference
    returns: Reference | None = None
    status: Reference | None = None

    per_market: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _from_measures(cls, values: Any) -> Any:
        if isinstance(values, dict) and isinstance(values.get("measures"), str):
            return {role: f"{values['measures']}.{role}" for role in ROLES} | values
        return values

    def timing(self) -> Timing:
        return WholeSample() if self.sample == "whole_sample" else Recursive()

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        series = as_inputs(inputs)
        if self.sample == "whole_sample":
            return xr.Dataset(dict(zip(series, xr.align(*series.values(), join="left"), strict=True)))
        return trading_days(series, markets_of(series["rv"])[0])

    def compute(self, data: xr.Dataset, rows: Array, context: Context) -> xr.Dataset:
        return self.estimate(data).isel(date=rows)

    def fit(self, sample: xr.Dataset, part: Any, context: Context) -> xr.Dataset:
        return self.estimate_markets({str(role): series for role, series in sample.items()})
