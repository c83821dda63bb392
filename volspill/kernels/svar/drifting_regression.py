"""Gibbs steps for y_t = x_t' b_t + e_t, where each coefficient is a random walk (Sugihara 2010, eq. 22).

A path is written b_t = start + drift x walk_t, with a standard random walk that begins at zero, and `start` and
`drift` have normal priors (Fruehwirth-Schnatter and Wagner 2010). `x`, `walk` and `path` are (regressor, row).
"""

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.linalg import cholesky, dot, solve_lower, solve_transposed


@kernel
def draw_walks(
    rng: np.random.Generator, y: Array, x: Array, variance: Array, start_sd: float, drift: Array, walk: Array
) -> Array:
    """Overwrite `walk` with a draw given the drifts and the variances of e, and return the start that goes with it.

    This is the simulation smoother of Durbin and Koopman (2002): a draw from the prior, corrected by smoothing what
    it leaves of y. It factors no matrix and never divides by a drift, which may be nearly zero.
    """
    k, rows = x.shape
    start, state, row, spread = np.empty(k), np.empty(k), np.empty(k), np.zeros((k, k))
    gain, steps, surprise = np.empty((rows, k)), np.empty((rows, k)), np.empty(rows)
    for i in range(k):
        start[i] = state[i] = start_sd * rng.standard_normal()
        spread[i, i] = start_sd**2
    for t in range(rows):
        surprise[t] = y[t] - np.sqrt(variance[t]) * rng.standard_normal()
        for i in range(k):
            steps[t, i] = rng.standard_normal()

    moved = np.empty(k)
    for t in range(rows):
        error, total = surprise[t], variance[t]
        for i in range(k):
            row[i] = x[i, t]
            error -= row[i] * state[i]
        for i in range(k):
            value = 0.0
            for j in range(k):
                value += spread[i, j] * row[j]
            moved[i] = value
            total += value * row[i]
        precision = 1.0 / total
        surprise[t] = error * precision
        for i in range(k):
            weight = gain[t, i] = moved[i] * precision
            state[i] += weight * error + drift[i] * steps[t, i]
            for j in range(k):
                spread[i, j] -= weight * moved[j]
            spread[i, i] += drift[i] ** 2

    score = np.zeros(k)
    for t in range(rows - 1, -1, -1):
        error = surprise[t]
        for i in range(k):
            steps[t, i] += drift[i] * score[i]
            error -= gain[t, i] * score[i]
        for i in range(k):
            score[i] += x[i, t] * error
    for i in range(k):
        start[i] += start_sd**2 * score[i]
        position = 0.0
        for t in range(rows):
            walk[i, t] = position
            position += steps[t, i]
    return start


@kernel
def draw_start_and_drift(
    rng: np.random.Generator, y: Array, x: Array, variance: Array, walk: Array, prior_sd: Array, values: Array
) -> None:
    """Redraw `values` (2k), the starts and then the signed drifts. Given the walks, they are a regression's."""
    k, rows = x.shape
    design = np.empty((2 * k + 1, rows))
    weight = np.empty(rows)
    for t in range(rows):
        weight[t] = 1.0 / np.sqrt(variance[t])
        design[2 * k, t] = y[t] * weight[t]
    for i in range(k):
        for t in range(rows):
            design[i, t] = x[i, t] * weight[t]
        for t in range(rows):
            design[k + i, t] = x[i, t] * weight[t] * walk[i, t]
    precision, mean = np.empty((2 * k, 2 * k)), np.empty(2 * k)
    for i in range(2 * k):
        mean[i] = dot(design[i], design[2 * k])
        for j in range(i + 1):
            precision[i, j] = dot(design[i], design[j])
        precision[i, i] += 1.0 / prior_sd[i] ** 2
    # The matrix does not depend on `values`, so leaving them alone when it is singular is a valid step too.
    if cholesky(precision, precision):
        solve_lower(precision, mean)
        for i in range(2 * k):
            mean[i] += rng.standard_normal()
        solve_transposed(precision, mean)
        for i in range(2 * k):
            values[i] = mean[i]


@kernel
def draw_drift_given_path(rng: np.random.Generator, path: Array, drift: float, prior_sd: float) -> float:
    """Appendix B's step 4, on increments: its inverse gamma proposes, and the half-normal prior accepts."""
    squares = 0.0
    for t in range(len(path) - 1):
        squares += (path[t + 1] - path[t]) ** 2
    proposal = squares / (2.0 * rng.standard_gamma((len(path) - 2) / 2))
    accept = rng.random() < np.exp((drift**2 - proposal) / (2.0 * prior_sd**2))
    return np.sqrt(proposal) if accept else drift
