"""The fractional parts of a FIVAR, for a batch of samples. `d` is (sample, market)."""

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.whittle import whittle_minimum


@kernel
def memory_estimates(power: Array) -> tuple[Array, Array]:
    """Local Whittle d, and each sample's joint status, from the periodograms (sample, market, frequency)."""
    samples, n, _ = power.shape
    d = np.empty((samples, n))
    status = np.zeros(samples, np.int32)
    for s in range(samples):
        for i in range(n):
            d[s, i], flags = whittle_minimum(power[s, i])
            status[s] |= flags
    return d, status


@kernel
def difference_weights(d: Array, count: int) -> Array:
    """The first `count` coefficients of each (1 - L)^d, as (sample, market, count)."""
    samples, n = d.shape
    weights = np.ones((samples, n, count))
    for s in range(samples):
        for i in range(n):
            weight, step = 1.0, 1.0 + d[s, i]
            for k in range(1, count):
                weights[s, i, k] = (k - step) / k  # apart from the running product, so that divisions vectorise
            for k in range(1, count):
                weight *= weights[s, i, k]
                weights[s, i, k] = weight
    return weights


@kernel
def integrate_responses(phi: Array, weights: Array) -> None:
    """Eq. 8 of Cipollini et al. (2014), in place: convolve row i of `phi` (sample, h, n, n) with `weights[:, i]`."""
    samples, horizon, n, _ = phi.shape
    past = np.empty(horizon)  # latest first
    for s in range(samples):
        for i in range(n):
            for j in range(n):
                for h in range(horizon):
                    newest = horizon - 1 - h
                    past[newest] = phi[s, h, i, j]
                    total = 0.0
                    for k in range(h + 1):
                        total += weights[s, i, k] * past[np.uint64(newest + k)]
                    phi[s, h, i, j] = total
