"""The output `arfima`."""

from typing import Literal

import xarray as xr

from volspill.models.memory.arfima import Arfima, segmented
from volspill.tasks.bases.tables import TableStep
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, Inputs


class ArfimaStep(Arfima, TableStep):
    kind: Literal["arfima"] = "arfima"
    series: Reference
    segments: Reference | None = None

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return segmented(inputs["series"], inputs.get("segments"))

    def part_seconds(self, sample: xr.Dataset) -> float:
        return 5e-9 * sample.sizes["date"] ** 2 * sample.sizes["market"] * (self.max_ar + 1) * (self.max_ma + 1)
