"""A regression's R^2 split among its regressors by relative weights (Genizi 1993), for many small regressions.

The symmetric square root of each correlation matrix comes from one-sided Jacobi rotations of its Cholesky factor.
`LANES` regressions are rotated together, with the regression as the last axis, so that every loop vectorises. A
regression that has converged is left exactly as it is, so none depends on which others share its batch.
"""

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.linalg import cholesky

LANES = 64
_ORTHOGONAL = 1e-24  # the squared cosine between two columns below which they are not rotated
_MOST_SWEEPS = 40


@kernel
def correlations(products: Array) -> Array:
    """The correlations (window, m, m) from cross-products whose first column is the constant; NaN if singular."""
    windows, m = products.shape[0], products.shape[1] - 1
    result = np.empty((windows, m, m))
    means, scales, lower = np.empty(m), np.empty(m), np.empty((m, m))
    for w in range(windows):
        for i in range(m):
            means[i] = products[w, 0, i + 1] / products[w, 0, 0]
            scales[i] = 1.0 / np.sqrt(products[w, i + 1, i + 1] - means[i] * products[w, 0, i + 1])
            for j in range(i + 1):
                moment = products[w, i + 1, j + 1] - means[i] * products[w, 0, j + 1]
                result[w, i, j] = result[w, j, i] = moment * scales[i] * scales[j]
        if not cholesky(result[w], lower):
            result[w] = np.nan
    return result


@kernel
def relative_weights(correlation: Array, n: int) -> Array:
    """Regress each of the last `n` variables of `correlation` (window, m, m) on all the others.

    Returns each variable's part of the R^2 as (window, n, m), which is zero for the dependent one itself.
    """
    windows, m, _ = correlation.shape
    k = m - 1
    weights = np.zeros((windows, n, m))
    columns, targets, others = np.empty((k, k, LANES)), np.empty((k, LANES)), np.empty((n, k), np.uint64)
    for equation in range(n):
        for i in range(k):
            others[equation, i] = i + (i >= m - n + equation)
    for first in range(0, windows * n, LANES):
        for lane in range(LANES):  # spare lanes repeat the last regression
            w, equation = divmod(min(first + lane, windows * n - 1), n)
            for i in range(k):
                row = others[equation, i]
                targets[i, lane] = correlation[w, row, m - n + equation]
                for j in range(i + 1):
                    columns[j, i, lane] = correlation[w, row, others[equation, j]]
        _factor(columns)
        _orthogonalise(columns)
        parts = _parts(columns, targets)
        for lane in range(min(LANES, windows * n - first)):
            w, equation = divmod(first + lane, n)
            for i in range(k):
                weights[w, equation, others[equation, i]] = parts[i, lane]
    return weights


@kernel
def tables_by_part(weights: Array) -> Array:
    """The overall, contemporaneous and lagged tables (window, 3, n, n) in percent, of weights whose lags come first."""
    windows, n, m = weights.shape
    tables = np.empty((windows, 3, n, n))
    for w in range(windows):
        for i in range(n):
            for j in range(n):
                today, lagged = 100.0 * weights[w, i, m - n + j], 0.0
                for column in range(j, m - n, n):
                    lagged += 100.0 * weights[w, i, column]
                tables[w, 0, i, j], tables[w, 1, i, j], tables[w, 2, i, j] = today + lagged, today, lagged
    return tables


@kernel
def _factor(columns: Array) -> None:
    """Overwrite the lower triangles of positive definite `columns` (column, row, lane) with their Cholesky factors."""
    k, scale = columns.shape[0], np.empty(LANES)
    for j in range(k):
        for p in range(j):
            for i in range(j, k):
                for lane in range(LANES):
                    columns[j, i, lane] -= columns[p, i, lane] * columns[p, j, lane]
        for lane in range(LANES):
            scale[lane] = 1.0 / np.sqrt(columns[j, j, lane])
        for i in range(k):
            for lane in range(LANES):
                columns[j, i, lane] = columns[j, i, lane] * scale[lane] if i >= j else 0.0


@kernel
def _orthogonalise(columns: Array) -> None:
    """Rotate the `columns` (column, row, lane) of W until they are orthogonal. W W' stays what it was.

    The loops are written out, since taking views of the arrays would cost as much as the arithmetic.
    """
    k = columns.shape[0]
    squares, inner, cosine, sine = np.zeros((k, LANES)), np.empty(LANES), np.empty(LANES), np.empty(LANES)
    for p in range(k):
        _inner_products(columns[p], columns[p], squares[p])
    for _ in range(_MOST_SWEEPS):
        rotated = False
        for p in range(k - 1):
            for q in range(p + 1, k):
                for lane in range(LANES):
                    inner[lane] = columns[p, 0, lane] * columns[q, 0, lane]
                for i in range(1, k):
                    for lane in range(LANES):
                        inner[lane] += columns[p, i, lane] * columns[q, i, lane]
                turning = 0
                for lane in range(LANES):
                    turns = inner[lane] * inner[lane] > _ORTHOGONAL * squares[p, lane] * squares[q, lane]
                    inner[lane] = inner[lane] if turns else 0.0
                    turning += turns
                if not turning:
                    continue
                rotated = True
                for lane in range(LANES):
                    cosine[lane], sine[lane], inner[lane] = _rotation(squares[p, lane], squares[q, lane], inner[lane])
                for lane in range(LANES):
                    squares[p, lane] -= inner[lane]
                for lane in range(LANES):
                    squares[q, lane] += inner[lane]
                for i in range(k):
                    for lane in range(LANES):
                        one, other, c, s = columns[p, i, lane], columns[q, i, lane], cosine[lane], sine[lane]
                        columns[p, i, lane], columns[q, i, lane] = c * one - s * other, s * one + c * other
        if not rotated:
            return


@kernel
def _rotation(first: float, second: float, inner: float) -> tuple[float, float, float]:
    """The cosine and sine that make two columns orthogonal, and the squared length that passes to the second."""
    half = 0.5 * (second - first)
    root = np.copysign(np.sqrt(half * half + inner * inner), half)
    adjacent = half + root
    scale = 1.0 / np.sqrt(2.0 * root * adjacent)
    if inner == 0.0:
        return 1.0, 0.0, 0.0
    return abs(adjacent) * scale, inner * np.copysign(scale, half), root - half


@kernel
def _inner_products(first: Array, second: Array, inner: Array) -> None:
    for lane in range(LANES):
        inner[lane] = 0.0
    for i in range(first.shape[0]):
        for lane in range(LANES):
            inner[lane] += first[i, lane] * second[i, lane]


@kernel
def _parts(columns: Array, targets: Array) -> Array:
    """(C o C)(C^-1 r)^2 as (regressor, lane), where C = W D^-1 W' and D holds the lengths of W's `columns`."""
    k = columns.shape[0]
    rows, beta, parts = np.empty((k, k, LANES)), np.zeros((k, LANES)), np.zeros((k, LANES))
    scale, inner = np.empty(LANES), np.empty(LANES)
    for p in range(k):
        _inner_products(columns[p], columns[p], scale)
        _inner_products(columns[p], targets, inner)
        for lane in range(LANES):
            inverse = 1.0 / np.sqrt(scale[lane])
            inner[lane] *= inverse * inverse * inverse
            scale[lane] = np.sqrt(inverse)
        for i in range(k):
            for lane in range(LANES):
                beta[i, lane] += columns[p, i, lane] * inner[lane]
                rows[i, p, lane] = columns[p, i, lane] * scale[lane]
    for i in range(k):
        for j in range(i + 1):
            _inner_products(rows[i], rows[j], inner)
            for lane in range(LANES):
                parts[i, lane] += (inner[lane] * beta[j, lane]) ** 2
            for lane in range(LANES if j < i else 0):
                parts[j, lane] += (inner[lane] * beta[i, lane]) ** 2
    return parts
