"""The fractional parts of a FIVAR, for a batch of samples. `d` is (sample, market)."""

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.memory.whittle import whittle_minimum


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
    weights = np.empty((d.shape[0], d.shape[1], count))
    for s in range(d.shape[0]):
        for i in range(d.shape[1]):
            _fill_weights(d[s, i], weights[s, i])
    return weights


@kernel
def _fill_weights(d: float, weights: Array) -> None:
    weight = weights[0] = 1.0
    for k in range(1, weights.shape[0]):
        weight *= (k - 1 - d) / k
        weights[k] = weight


@kernel
def fractional_differences(series: Array, d: Array) -> Array:
    """(1 - L)^d of `series` (sample, market, time), with zeros before its first row. `d` may have one row.

    Eight weights are applied in each pass over the rows, to save loads and stores.
    """
    samples, n, count = series.shape
    result = np.zeros((samples, n, count))
    weights, x = np.empty(count + 8), np.zeros(count + 7)
    for i in range(n):
        for s in range(samples):
            if s < d.shape[0]:
                _fill_weights(d[s, i], weights)
            for t in range(count):
                x[t + 7] = series[s, i, t]
            for k in range(0, count, 8):
                later = result[s, i, k:]
                w0, w1, w2, w3, w4, w5, w6, w7 = weights[k : k + 8]
                for t in range(count - k):
                    near = w0 * x[t + 7] + w1 * x[t + 6] + w2 * x[t + 5] + w3 * x[t + 4]
                    later[t] += near + w4 * x[t + 3] + w5 * x[t + 2] + w6 * x[t + 1] + w7 * x[t]
    return result


@kernel
def sliding_differences(values: Array, ends: Array, length: int, d: Array) -> Array:
    """`fractional_differences` of the demeaned windows of `values` (row, market), when all share `d` (market).

    A window that starts a row earlier adds one term to each sum, so the windows are taken from last to first.
    No term is ever subtracted, and each sum keeps its order however the windows are batched.
    """
    first = ends[0] - length + 1
    count = ends[-1] + 1 - first
    result = np.empty((ends.shape[0], values.shape[1], length))
    weights, cumulative, x, sums = np.empty(length), np.ones(length), np.empty(count), np.empty(count)
    for i in range(values.shape[1]):
        _fill_weights(d[i], weights)
        for k in range(1, length):
            cumulative[k] = cumulative[k - 1] + weights[k]
        for t in range(count):
            x[t], sums[t] = values[first + t, i], 0.0
        w = ends.shape[0] - 1
        for start in range(count - 1, -1, -1):
            own, partial, level = x[start:], sums[start:], x[start]
            offset = 0.0
            for k in range(min(length, count - start)):
                change = level - own[k]  # measured from each row's own value, a flat stretch gives exactly zero
                partial[k] += weights[k] * change
                offset += change
            if start == ends[w] - ends[0]:
                mean = level - offset / length
                for k in range(length):
                    result[w, i, k] = partial[k] + cumulative[k] * (own[k] - mean)
                w -= 1
    return result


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
