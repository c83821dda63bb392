"""The base of the steps that turn their whole sample into tables by period."""

from abc import abstractmethod
from typing import Any

import xarray as xr

from volspill.tasks.references import SideReference
from volspill.tasks.step import Context, FitStep, Inputs, Refit, Timing, WholeSample


class TableStep(FitStep):
    """A step whose estimator's settings class comes first among its bases, and provides `estimate`."""

    refit: Refit = "always"

    @abstractmethod
    def estimate(self, data: xr.Dataset) -> xr.Dataset: ...

    def timing(self) -> Timing:
        return WholeSample(self.refit)

    def fit(self, sample: xr.Dataset, part: Any, context: Context) -> xr.Dataset:
        return self.estimate(sample)


class ControlledStep(TableStep):
    """A step of regressions. Controls are common to every equation, or local to the market of one."""

    controls: dict[str, SideReference] = {}
    local_controls: dict[str, SideReference] = {}
    regime: SideReference | None = None

    def sides(self, inputs: Inputs) -> tuple[Inputs, Inputs, xr.DataArray | None]:
        return members(inputs, "controls"), members(inputs, "local_controls"), inputs.get("regime")


def members(inputs: Inputs, field: str) -> dict[str, xr.DataArray]:
    """The series of a field that is a table of references, by their names in it."""
    return {name.removeprefix(f"{field}."): series for name, series in inputs.items() if name.startswith(f"{field}.")}
