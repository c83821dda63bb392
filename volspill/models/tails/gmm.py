"""Standard errors and intervals of just-identified moment estimators on autocorrelated days."""

from typing import NamedTuple

import numpy as np

from volspill.kernels.jit import Array
from volspill.models.inference.long_run import block_length, spread


class Estimates(NamedTuple):
    """Each is (parameter)."""

    estimate: Array
    std_error: Array
    estimate_lower: Array
    estimate_upper: Array


def summarise(point: Array, moments: Array, slopes: Array, logged: Array, level: float) -> Estimates:
    """Inference on the `point` at which the daily `moments` (day, condition) have mean zero.

    `slopes` is the Jacobian of that mean. Parameters that are `logged` in the point are returned in levels, with
    intervals that are symmetric in logs.
    """
    from scipy.special import stdtrit

    # Option prices stay high or low for months under their daily noise, which the usual few lags miss, with or
    # without prewhitening. So each parameter gets as few degrees of freedom as its own persistence leaves.
    # Only deviations matter, and those from the first day are exactly zero if all days are alike.
    influences = np.linalg.solve(slopes, (moments - moments[0]).T) / len(moments)
    error, blocks, _ = np.array([spread(terms, block_length(terms)) for terms in influences]).T
    reach = stdtrit(blocks - 1, 0.5 + level / 2) * error

    def in_levels(values: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.where(logged, np.exp(values), values)

    estimate = in_levels(point)
    return Estimates(
        estimate, error * np.where(logged, estimate, 1), in_levels(point - reach), in_levels(point + reach)
    )
