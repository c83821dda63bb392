"""The output `premium`."""

from typing import ClassVar, Literal, Self

import xarray as xr
from pydantic import model_validator

from volspill.kernels.jit import Array
from volspill.models.panel import as_panel
from volspill.models.premium import MODELS, Premium
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, Inputs, RowStep, Windowed


class PremiumStep(Premium, RowStep):
    kind: Literal["premium"] = "premium"
    implied_volatility: Reference | None = None
    implied_variance: Reference | None = None
    realized_variance: Reference | None = None
    close: Reference | None = None

    per_market: ClassVar[bool] = True

    @model_validator(mode="after")
    def _one_of_each_leg(self) -> Self:
        self.check_legs(list(self.references()))
        return self

    def timing(self) -> Windowed:
        return Windowed(*self.reach())

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return self.legs({role: as_panel(series, role) for role, series in inputs.items()})

    def output_rows(self, data: xr.Dataset) -> Array:
        return self.rows(data)

    def compute(self, data: xr.Dataset, rows: Array, context: Context) -> xr.Dataset:
        return self.estimate(data, rows)

    def row_seconds(self, data: xr.Dataset) -> float:
        if self.expectation == "arfimax":
            return 2e-9 * (self.window**2 + self.paths * self.horizon * (1 + self.horizon / 40))
        return 2e-7 * self.window if self.expectation in MODELS else 1e-5
