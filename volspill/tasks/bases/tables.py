"""The bases of the steps that turn their whole sample into tables."""

from abc import abstractmethod
from typing import Any

import xarray as xr

from volspill.models.memory.series import unaligned
from volspill.tasks.references import Reference, SideReference
from volspill.tasks.step import Context, FitStep, Inputs


class TableStep(FitStep):
    """A step whose estimator's settings class comes first among its bases, and provides `estimate`."""

    @abstractmethod
    def estimate(self, data: xr.Dataset) -> xr.Dataset: ...

    def fit(self, sample: xr.Dataset, part: Any, context: Context) -> xr.Dataset:
        return self.estimate(sample)


class UnalignedStep(TableStep):
    """A step that analyses each market alone, on its own dates."""

    series: Reference

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return unaligned(inputs["series"])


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
