"""The output `correlations`: windowed with a `window`, and whole-sample without."""

from typing import Literal

import xarray as xr

from volspill.kernels.jit import Array
from volspill.models.comovement.correlations import Correlations
from volspill.tasks.bases.tables import TableStep
from volspill.tasks.references import Reference, SideReference
from volspill.tasks.step import Context, Inputs, RowStep, Timing, WholeSample, Windowed


class CorrelationsStep(Correlations, RowStep, TableStep):
    kind: Literal["correlations"] = "correlations"
    series: Reference
    regime: SideReference | None = None

    def timing(self) -> Timing:
        return Windowed(back=self.window - 1) if self.window else WholeSample(self.refit)

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return self.arrange(inputs["series"], inputs.get("regime"))

    def compute(self, data: xr.Dataset, rows: Array, context: Context) -> xr.Dataset:
        return self.roll(data, rows)

    def row_seconds(self, data: xr.Dataset) -> float:
        return 1e-6 + 1e-9 * (self.window or 1) * data.sizes["market"] ** 2

    def row_bytes(self, data: xr.Dataset) -> int:
        return 8 * len(self.measures) * data.sizes["market"] ** 2
