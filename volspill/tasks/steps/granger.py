"""The output `granger`."""

from typing import Literal

import xarray as xr

from volspill.models.panel import as_panel
from volspill.models.transmission.granger import Granger
from volspill.tasks.bases.tables import ControlledStep
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, Inputs


class GrangerStep(Granger, ControlledStep):
    kind: Literal["granger"] = "granger"
    series: Reference

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return self.arrange_system(as_panel(inputs["series"]), *self.sides(inputs))
