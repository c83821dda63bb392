"""Fractional differences."""

import numpy as np

from volspill.kernels.jit import Array, kernel


@kernel
def fractional_weights(d: float, count: int) -> Array:
    """The first `count` coefficients of (1 - L)^d. Pass -d for the inverse filter."""
    weights = np.ones(count)
    for k in range(1, count):
        weights[k] = weights[k - 1] * (k - 1 - d) / k
    return weights


@kernel
def fractional_difference(series: Array, d: float) -> Array:
    """(1 - L)^d applied to `series` (time), taking everything before its first row as zero."""
    count = series.shape[0]
    weights = fractional_weights(d, count)
    result = np.zeros(count)
    for t in range(count):
        value = series[t]
        later = result[t:]
        for k in range(count - t):
            later[k] += weights[k] * value
    return result
