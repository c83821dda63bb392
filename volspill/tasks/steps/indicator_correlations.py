"""The output `indicator_correlations`."""

from typing import Literal

import xarray as xr

from volspill.models.comovement.indicators import IndicatorCorrelations
from volspill.tasks.bases.tables import TableStep, members
from volspill.tasks.references import Reference, SideReference
from volspill.tasks.step import Context, Inputs


class IndicatorCorrelationsStep(IndicatorCorrelations, TableStep):
    kind: Literal["indicator_correlations"] = "indicator_correlations"
    series: dict[str, Reference]
    indicators: dict[str, SideReference] = {}
    local_indicators: dict[str, SideReference] = {}
    regime: SideReference | None = None

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        sides = members(inputs, "indicators"), members(inputs, "local_indicators")
        return self.arrange(members(inputs, "series"), *sides, inputs.get("regime"))
