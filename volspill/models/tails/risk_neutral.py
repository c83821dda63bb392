"""`vs.risk_neutral_tails`: the jump tails that deep out-of-the-money options price."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from volspill.kernels.status import NO_DATA
from volspill.models.data.panel import markets_of
from volspill.models.figures import Drawing, by_market
from volspill.models.method import Role
from volspill.models.results import Variable, status_variable
from volspill.models.tails.method import (
    BY_SIDE,
    DAILY,
    TailMethod,
    Values,
    declare_parameters,
    fit_each_tail,
    pareto_tails,
)
from volspill.models.tails.moments import fit_option_tail
from volspill.models.tails.pareto import ParetoTail, jump_size

PARAMETERS = {
    "risk_neutral_shape": ("1", "generalized Pareto shape of risk-neutral jumps"),
    "risk_neutral_scale": ("1", "generalized Pareto scale of risk-neutral jumps"),
    "risk_neutral_mean_intensity": ("jumps a year", "mean risk-neutral intensity beyond the innermost moneyness"),
}
VARIABLES = declare_parameters(PARAMETERS) | {
    "option_days": Variable(BY_SIDE, "1", "days in the fit, with a price at all three moneyness levels"),
    "risk_neutral_jumps_beyond": Variable(("market", "jump_size"), "jumps a year", "mean risk-neutral intensity"),
    "risk_neutral_intensity": Variable(
        (*DAILY, "side"), "jumps a year", "risk-neutral intensity beyond the innermost moneyness"
    ),
    "risk_neutral_tail_variance": Variable(
        (*DAILY, "side"), "annualised variance", "risk-neutral variance of the jumps beyond left or right"
    ),
    "status": status_variable(*DAILY),
}


class RiskNeutralTails(TailMethod):
    """The settings of `risk_neutral_tails`, and its computation."""

    kind = "risk_neutral_tails"
    series: ClassVar[tuple[str, ...]] = ("tail_measure",)
    inputs = dict.fromkeys(series, Role())
    variables = VARIABLES

    @classmethod
    def figures(cls, result: xr.Dataset) -> Iterator[Drawing]:
        yield by_market(result, "risk_neutral_intensity")

    def parameters(self, sample: xr.Dataset) -> Values:
        measures, levels = _by_side(sample)
        self.refuse_inside(levels[0, -1], levels[1, 0], "moneyness")
        fit = fit_each_tail(
            markets_of(sample),
            "risk-neutral",
            list(PARAMETERS),
            lambda market, side: fit_option_tail(measures[:, market, side], levels[side], self.level),
        )
        return fit | {
            "option_days": (~np.isnan(measures).any(axis=3)).sum(axis=0),
            "risk_neutral_jumps_beyond": self.jumps_beyond(_tails(fit, levels), fit["risk_neutral_mean_intensity"]),
        }

    def daily(self, data: xr.Dataset, fit: Values) -> Values:
        measures, levels = _by_side(data)
        tails = _tails(fit, levels)
        unit_measures = np.array([list(map(ParetoTail.tail_measure, pair, levels)) for pair in tails])
        # Each level implies an intensity, and each of the three averages to the fitted one over the sample.
        intensity = (measures / unit_measures).mean(axis=3)
        return {
            "risk_neutral_intensity": intensity,
            "risk_neutral_tail_variance": intensity * self.unit_variances(tails),
            "status": np.isnan(intensity).any(axis=2) * NO_DATA,
        }


def _by_side(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The tail measures (date, market, side, 3) and their rising moneyness (side, 3)."""
    measures = data["tail_measure"].to_numpy()
    return measures.reshape(*measures.shape[:2], 2, 3), data["moneyness"].to_numpy().reshape(2, 3)


def _tails(fit: Values, levels: np.ndarray) -> list[list[ParetoTail]]:
    return pareto_tails(fit["risk_neutral_shape"], fit["risk_neutral_scale"], jump_size(levels).min(axis=1))


def risk_neutral_tails(tail_measure: Any, **settings: Any) -> xr.Dataset:
    """Generalized Pareto jump tails from option prices, by GMM (Raczko 2015, Appendix B), and daily intensities.

    On each side, the shape, scale and mean intensity are those that give the mean tail measure at all three
    moneyness levels.

    Args:
        tail_measure: By date, market and moneyness, as `option_tails` gives it; or a frame, long or with a
            column for each moneyness.
        **settings: `left` (0.9) and `right` (1.1), the price ratios beyond which tail variance is counted;
            `jump_sizes`, the rows of the table of intensities; `level` (0.95); `refit` ("always").

    Example:
        >>> vs.risk_neutral_tails(vs.option_tails("options/*.csv", rate=0.02))["risk_neutral_jumps_beyond"]
    """
    return RiskNeutralTails(**settings).run(tail_measure=tail_measure)
