"""Regression with ARFIMA(0, d, q) errors, by conditional sum of squares (Beran 1995).

    (1 - L)^d (y - constant - slopes' x) = (1 + ma(L)) u,  with zeros before the first row.

Lags of y among the x make it ARFIMA(p, d, q). `data` is (1 + regressors, time): y, then each x. A `point` is d,
the q ma coefficients, the constant and the slopes. The filters commute, so each derivative is one more filter.
"""

import numpy as np

from volspill.kernels.bounded_step import bounded_step, lowered_damping, raised_damping
from volspill.kernels.jit import Array, kernel
from volspill.kernels.linalg import cholesky, dot, solve_lower, solve_transposed
from volspill.kernels.memory.fractional import fractional_weights
from volspill.kernels.status import AT_BOUND, NOT_CONVERGED, SINGULAR

_MOST_STEPS = 100


@kernel
def _convolve(weights: Array, series: Array, result: Array) -> None:
    """result_t = sum_k weights_k series_(t-k). Taking four rows a pass saves most of the memory traffic."""
    count = series.shape[0]
    whole = count - count % 4
    for t in range(count):
        value = 0.0
        for s in range(t - t % 4, t + 1):
            value += weights[t - s] * series[s]
        result[t] = value
    for t in range(0, whole, 4):
        a, b, c, d = series[t], series[t + 1], series[t + 2], series[t + 3]
        later = result[t + 4 :]
        for k in range(count - t - 4):
            later[k] += a * weights[k + 4] + b * weights[k + 3] + c * weights[k + 2] + d * weights[k + 1]


@kernel
def _divide(series: Array, ma: Array) -> None:
    """Apply 1 / (1 + ma(L)) in place."""
    if ma.shape[0] == 1:  # the usual case, whose recursion can stay in a register
        coefficient, last = ma[0], 0.0
        for t in range(series.shape[0]):
            series[t] = last = series[t] - coefficient * last
    elif ma.shape[0]:
        for t in range(1, series.shape[0]):
            value = 0.0
            for k in range(min(t, ma.shape[0])):
                value += ma[k] * series[t - 1 - k]
            series[t] -= value


@kernel
def _invertible(ma: Array) -> bool:
    """Whether 1 + ma(z) has all its roots outside the unit circle (the Schur-Cohn test)."""
    a = ma.copy()
    for order in range(a.shape[0], 0, -1):
        last = a[order - 1]
        if not abs(last) < 1:
            return False
        for i in range(order // 2):
            low, high = a[i], a[order - 2 - i]
            a[i], a[order - 2 - i] = (low - last * high) / (1 - last * last), (high - last * low) / (1 - last * last)
    return True


@kernel
def _residuals(data: Array, point: Array, q: int, work: Array) -> float:
    """Set the point's regression coefficients to their best values, and return the sum of squares, or NaN.

    `work` (parameters + 1, time) gets the derivatives of u by those coefficients, and u in its last row.
    """
    k, count = data.shape
    first, u = 1 + q, work[point.shape[0]]
    weights = fractional_weights(point[0], count)
    _divide(weights, point[1:first])
    _convolve(weights, data[0], u)
    total = 0.0
    for t in range(count):
        total -= weights[t]
        work[first, t], weights[t] = total, -weights[t]
    for j in range(1, k):
        _convolve(weights, data[j], work[first + j])
    gram, slopes = np.empty((k, k)), point[first:]
    for i in range(k):
        slopes[i] = -dot(work[first + i], u)
        for j in range(i + 1):
            gram[i, j] = dot(work[first + i], work[first + j])
    if not cholesky(gram, gram):
        return np.nan
    solve_lower(gram, slopes)
    solve_transposed(gram, slopes)
    for i in range(k):
        slope, column = slopes[i], work[first + i]
        for t in range(count):
            u[t] += slope * column[t]
    return dot(u, u)


@kernel
def _filter_derivatives(series: Array, point: Array, q: int, result: Array) -> None:
    """Fill rows of `result` with log(1 - L), then each -L^j / (1 + ma(L)), of `series`."""
    count = series.shape[0]
    logarithm = np.zeros(count)
    for t in range(1, count):
        logarithm[t] = -1.0 / t
    _convolve(logarithm, series, result[0])
    for lag in range(1, 1 + q):
        for t in range(count):
            result[lag, t] = -series[t - lag] if t >= lag else 0.0
        _divide(result[lag], point[1 : 1 + q])


@kernel
def _derivatives(point: Array, q: int, work: Array, gradient: Array, hessian: Array) -> None:
    """The exact derivatives of half the sum of squares, from the `work` that `_residuals` left."""
    n, count = point.shape[0], work.shape[1]
    u, backwards, adjoint = work[n], np.empty(count), np.empty((1 + q, count))
    _filter_derivatives(u, point, q, work)
    for t in range(count):  # a filter's transpose is the same filter run backwards in time
        backwards[t] = u[count - 1 - t]
    _filter_derivatives(backwards, point, q, adjoint)
    for a in range(n):
        gradient[a] = dot(work[a], u)
        if a <= q:
            for t in range(count):
                backwards[t] = adjoint[a, count - 1 - t]
        for b in range(a, n):
            # u is linear in the regression, and divided by the ma polynomial.
            times = 0 if a > q else 2 if a >= 1 and b <= q else 1
            hessian[a, b] = hessian[b, a] = dot(work[a], work[b]) + times * dot(backwards, work[b])


@kernel
def fit_arfima(data: Array, start: Array, q: int, box: Array) -> tuple[Array, Array, Array, int]:
    """The nearest minimum from `start` inside `box` (2, parameters), by Newton's method.

    Returns the point, the residuals u, the Hessian of half the sum of squares, and a status.
    """
    n = start.shape[0]
    point, gradient, hessian = start.copy(), np.empty(n), np.zeros((n, n))
    work, spare = np.empty((n + 1, data.shape[1])), np.empty((n + 1, data.shape[1]))
    squares = _residuals(data, point, q, work)
    if not 1e-20 * dot(data[0], data[0]) < squares < np.inf:  # a perfect fit leaves only rounding
        return point, work[n], hessian, SINGULAR
    status, damping, moved = NOT_CONVERGED, 0.0, True
    for _ in range(_MOST_STEPS):
        if moved:
            _derivatives(point, q, work, gradient, hessian)
        trial, decrement = bounded_step(point, gradient, hessian, box, damping)
        if not decrement > 1e-14 * squares:
            status = 0 if decrement >= 0 else NOT_CONVERGED
            break
        moved = _invertible(trial[1 : 1 + q])
        if moved:
            tried = _residuals(data, trial, q, spare)
            moved = tried <= squares * (1 + 1e-13)
            if moved:
                point, squares, work, spare = trial, tried, spare, work
        damping = lowered_damping(damping) if moved else raised_damping(damping)
    for i in range(n):
        if point[i] <= box[0, i] or point[i] >= box[1, i]:
            status |= AT_BOUND
    return point, work[n], hessian, status
