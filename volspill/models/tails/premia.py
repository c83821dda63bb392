"""`vs.tail_premia`: the variance premium split into its two tails and the rest, and the investor fear index."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from volspill.kernels.status import NO_DATA
from volspill.models.data.panel import Data
from volspill.models.figures import Drawing, by_market, together
from volspill.models.method import Refit, Role
from volspill.models.premia.premium import Premium, Sign
from volspill.models.results import Variable
from volspill.models.tables import long_table
from volspill.models.tails.method import DAILY, JUMP_SIZES, Values
from volspill.models.tails.physical import PhysicalTails
from volspill.models.tails.risk_neutral import RiskNeutralTails
from volspill.public import public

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
    headline = ("premium", "fear_index")
    variables = {**VARIABLES, **RiskNeutralTails.variables, **PhysicalTails.variables}
    unfitted: ClassVar[tuple[str, ...]] = ("premium", "implied", "realized")

    @classmethod
    def tables(cls, result: xr.Dataset) -> Iterator[pd.DataFrame]:
        names = [name for name in _LONG_NAMES if name not in ("implied", "realized")]
        premia = result[names].to_dataarray("quantity").transpose("market", "quantity", "date").load()
        premia["quantity"] = [name.replace("_", " ") for name in names]
        columns = {"mean": premia.mean("date"), "standard deviation": premia.std("date", ddof=1)}
        columns |= {"least": premia.min("date"), "greatest": premia.max("date"), "days": premia.count("date")}
        title = "Variance risk premia and the fear index, as annualised variances"
        yield long_table(xr.Dataset(columns), {name: name for name in columns}, title)
        yield from super().tables(result)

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


@public(TailPremia)
def tail_premia(
    *,
    tail_measure: Data,
    implied_variance: Data,
    returns: Data,
    realized_variance: Data,
    continuous_variance: Data,
    jump_threshold: float = 0.006,
    horizon: int = 10,
    max_gap: int = 14,
    left: float = 0.9,
    right: float = 1.1,
    jump_sizes: Sequence[float] = JUMP_SIZES,
    level: float = 0.95,
    refit: Refit = "always",
    sign: Sign = "implied_minus_realized",
) -> xr.Dataset:
    """The total, tail and truncated variance premia and the investor fear index, with both tail fits.

    A tail premium is the risk-neutral less the physical variance of the jumps beyond `left` or `right`, as
    `vs.risk_neutral_tails` and `vs.physical_tails` give them. The fear index is the left premium less the right.

    Args:
        tail_measure: By date, market and moneyness, as `vs.option_tails` gives it; or a frame, long or with a
            column for each moneyness.
        implied_variance: An annualised decimal at the same maturity, 14 days.
        returns: Intraday log returns by date, market and interval, padded with NaN; or a frame, long or with a
            column for each interval.
        realized_variance: Daily variances, with the overnight return added or scaled in.
        continuous_variance: Truncated daily variances of `returns`.
        jump_threshold: An intraday log return of more than this size is a jump.
        horizon: The trailing trading days of the realized leg and of the physical intensity.
        max_gap: Days between neighbouring rows beyond which a trailing window is flagged.
        left: Tail variance counts the falls to less than this multiple of the price.
        right: It counts the rises to more than this multiple.
        jump_sizes: The relative price changes in the table of intensities: -0.1 is a fall of 10%.
        level: The coverage of the confidence intervals.
        refit: With a period, the sample ends with the last complete one. Later days are priced with its parameters
            and flagged `after_last_fit`.
        sign: Premia are usually positive by default. "realized_minus_implied" gives the paper's sign.

    Returns:
        A Dataset on the dates of `tail_measure`, though the physical fit uses every date of `returns`. `vs.extend`
        can continue it over later days.

    References:
        Raczko (2015).

    Example:
        >>> data = vs.simulate.tail_markets(1000, ["US"])
        >>> fear = vs.tail_premia(
        ...     tail_measure=data["tail_measure"],
        ...     implied_variance=data["implied_variance"],
        ...     returns=data["returns"],
        ...     realized_variance=data["rv"],
        ...     continuous_variance=data["variance"],
        ... )["fear_index"]
    """
    return TailPremia.call(locals())
