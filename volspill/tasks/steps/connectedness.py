"""The output `connectedness`: windowed with a `window`, and whole-sample without."""

from typing import Any, ClassVar, Literal

import xarray as xr

from volspill.kernels.jit import Array
from volspill.models.connectedness.estimator import Connectedness
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, FitStep, Inputs, Refit, RowStep, Timing, WholeSample, Windowed


class ConnectednessStep(Connectedness, RowStep, FitStep):
    kind: Literal["connectedness"] = "connectedness"
    series: Reference
    refit: Refit = "always"

    market_keys: ClassVar[tuple[str, ...]] = ("group",)

    def timing(self) -> Timing:
        return Windowed(back=self.window - 1) if self.window else WholeSample(self.refit)

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return xr.Dataset({"series": self.checked(inputs["series"])})

    def compute(self, data: xr.Dataset, rows: Array, context: Context) -> xr.Dataset:
        return self.estimate(data["series"], rows, _groups(context))

    def fit(self, sample: xr.Dataset, part: Any, context: Context) -> xr.Dataset:
        return self.estimate(self.checked(sample["series"]), groups=_groups(context))

    def row_seconds(self, data: xr.Dataset) -> float:
        return self.seconds(self.window or data.sizes["date"], data.sizes["market"])

    def part_seconds(self, sample: xr.Dataset) -> float:
        return self.row_seconds(sample)

    def row_bytes(self, data: xr.Dataset) -> int:
        tables = len(axis[1]) if (axis := self.model.axis()) else 1
        return 8 * tables * (4 if self.identification == "all_orderings" else 2) * (data.sizes["market"] + 1) ** 2


def _groups(context: Context) -> dict[str, str] | None:
    """The groups in the study's market tables. A market without one is a group of its own."""
    groups = {market: context.market_settings[market].get("group") for market in context.markets}
    return {market: group or market for market, group in groups.items()} if any(groups.values()) else None
