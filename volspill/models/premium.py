"""`vs.premium`: implied less realized variance, on each market's own trading days."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, PositiveInt, model_validator

from volspill.errors import InputError
from volspill.kernels.jit import Array
from volspill.kernels.status import BAD_VALUE, LONG_GAP
from volspill.models.panel import as_panel, markets_of, match_markets, select_markets, spans_gap
from volspill.models.results import Variable, inherit, join_markets, label, status_variable
from volspill.models.units import TRADING_DAYS, check_units
from volspill.settings import Settings

IMPLIED_LEGS = ("implied_volatility", "implied_variance")
REALIZED_LEGS = ("realized_variance", "close")


def check_legs(given: list[str]) -> None:
    for pair in (IMPLIED_LEGS, REALIZED_LEGS):
        if sum(name in given for name in pair) != 1:
            raise InputError(f"A premium needs exactly one of {' and '.join(pair)}.")


class Premium(Settings):
    """The settings of `premium`, and its computation for one market."""

    expectation: Literal["realized", "trailing"] = "realized"
    horizon: int = Field(21, ge=1, le=2520)
    dated: Literal["start", "end"] = "start"
    scale: Literal["variance", "volatility"] = "variance"
    sign: Literal["implied_minus_realized", "realized_minus_implied"] = "implied_minus_realized"
    max_gap: PositiveInt = 14

    @model_validator(mode="after")
    def _only_ex_post_moves(self) -> Self:
        if self.dated == "end" and self.expectation != "realized":
            raise InputError('dated = "end" only applies with expectation = "realized".')
        return self

    def reach(self) -> tuple[int, int]:
        """How many trading days before and after its date a value needs."""
        if self.expectation == "trailing":
            return self.horizon - 1, 0
        return (0, self.horizon) if self.dated == "start" else (self.horizon, 0)

    def legs(self, inputs: Mapping[str, xr.DataArray]) -> xr.Dataset:
        """One market's annualised `implied` and `daily` realized variance, on its trading days.

        Those are the days with a realized variance, or with a close. `inputs` are (date, market) panels.
        """
        for role, panel in inputs.items():
            check_units(panel, role)
        implied_role, realized_role = (next(r for r in pair if r in inputs) for pair in (IMPLIED_LEGS, REALIZED_LEGS))
        realized = inputs[realized_role]
        values, dates = realized.to_numpy()[:, 0], realized["date"].to_numpy()
        daily, dates = values[~np.isnan(values)], dates[~np.isnan(values)]
        if realized_role == "close":
            daily = np.diff(np.log(daily), prepend=np.nan) ** 2
        implied = inputs[implied_role].reindex(date=dates).to_numpy()[:, 0]
        if implied_role == "implied_volatility":
            implied = (implied / 100) ** 2
        legs = xr.Dataset({"implied": ("date", implied), "daily": ("date", daily)}, {"date": dates})
        if not len(self.rows(legs)):
            raise InputError(
                f"{markets_of(realized)[0]} has no date with an implied variance and the {sum(self.reach()) + 1} "
                f"trading days of {realized_role} that go with it. Check that the two series overlap."
            )
        return legs

    def rows(self, legs: xr.Dataset) -> Array:
        """The rows of `legs` that have a premium."""
        back, ahead = self.reach()
        rows = np.arange(back, legs.sizes["date"] - ahead)
        daily, implied = legs["daily"].to_numpy(), legs["implied"].to_numpy()
        return rows[~np.isnan(implied[self._quoted(rows)] + daily[rows + ahead - self.horizon + 1])]

    def estimate(self, legs: xr.Dataset, rows: Array) -> xr.Dataset:
        """One market's premium and both legs at the given `rows`."""
        back, ahead = self.reach()
        dates = legs["date"].to_numpy()
        days = sliding_window_view(legs["daily"].to_numpy(), self.horizon)[rows + ahead - self.horizon + 1]
        # A running sum, unlike NumPy's pairwise one, rounds the same way for any number of rows.
        realized = days.cumsum(axis=1)[:, -1] * TRADING_DAYS / self.horizon
        implied = legs["implied"].to_numpy()[self._quoted(rows)]
        status = spans_gap(dates, rows - back, rows + ahead, self.max_gap) * LONG_GAP | (realized == 0) * BAD_VALUE
        if self.scale == "volatility":
            implied, realized = 100 * np.sqrt(implied), 100 * np.sqrt(realized)
        premium = implied - realized if self.sign == "implied_minus_realized" else realized - implied
        values = {"premium": premium, "implied": implied, "realized": realized, "status": status}
        settings = {name: getattr(self, name) for name in Premium.model_fields}
        result = label("premium", self._variables(), values, {"date": dates[rows]}, settings, leading=("date",))
        result["premium"].attrs["sign"] = self.sign
        if ahead:
            for target in (result, result["premium"], result["realized"]):
                target.attrs["looks_ahead"] = f"known {ahead} trading days after its date"
        return result

    def _quoted(self, rows: Array) -> Array:
        return rows - self.horizon if self.dated == "end" else rows

    def _variables(self) -> dict[str, Variable]:
        units = "annualised variance" if self.scale == "variance" else "annualised volatility, percent"
        span = "last" if self.expectation == "trailing" or self.dated == "end" else "next"
        return {
            "premium": Variable((), units, f"{self.scale} risk premium, {self.sign.replace('_', ' ')}"),
            "implied": Variable((), units, f"implied {self.scale}"),
            "realized": Variable((), units, f"realized {self.scale} of the {span} {self.horizon} trading days"),
            "status": status_variable(),
        }


def premium(
    *,
    implied_volatility: Any = None,
    implied_variance: Any = None,
    realized_variance: Any = None,
    close: Any = None,
    **settings: Any,
) -> xr.Dataset:
    """The variance risk premium and its two legs, by date and market.

    premium_t = implied_t - (252 / horizon) x the sum of `horizon` daily variances: those of t+1..t+horizon
    for `expectation="realized"`, and those that end at t for `"trailing"`.

    Args:
        implied_volatility: A volatility index in percent; or `implied_variance`, an annualised decimal.
        realized_variance: Daily variances of log returns; or `close`, whose squared log returns stand in.
        **settings: `expectation`; `horizon` (21); `dated`, "start" or "end" of the ex-post horizon; `scale`,
            "variance" or "volatility" (percentage points); `sign`, "implied_minus_realized" or
            "realized_minus_implied"; `max_gap` (14), the days between rows beyond which a value is flagged.

    Example:
        >>> vs.premium(implied_volatility=iv, realized_variance=rv, expectation="trailing")["premium"]
    """
    method = Premium(**settings)
    given = zip(
        IMPLIED_LEGS + REALIZED_LEGS, (implied_volatility, implied_variance, realized_variance, close), strict=True
    )
    panels = {role: as_panel(data, role) for role, data in given if data is not None}
    check_legs(list(panels))
    panels = match_markets(panels)
    results = {}
    for market in markets_of(next(iter(panels.values()))):
        legs = method.legs({role: select_markets(panel, [market]) for role, panel in panels.items()})
        results[market] = method.estimate(legs, method.rows(legs))
    result = join_markets(results)
    for panel in panels.values():
        inherit(result, panel.attrs)
    return result
