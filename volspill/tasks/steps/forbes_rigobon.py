"""The output `forbes_rigobon`."""

from typing import Literal

import xarray as xr

from volspill.models.comovement.forbes_rigobon import ForbesRigobon
from volspill.tasks.bases.tables import TableStep
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, Inputs


class ForbesRigobonStep(ForbesRigobon, TableStep):
    kind: Literal["forbes_rigobon"] = "forbes_rigobon"
    series: Reference

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return self.arrange(inputs["series"])
