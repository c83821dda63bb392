"""The output `contagion_test`."""

from typing import Literal

import xarray as xr

from volspill.models.comovement.contagion import ContagionTest
from volspill.tasks.bases.tables import TableStep
from volspill.tasks.references import Reference, SideReference
from volspill.tasks.step import Context, Inputs


class ContagionTestStep(ContagionTest, TableStep):
    kind: Literal["contagion_test"] = "contagion_test"
    tail: Reference
    rest: Reference
    regime: SideReference | None = None

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return self.arrange(inputs["tail"], inputs["rest"], inputs.get("regime"))

    def part_seconds(self, sample: xr.Dataset) -> float:
        return 5e-8 * self.draws * sample.sizes["date"] * sample.sizes["market"] ** 2
