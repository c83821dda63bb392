"""The local Whittle estimator of the memory parameter d (Robinson 1995)."""

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.status import AT_BOUND, NONSTATIONARY, SINGULAR

# The estimator is consistent between these bounds (Velasco 1999), and tends to 1 for any larger d.
LOWEST_D, HIGHEST_D = -0.5, 1.0


@kernel
def whittle_minimum(power: Array) -> tuple[float, int]:
    """The d that minimises log mean(j^2d I_j) - 2d mean(log j), and its status, from I_1..I_m in `power`.

    The objective is convex, so Newton's method, kept inside a bracket, finds the only minimum. The status has
    AT_BOUND at `LOWEST_D` or `HIGHEST_D`, NONSTATIONARY from 0.5, and SINGULAR, with NaN, if there is no power.
    """
    m = power.shape[0]
    logs = np.empty(m)
    centre = 0.0
    for j in range(m):
        logs[j] = 2 * np.log(j + 1.0)
        centre += logs[j] / m
    low, high, d = -np.inf, np.inf, 0.4
    for _ in range(100):
        total = first = second = 0.0
        for j in range(m):
            x = logs[j] - centre
            weight = power[j] * np.exp(d * x)
            total += weight
            first += weight * x
            second += weight * x * x
        if not 0 < total < np.inf:
            return np.nan, SINGULAR
        slope = first / total
        if d == HIGHEST_D and slope <= 0:
            return d, AT_BOUND | NONSTATIONARY
        if d == LOWEST_D and slope >= 0:
            return d, AT_BOUND
        low, high = (low, d) if slope > 0 else (d, high)
        step = slope / max(second / total - slope * slope, 1e-12)
        d = min(max(d - step, LOWEST_D), HIGHEST_D)
        if abs(step) < 1e-8:  # convergence is quadratic, so what remains is rounding
            break
        if not low < d < high:
            d = 0.5 * (max(low, LOWEST_D) + min(high, HIGHEST_D))
    return d, NONSTATIONARY if d >= 0.5 else 0
