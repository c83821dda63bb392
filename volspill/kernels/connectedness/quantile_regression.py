"""Quantile regression by the interior-point method of Portnoy and Koenker (1997).

It solves the dual, max y'a subject to X a = (1 - quantile) X 1 and 0 <= a <= 1, by Mehrotra's predictor and
corrector. The residuals are `above` - `below`, and at the optimum a below = (1 - a) above = 0. Unlike a simplex
started from the window before, its answer depends on the window's own rows alone even when they hold ties.
"""

from typing import NamedTuple

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.linalg import cholesky, solve_lower, solve_transposed
from volspill.kernels.status import NOT_CONVERGED, SINGULAR

# The duality gap for each row, in standard deviations: where the search stops, and what still counts as solved.
_TARGET_GAP, _ACCEPTED_GAP = 1e-12, 1e-7
_MOST_STEPS = 200


class Point(NamedTuple):
    """An iterate, or a direction from one. All but `slopes` (k) run over rows."""

    slopes: Array
    a: Array
    rest: Array  # 1 - a, kept apart for its precision near a = 1
    above: Array
    below: Array


@kernel
def quantile_fits(design: Array, n: int, quantile: float) -> tuple[Array, Array]:
    """Regress the last `n` columns of `design` (sample, column, row) on the others. Columns should be of size 1.

    Returns the coefficients (sample, n, k) and the status.
    """
    samples, m, count = design.shape
    k = m - n
    coefficients = np.full((samples, n, k), np.nan)
    status = np.zeros(samples, np.int32)
    basis = np.empty((k, count))
    for s in range(samples):
        lower = np.dot(design[s], design[s].T)
        if not cholesky(lower, lower):
            status[s] = SINGULAR
            continue
        for c in range(k):  # orthonormal regressors keep the normal equations well conditioned
            for t in range(count):
                basis[c, t] = design[s, c, t] / lower[c, c]
            for j in range(c):
                ratio = lower[c, j] / lower[c, c]
                for t in range(count):
                    basis[c, t] -= ratio * basis[j, t]
        for i in range(n):
            slopes = coefficients[s, i]
            if not _minimise(basis, design[s, k + i], quantile, slopes) < _ACCEPTED_GAP:
                status[s] = NOT_CONVERGED
            solve_transposed(lower, slopes)
    return coefficients, status


@kernel
def _minimise(basis: Array, y: Array, quantile: float, slopes: Array) -> float:
    """Fill `slopes`, starting from least squares, and return the duality gap for each row."""
    k, count = basis.shape
    point = Point(slopes, np.full(count, 1 - quantile), np.full(count, quantile), np.empty(count), np.empty(count))
    move = Point(np.empty(k), np.empty(count), np.empty(count), np.empty(count), np.empty(count))
    _, a, rest, above, below = point
    weights, weighted, lower = np.empty(count), np.empty((k, count)), np.empty((k, k))
    np.dot(basis, y, slopes)
    np.dot(slopes, basis, weights)
    for t in range(count):
        above[t], below[t] = max(y[t] - weights[t], 0.0) + 0.1, max(weights[t] - y[t], 0.0) + 0.1
    gap = _gap_after(point, point, 0.0, 0.0)
    for _ in range(_MOST_STEPS):
        if not gap > _TARGET_GAP:
            break
        for t in range(count):
            weights[t] = a[t] * rest[t] / (above[t] * a[t] + below[t] * rest[t])
            move.above[t], move.below[t] = -above[t], -below[t]
        for c in range(k):
            for t in range(count):
                weighted[c, t] = basis[c, t] * weights[t]
        np.dot(weighted, basis.T, lower)
        if not cholesky(lower, lower):
            break
        dual, primal = _newton(basis, weights, lower, point, move)
        aim = 0.5 * gap * (_gap_after(point, move, dual, primal) / gap) ** 3
        for t in range(count):
            move.above[t] = (aim - move.rest[t] * move.above[t]) / rest[t] - above[t]
            move.below[t] = (aim - move.a[t] * move.below[t]) / a[t] - below[t]
        dual, primal = _newton(basis, weights, lower, point, move)
        gap = _gap_after(point, move, dual, primal)
        for t in range(count):
            a[t] += dual * move.a[t]
            rest[t] += dual * move.rest[t]
        for t in range(count):
            above[t] += primal * move.above[t]
            below[t] += primal * move.below[t]
        for c in range(k):
            slopes[c] += primal * move.slopes[c]
    return gap


@kernel
def _newton(basis: Array, weights: Array, lower: Array, point: Point, move: Point) -> tuple[float, float]:
    """Complete `move`, whose `above` and `below` hold what they would be if `a` stood still.

    Returns how far `a`, and the rest, may go along it and stay positive.
    """
    slopes, a, rest, above, below = move
    for t in range(a.shape[0]):
        a[t] = weights[t] * (below[t] - above[t])
    np.dot(basis, a, slopes)
    solve_lower(lower, slopes)
    solve_transposed(lower, slopes)
    np.dot(slopes, basis, rest)
    for t in range(a.shape[0]):
        a[t] -= weights[t] * rest[t]
        rest[t] = -a[t]
    for t in range(a.shape[0]):
        above[t] += point.above[t] * a[t] / point.rest[t]
    for t in range(a.shape[0]):
        below[t] -= point.below[t] * a[t] / point.a[t]
    dual = min(_reach(point.a, a), _reach(point.rest, rest))
    return dual, min(_reach(point.above, above), _reach(point.below, below))


@kernel
def _reach(values: Array, changes: Array) -> float:
    """The step, up to 1, that stops just short of making any of `values` zero."""
    step = 1.0
    for t in range(values.shape[0]):
        if values[t] + step * changes[t] < 0:
            step = -values[t] / changes[t]
    return 0.9995 * step


@kernel
def _gap_after(point: Point, move: Point, dual: float, primal: float) -> float:
    gap = 0.0
    for t in range(point.a.shape[0]):
        gap += (point.a[t] + dual * move.a[t]) * (point.below[t] + primal * move.below[t])
        gap += (point.rest[t] + dual * move.rest[t]) * (point.above[t] + primal * move.above[t])
    return gap / point.a.shape[0]
