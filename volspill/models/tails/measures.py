"""`vs.option_tails`: deep out-of-the-money prices at a short, constant maturity, and their tail measures."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import xarray as xr
from pydantic import Field, field_validator

from volspill.errors import warn
from volspill.kernels.implied.option_filters import FILTERS
from volspill.models.implied.chains import Chains, ChainSettings
from volspill.models.implied.decay import decay_prices
from volspill.models.implied.variance import ImpliedVariance
from volspill.models.results import Variable, count_flags, status_variable
from volspill.models.tails.inputs import check_levels

_LEVEL = ("moneyness",)
VARIABLES = {
    "tail_measure": Variable(_LEVEL, "1 / year", "price over the forward and over the years to maturity"),
    "price": Variable(_LEVEL, "1", "undiscounted price of the put or call, over the forward"),
    "maturities": Variable(_LEVEL, "count", "maturities in the time-decay fit"),
    "shortest": Variable(_LEVEL, "calendar days", "shortest of those maturities"),
    "longest": Variable(_LEVEL, "calendar days", "longest of those maturities"),
    "r_squared": Variable(_LEVEL, "1", "R squared of the time-decay fit"),
    "fit_error": Variable(_LEVEL, "1", "root mean square error of its log prices"),
    "price_status": status_variable(*_LEVEL),
    "variance": Variable((), "annualised variance", "implied variance at the same maturity"),
    "status": status_variable(),
}


class OptionTails(ChainSettings):
    """The settings of `option_tails`, and its computation."""

    result_name = "option_tails"
    variables = VARIABLES

    days: float = Field(default=14, ge=1, le=365)
    moneyness: tuple[float, ...] = (0.9, 0.9125, 0.925, 1.075, 1.0875, 1.1)

    @field_validator("moneyness")
    @classmethod
    def _three_a_side(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        check_levels(np.array(levels))
        return tuple(sorted(levels))

    def unrecorded(self) -> Collection[str]:
        return {*super().unrecorded(), "moneyness"}

    def usual_filters(self) -> Sequence[str]:
        """The paper's, without the one on delta, which removes the very strikes that a tail needs."""
        return [name for name in FILTERS if name != "delta"]

    def estimate(self, chains: Chains) -> xr.Dataset:
        decay = decay_prices(chains, np.array(self.moneyness), self.days)
        total = ImpliedVariance(estimator="carr_wu", days=self.days).estimate(chains)
        values = {
            "tail_measure": decay.price * 365 / self.days,  # eq. 11 and 12
            "price": decay.price,
            "maturities": decay.maturities,
            "shortest": decay.shortest,
            "longest": decay.longest,
            "r_squared": decay.r_squared,
            "fit_error": decay.error,
            "price_status": decay.status,
            "variance": total["variance"].to_numpy(),
            "status": np.bitwise_or.reduce(decay.status, axis=1) | total["status"].to_numpy(),
        }
        coords = {"date": chains.dates, "moneyness": self.moneyness}
        return self.label(values, coords, leading=("date",), **self.as_table(include={"rate"}))


def option_tails(options: Any, days: float = 14, rate: Any = 0.0, **settings: Any) -> xr.Dataset:
    """The risk-neutral tail measures of Raczko (2015), by date and moneyness: exp(rT) Q(K) / (T F).

    At each K / F, ln(price / T) is fitted as a quadratic in ln T over three to six maturities and read off at
    `days`. A level with fewer is missing on that day, and `price_status` says why.

    Args:
        options: A pandas or Polars frame, a path, a glob or a folder, or `{market: one of those}`.
        days: The maturity in calendar days.
        rate: A continuously compounded decimal, `{days to expiry: rate}`, or the path of a file of curves.
        **settings: `moneyness`, three levels of K / F on each side of 1; and those with which `implied_variance`
            reads and filters chains.

    Example:
        >>> vs.option_tails("spx/*.csv.gz", rate=0.024)["tail_measure"].sel(moneyness=0.9)
    """
    result = OptionTails(days=days, rate=rate, **settings).compute(options)
    for level in result["moneyness"].to_numpy():
        if result["price"].sel(moneyness=level).isnull().all():
            reasons = ", ".join(count_flags(result["price_status"].sel(moneyness=level).to_numpy()))
            warn(f"No day has a price at moneyness {level:g} ({reasons}). It needs bids that deep at three maturities.")
    return result
