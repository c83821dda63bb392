"""The output `jump_diffusion`: chains as tasks, and a filter for the days since the last fit."""

from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from volspill.models.jumps.estimator import JumpDiffusion
from volspill.models.jumps.observations import check_given, observations
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, FitStep, Inputs


class JumpDiffusionStep(JumpDiffusion, FitStep):
    kind: Literal["jump_diffusion"] = "jump_diffusion"
    rv: Reference
    bv: Reference
    implied_variance: Reference | None = None
    implied_volatility: Reference | None = None

    @model_validator(mode="after")
    def _one_implied_leg(self) -> Self:
        check_given(list(self.references()))
        return self

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return observations(inputs, self.covariance == "full")

    def parts(self, sample: xr.Dataset) -> list[Any]:
        return [list(part) for part in self.chain_parts(sample)]

    def part_seconds(self, sample: xr.Dataset) -> float:
        markets = sample.sizes["market"] if self.covariance == "full" else 1
        return (self.burn_in + self.draws) * markets * (2e-4 + 1.2e-6 * sample.sizes["date"])

    def fit(self, sample: xr.Dataset, part: Any, context: Context) -> xr.Dataset:
        return self.run_chain(sample, *part)

    def combine(self, sample: xr.Dataset, parts: list[xr.Dataset], context: Context) -> xr.Dataset:
        return self.summarise(sample, parts)

    def extend(
        self, data: xr.Dataset, fit: xr.Dataset, sample_end: np.datetime64, context: Context
    ) -> xr.Dataset | None:
        return self.filter_days(data, fit)
