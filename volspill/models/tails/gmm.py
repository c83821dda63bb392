"""Standard errors and intervals of just-identified moment estimators on autocorrelated days."""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from volspill.kernels.jit import Array
from volspill.models.comovement.long_run import newey_west, newey_west_lags


class Estimates(NamedTuple):
    """Each is (parameter)."""

    estimate: Array
    std_error: Array
    estimate_lower: Array
    estimate_upper: Array


def jacobian(function: Callable[[Array], Array], point: Array, step: float = 1e-6) -> Array:
    """Central differences, (value, parameter), for parameters whose size is about 1."""
    return np.column_stack(
        [(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(len(point))]
    )


def summarise(point: Array, moments: Array, slopes: Array, logged: Array, level: float) -> Estimates:
    """Inference on the `point` at which the daily `moments` (day, condition) have mean zero.

    `slopes` is the Jacobian of that mean. Parameters that are `logged` in the point are returned in levels, with
    intervals that are symmetric in logs.
    """
    influence = np.linalg.solve(slopes, moments.T)
    error = np.sqrt([long_run_variance(series) / len(series) for series in influence])
    reach = NormalDist().inv_cdf(0.5 + level / 2) * error

    def in_levels(values: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.where(logged, np.exp(values), values)

    estimate = in_levels(point)
    return Estimates(
        estimate, error * np.where(logged, estimate, 1), in_levels(point - reach), in_levels(point + reach)
    )


def long_run_variance(series: Array) -> float:
    """Newey and West's estimate, after prewhitening by an AR(1) (Andrews and Monahan 1992).

    Option prices stay high or low for months, which lag weights alone understate badly. The root is held
    within 1 - 1 / sqrt(T) of zero (Sul, Phillips and Choi 2005).
    """
    days = len(series)
    series = series - series.mean()
    if not (spread := series[:-1] @ series[:-1]):
        return 0.0
    limit = 1 - days**-0.5
    root = np.clip(series[1:] @ series[:-1] / spread, -limit, limit)
    rest = series[1:] - root * series[:-1]
    total = newey_west(rest[:, None], newey_west_lags(days)).item()
    return float(total / len(rest) / (1 - root) ** 2)
