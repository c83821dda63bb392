"""The output `flow_regressions`."""

from typing import Literal

import xarray as xr

from volspill.models.transmission.flows import FlowRegressions
from volspill.tasks.bases.tables import ControlledStep, members
from volspill.tasks.references import SideReference
from volspill.tasks.step import Context, Inputs


class FlowRegressionsStep(FlowRegressions, ControlledStep):
    kind: Literal["flow_regressions"] = "flow_regressions"
    flows: SideReference
    premia: dict[str, SideReference]

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return self.arrange(inputs["flows"], members(inputs, "premia"), *self.sides(inputs))
