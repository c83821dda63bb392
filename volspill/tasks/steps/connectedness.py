"""The output `connectedness`: windowed with a `window`, recursive for a TVP-VAR, and otherwise whole-sample."""

from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr

from volspill.kernels.jit import Array
from volspill.models.connectedness.estimator import Connectedness
from volspill.models.panel import markets_of
from volspill.tasks.references import Reference
from volspill.tasks.step import Context, FitStep, Inputs, Recursive, RowStep, Timing, WholeSample, Windowed


class ConnectednessStep(Connectedness, RowStep, FitStep):
    kind: Literal["connectedness"] = "connectedness"
    series: Reference

    market_keys: ClassVar[tuple[str, ...]] = ("group",)

    def timing(self) -> Timing:
        if starting_rows := self.model.starting_rows():
            return Recursive(first=starting_rows - 1)
        return Windowed(back=self.window - 1) if self.window else WholeSample(self.refit)

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        return xr.Dataset({"series": self.checked(inputs["series"])})

    def compute(self, data: xr.Dataset, rows: Array, context: Context) -> xr.Dataset:
        return self.estimate(data["series"], rows, _groups(context))

    def parts(self, sample: xr.Dataset) -> list[Any]:
        if not self.bootstrap:
            return [0]
        series = sample["series"]
        return list(map(list, self.computation(markets_of(series)).parts(self.windows(series), self.bootstrap)))

    def fit(self, sample: xr.Dataset, part: Any, context: Context) -> xr.Dataset:
        """The result or, with a bootstrap, one part's draws."""
        panel = self.checked(sample["series"])
        if not self.bootstrap:
            return self.estimate(panel, groups=_groups(context))
        draws = self.computation(markets_of(panel)).draws(self.windows(panel), self.bootstrap, [part])
        return xr.Dataset({"share": (("draw", "table", "receiver", "source"), draws)})

    def combine(self, sample: xr.Dataset, parts: list[xr.Dataset], context: Context) -> xr.Dataset:
        if not self.bootstrap:
            return parts[0]
        draws = np.concatenate([part["share"].to_numpy() for part in parts])
        return self.estimate(self.checked(sample["series"]), groups=_groups(context), draws=draws)

    def row_seconds(self, data: xr.Dataset) -> float:
        draws = self.bootstrap.draws if self.bootstrap else 0
        return self.seconds(self.span or data.sizes["date"], data.sizes["market"], draws)

    def part_seconds(self, sample: xr.Dataset) -> float:
        return self.row_seconds(sample) / len(self.parts(sample))

    def row_bytes(self, data: xr.Dataset) -> int:
        matrices = (4 if self.identification == "all_orderings" else 2) + (6 if self.bootstrap else 0)
        return 8 * self.table_count() * matrices * (data.sizes["market"] + 1) ** 2


def _groups(context: Context) -> dict[str, str] | None:
    """The groups in the study's market tables. A market without one is a group of its own."""
    groups = {market: context.market_settings[market].get("group") for market in context.markets}
    return {market: group or market for market, group in groups.items()} if any(groups.values()) else None
