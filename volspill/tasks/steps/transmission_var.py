"""The output `transmission_var`. If every market has a calendar, those give the closing order."""

from typing import Any, ClassVar, Literal

import xarray as xr

from volspill.models.transmission.var import TransmissionVAR
from volspill.tasks.bases.tables import ControlledStep, members
from volspill.tasks.references import Reference, SideReference
from volspill.tasks.step import Context, Inputs


class TransmissionVARStep(TransmissionVAR, ControlledStep):
    kind: Literal["transmission_var"] = "transmission_var"
    series: Reference
    swap: dict[str, SideReference] = {}

    market_keys: ClassVar[tuple[str, ...]] = ("calendar",)

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return self.arrange(inputs["series"], members(inputs, "swap"), *self.sides(inputs))

    def fit(self, sample: xr.Dataset, part: Any, context: Context) -> xr.Dataset:
        calendars = {market: table.get("calendar") for market, table in context.market_settings.items()}
        if self.order or self.calendars or not all(calendars.values()):
            return self.estimate(sample)
        return self.model_copy(update={"calendars": calendars}).estimate(sample)
