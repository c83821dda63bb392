"""`vs.tail_premia`: the variance premium split into its two tails and the rest, and the investor fear index."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from volspill.kernels.status import NO_DATA
from volspill.models.figures import Drawing, by_market, together
from volspill.models.method import Role
from volspill.models.premia.premium import Premium, Sign
from volspill.models.results import Variable
from volspill.models.tails.method import DAILY, Values
from volspill.models.tails.physical import PhysicalTails
from volspill.models.tails.risk_neutral import RiskNeutralTails

_LONG_NAMES = {
    "premium": "variance risk premium",
    "implied": "implied variance",
    "realized": "realized variance of the last horizon trading days",
    "left_premium": "premium for falls beyond left",
    "right_premium": "premium for rises beyond right",
    "truncated_premium": "premium without the left tail",
    "twice_truncated_premium": "premium without either tail",
    "fear_index": "investor fear index: the left less the right tail premium",
}
VARIABLES = {name: Variable(DAILY, "annualised variance", long_name) for name, long_name in _LONG_NAMES.items()}


class TailPremia(RiskNeutralTails, PhysicalTails):
    """The settings of `tail_premia`, and its computation."""

    sign: Sign = "implied_minus_realized"

    kind = "tail_premia"
    series: ClassVar[tuple[str, ...]] = (
        *RiskNeutralTails.series,
        *PhysicalTails.series,
        "implied_variance",
        "realized_variance",
    )
    inputs = dict.fromkeys(
        ("tail_measure", "implied_variance", "returns", "realized_variance", "continuous_variance"), Role()
    )
    headline = "fear_index"
    variables = {**VARIABLES, **RiskNeutralTails.variables, **PhysicalTails.variables}
    unfitted: ClassVar[tuple[str, ...]] = ("premium", "implied", "realized")

    @classmethod
    def figures(cls, result: xr.Dataset) -> Iterator[Drawing]:
        yield by_market(result, "fear_index")
        parts = ["left_premium", "right_premium", "twice_truncated_premium"]
        yield together(result, parts, "The premium's parts: falls, rises and the rest")
        yield by_market(result, "risk_neutral_intensity")

    def parameters(self, sample: xr.Dataset) -> Values:
        return RiskNeutralTails.parameters(self, sample) | PhysicalTails.parameters(self, sample)

    def daily(self, data: xr.Dataset, fit: Values) -> Values:
        options, returns = RiskNeutralTails.daily(self, data, fit), PhysicalTails.daily(self, data, fit)
        total = self._total(data)
        tails = options["risk_neutral_tail_variance"] - returns["physical_tail_variance"]  # eq. 7
        left, right = np.moveaxis(tails if self.sign == "implied_minus_realized" else -tails, 2, 0)
        split = {
            "left_premium": left,
            "right_premium": right,
            "truncated_premium": total["premium"] - left,  # eq. 8
            "twice_truncated_premium": total["premium"] - left - right,  # eq. 9
            "fear_index": left - right,  # eq. 21
        }
        return total | split | options | returns | {"status": total["status"] | options["status"] | returns["status"]}

    def _total(self, data: xr.Dataset) -> Values:
        """Eq. 1 and 2: the trailing premium and its legs, on every row of the data."""
        method = Premium(expectation="trailing", horizon=self.horizon, sign=self.sign, max_gap=self.max_gap)
        shape = data["implied_variance"].shape
        values: Values = {name: np.full(shape, np.nan) for name in ("premium", "implied", "realized")}
        values["status"] = np.full(shape, NO_DATA)
        for market in range(shape[1]):
            legs = method.prepare({name: data[name][:, [market]] for name in ("implied_variance", "realized_variance")})
            result = method.compute(legs, method.rows(legs))
            rows = np.searchsorted(data["date"].to_numpy(), result["date"].to_numpy())
            for name, array in values.items():
                array[rows, market] = result[name].to_numpy()
        return values


def tail_premia(
    *,
    tail_measure: Any,
    implied_variance: Any,
    returns: Any,
    realized_variance: Any,
    continuous_variance: Any,
    **settings: Any,
) -> xr.Dataset:
    """The total, tail and truncated variance premia and the fear index (Raczko 2015), with both tail fits.

    A tail premium is the risk-neutral less the physical variance of the jumps beyond `left` or `right`. The
    fear index is the left premium less the right. The result has the dates of `tail_measure`, while the physical
    fit uses every date of `returns`.

    Args:
        tail_measure: By date, market and moneyness, from `option_tails`.
        implied_variance: An annualised decimal at the same maturity, 14 days.
        returns: Intraday log returns by date, market and interval.
        realized_variance: Daily variances, with the overnight return added or scaled in.
        continuous_variance: Truncated daily variances of `returns`.
        **settings: Those of `risk_neutral_tails` and `physical_tails`, and `sign`. `horizon` (10 trading days)
            is also the span of the realized leg.

    Example:
        >>> data = vs.simulate.tail_markets()
        >>> vs.tail_premia(tail_measure=data["tail_measure"], implied_variance=data["implied_variance"],
        ...     returns=data["returns"], realized_variance=data["rv"], continuous_variance=data["variance"])
    """
    given = tail_measure, implied_variance, returns, realized_variance, continuous_variance
    return TailPremia(**settings).run(**dict(zip(TailPremia.inputs, given, strict=True)))
