"""The output `compare_forecasts`."""

from typing import Literal

import xarray as xr

from volspill.models.forecasts.comparison import Comparison
from volspill.tasks.bases.tables import TableStep, members
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, Inputs


class ComparisonStep(Comparison, TableStep):
    kind: Literal["compare_forecasts"] = "compare_forecasts"
    forecasts: dict[str, Reference]
    realized_variance: Reference

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return self.arrange(members(inputs, "forecasts"), inputs["realized_variance"])
