"""The Kalman filter with forgetting factors for a VAR whose coefficients drift (Koop and Korobilis 2014).

There are n equations with k regressors each, laid out as in `var.lagged_rows`.
"""

from typing import NamedTuple

import numpy as np

from volspill.kernels.connectedness.var import explosive
from volspill.kernels.jit import Array, kernel
from volspill.kernels.linalg import cholesky, solve_lower


class FilterState(NamedTuple):
    """What the filter knows after a row. It is updated in place."""

    mean: Array  # (n, k): the coefficients
    spread: Array  # their covariance (n k, n k); or (k, k), to be multiplied by `covariance` as a Kronecker product
    covariance: Array  # (n, n): of the shocks
    age: Array  # (1): rows filtered so far


class Guard(NamedTuple):
    """The slopes (n, k) that `filter_stable_rows` keeps beside the state's."""

    updated: Array  # the last update, explosive or not, from which the covariance takes its forecast errors
    reported: Array  # the last stable update
    previous: Array  # the state after the row before


class Scratch(NamedTuple):
    gains: Array  # (blocks, len(spread)): L^-1 Z P, where Z holds the regressors and P is the predicted spread
    lower: Array  # (blocks, blocks): the Cholesky factor L of the forecast error's covariance
    outer: Array  # like `spread`


@kernel
def filter_rows(
    state: FilterState, rows: Array, forgetting: float, decay: float, slots: Array, means: Array, covariances: Array
) -> int:
    """Absorb `rows`, and return how many were absorbed before the filter broke down, if it did.

    After row t the state goes to place `slots[t]` of `means` and `covariances`, unless that is negative.
    """
    mean, spread, covariance, age = state
    n, k = mean.shape
    blocks = spread.shape[0] // k
    scratch = Scratch(np.empty((blocks, blocks * k)), np.empty((blocks, blocks)), np.empty_like(spread))
    noise = covariance if blocks == n else np.ones((1, 1))
    error = np.empty(n)
    for t in range(rows.shape[0]):
        _forecast_errors(mean, rows[t], True, error)
        for i in range(n):
            for j in range(i + 1):
                covariance[i, j] = covariance[j, i] = decay * covariance[i, j] + (1 - decay) * error[i] * error[j]
        if not _update_spread(spread, rows[t], noise, forgetting, scratch):
            return t
        age[0] += 1
        if age[0] % 16 == 0:
            _symmetrise(spread)
        _update_mean(mean, error, scratch)
        if slots[t] >= 0:
            for i in range(n):
                for c in range(k):
                    means[slots[t], i, c] = mean[i, c]
                for j in range(n):
                    covariances[slots[t], i, j] = covariance[i, j]
    return rows.shape[0]


@kernel
def filter_stable_rows(
    state: FilterState, guard: Guard, rows: Array, forgetting: float, decay: float, found: tuple[Array, Array, Array]
) -> bool:
    """Absorb `rows`, which have no constant, as R's ConnectednessApproach does. False if the filter broke down.

    `found` gets each row's reported slopes, its covariance, and whether its own slopes were explosive. The first row
    of all reports the prior, and the slopes first move, without forgetting, in the first row that has all its lags.
    """
    mean, spread, covariance, age = state
    updated, reported, previous = guard
    slopes, covariances, replaced = found
    n, k = mean.shape
    lags = k // n
    scratch = Scratch(np.empty((n, n * k)), np.empty((n, n)), np.empty_like(spread))
    error, coefficients = np.empty(n), np.empty((1, lags, n, n))
    for t in range(rows.shape[0]):
        if age[0]:
            _forecast_errors(updated, rows[t], age[0] > lags, error)
            weight = (1 - decay) * (1.0 if age[0] > lags else 0.1)
            for i in range(n):
                for j in range(i + 1):
                    covariance[i, j] = covariance[j, i] = decay * covariance[i, j] + weight * error[i] * error[j]
        if age[0] >= lags:
            if not _update_spread(spread, rows[t], covariance, forgetting if age[0] > lags else 1.0, scratch):
                return False
            if age[0] % 16 == 0:
                _symmetrise(spread)
            _forecast_errors(mean, rows[t], True, error)
            _update_mean(mean, error, scratch)
        for i in range(n):
            for c in range(k):
                updated[i, c] = coefficients[0, c // n, i, c % n] = mean[i, c]
        replaced[t] = age[0] > 0 and explosive(coefficients)[0]
        for i in range(n):
            for c in range(k):
                previous[i, c] = 0.99 * previous[i, c] if replaced[t] else mean[i, c]
                slopes[t, i, c] = reported[i, c] = reported[i, c] if replaced[t] else mean[i, c]
                if age[0] >= lags:
                    mean[i, c] = previous[i, c]
            for j in range(n):
                covariances[t, i, j] = covariance[i, j]
        age[0] += 1
    return True


@kernel
def _forecast_errors(mean: Array, row: Array, forecast: bool, error: Array) -> None:
    n, k = mean.shape
    for i in range(n):
        value = row[k + i]
        for c in range(k if forecast else 0):
            value -= mean[i, c] * row[c]
        error[i] = value


@kernel
def _update_spread(spread: Array, row: Array, noise: Array, forgetting: float, scratch: Scratch) -> bool:
    """P <- P / forgetting, then P <- P - P Z' (Z P Z' + noise)^-1 Z P. False if P is no longer a covariance."""
    gains, lower, outer = scratch
    blocks, m = gains.shape
    k, growth = m // blocks, 1.0 / forgetting
    for i in range(blocks):
        np.dot(row[:k], spread[i * k : (i + 1) * k], gains[i])
        for r in range(m):
            gains[i, r] *= growth
        for j in range(i + 1):
            value = noise[i, j]
            for c in range(k):
                value += gains[i, np.uint64(j * k + c)] * row[c]
            lower[i, j] = value
    if not cholesky(lower, lower):
        return False
    for i in range(blocks):
        for j in range(i):
            value = lower[i, j]
            for r in range(m):
                gains[i, r] -= value * gains[j, r]
        value = 1.0 / lower[i, i]
        for r in range(m):
            gains[i, r] *= value
    np.dot(gains.T, gains, outer)
    entries, taken = spread.reshape(-1), outer.reshape(-1)
    for c in range(m * m):
        entries[c] = entries[c] * growth - taken[c]
    sound = True
    for r in range(m):
        sound &= spread[r, r] > 0
    return sound


@kernel
def _update_mean(mean: Array, error: Array, scratch: Scratch) -> None:
    gains, lower, _ = scratch
    n, k = mean.shape
    if gains.shape[0] < n:
        for i in range(n):
            for c in range(k):
                mean[i, c] += gains[0, c] * error[i] / lower[0, 0]
        return
    solve_lower(lower, error)
    entries = mean.reshape(-1)
    for j in range(n):
        value = error[j]
        for c in range(n * k):
            entries[c] += gains[j, c] * value


@kernel
def _symmetrise(matrix: Array) -> None:
    """Forgetting inflates any asymmetry that rounding leaves, and no update takes it out again."""
    for i in range(matrix.shape[0]):
        for j in range(i):
            matrix[j, i] = matrix[i, j]
