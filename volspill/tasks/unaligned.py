"""The base of the whole-sample steps that analyse each market alone, on its own dates."""

import xarray as xr

from volspill.models.memory.series import unaligned
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, Inputs
from volspill.tasks.tabulating import TableStep


class UnalignedStep(TableStep):
    series: Reference

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return unaligned(inputs["series"])
