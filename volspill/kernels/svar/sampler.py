"""The Gibbs sampler of one equation of the structural TVP-VAR (Sugihara 2010, Appendix B)."""

from typing import NamedTuple

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.svar.drifting_regression import draw_drift_given_path, draw_start_and_drift, draw_walks
from volspill.kernels.svar.stochastic_volatility import draw_constant_log_variance, draw_log_variance


class Scales(NamedTuple):
    """Standard deviations of normal priors about zero. The drifts' are per row."""

    coefficient: float
    coefficient_drift: float
    log_variance: float
    volatility_drift: float  # zero makes the variance constant


@kernel
def advance(
    rng: np.random.Generator, y: Array, x: Array, prior: Scales, paths: Array, drifts: Array, sweeps: int
) -> None:
    """Move a chain on. `x` is (k, row); `paths` (k + 1, row) holds the coefficients and then the log variance.

    `drifts` (k + 1) are the standard deviations of the paths' steps. Each coefficient's is drawn twice, given the
    standardised walk and given the path, because each way is slow where the other is fast (Yu and Meng 2011).
    """
    k, rows = x.shape
    walk, variance, shocks, h = np.empty((k, rows)), np.empty(rows), np.empty(rows), paths[k]
    values, prior_sd = np.empty(2 * k), np.empty(2 * k)
    for i in range(k):
        prior_sd[i], prior_sd[k + i] = prior.coefficient, prior.coefficient_drift
    for _ in range(sweeps):
        for t in range(rows):
            variance[t], shocks[t] = np.exp(h[t]), y[t]
        start = draw_walks(rng, y, x, variance, prior.coefficient, drifts, walk)
        for i in range(k):
            values[i], values[k + i] = start[i], drifts[i]
        draw_start_and_drift(rng, y, x, variance, walk, prior_sd, values)
        for i in range(k):
            first, drift = values[i], values[k + i]
            for t in range(rows):
                coefficient = first + drift * walk[i, t]
                paths[i, t] = coefficient
                shocks[t] -= coefficient * x[i, t]
            drifts[i] = draw_drift_given_path(rng, paths[i], abs(drift), prior.coefficient_drift)
        if prior.volatility_drift > 0:
            drifts[-1] = draw_log_variance(rng, shocks, h, drifts[-1], prior.log_variance, prior.volatility_drift)
        else:
            h[:] = draw_constant_log_variance(rng, shocks, h[0], prior.log_variance)
