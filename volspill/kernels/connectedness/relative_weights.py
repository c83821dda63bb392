"""A regression's R^2 split among its regressors by relative weights (Genizi 1993), for many small regressions.

The symmetric square root of each correlation matrix comes from one-sided Jacobi rotations of its Cholesky factor.
`LANES` regressions are rotated together, with the regression as the last axis, so that every loop vectorises. A
regression that has converged is left exactly as it is, so none depends on which others share its batch.
"""

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.linalg import cholesky

LANES = 64
_ORTHOGONAL = 1e-26  # the squared cosine between two columns below which they are not rotated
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
    columns, targets, lower = np.empty((k, k, LANES)), np.empty((k, LANES)), np.zeros((k, k))
    for first in range(0, windows * n, LANES):
        for lane in range(LANES):  # spare lanes repeat the last regression
            w, equation = divmod(min(first + lane, windows * n - 1), n)
            own = m - n + equation
            for i in range(k):
                targets[i, lane] = correlation[w, own, i + (i >= own)]
                for j in range(i + 1):
                    lower[i, j] = correlation[w, i + (i >= own), j + (j >= own)]
            cholesky(lower, lower)
            for i in range(k):
                for j in range(k):
                    columns[j, i, lane] = lower[i, j]
        _orthogonalise(columns)
        parts = _parts(columns, targets)
        for lane in range(min(LANES, windows * n - first)):
            w, equation = divmod(first + lane, n)
            for i in range(k):
                weights[w, equation, i + (i >= m - n + equation)] = parts[i, lane]
    return weights


@kernel
def _orthogonalise(columns: Array) -> None:
    """Rotate the `columns` (column, row, lane) of W until they are orthogonal. W W' stays what it was."""
    k = columns.shape[0]
    squares, inner, cosine, sine = np.empty((k, LANES)), np.empty(LANES), np.empty(LANES), np.empty(LANES)
    for _ in range(_MOST_SWEEPS):
        for p in range(k):
            _inner_products(columns[p], columns[p], squares[p])
        rotated = False
        for p in range(k - 1):
            for q in range(p + 1, k):
                _inner_products(columns[p], columns[q], inner)
                if _angles(squares[p], squares[q], inner, cosine, sine):
                    _rotate(columns[p], columns[q], cosine, sine)
                    rotated = True
        if not rotated:
            return


@kernel
def _inner_products(first: Array, second: Array, inner: Array) -> None:
    for lane in range(inner.shape[0]):
        inner[lane] = 0.0
    for i in range(first.shape[0]):
        for lane in range(inner.shape[0]):
            inner[lane] += first[i, lane] * second[i, lane]


@kernel
def _angles(first: Array, second: Array, inner: Array, cosine: Array, sine: Array) -> bool:
    """The rotations of two columns, whose squared lengths `first` and `second` are updated. False if none turns."""
    turning = 0
    for lane in range(inner.shape[0]):
        product, half = inner[lane], 0.5 * (second[lane] - first[lane])
        turns = product * product > _ORTHOGONAL * first[lane] * second[lane]
        tangent = product / (half + np.copysign(np.sqrt(half * half + product * product), half))
        sine[lane] = tangent if turns else 0.0
        turning += turns
    if not turning:
        return False
    for lane in range(inner.shape[0]):
        first[lane] -= sine[lane] * inner[lane]
        second[lane] += sine[lane] * inner[lane]
    for lane in range(inner.shape[0]):
        cosine[lane] = 1.0 / np.sqrt(1.0 + sine[lane] * sine[lane])
        sine[lane] *= cosine[lane]
    return True


@kernel
def _rotate(first: Array, second: Array, cosine: Array, sine: Array) -> None:
    for i in range(first.shape[0]):
        for lane in range(cosine.shape[0]):
            one, other = first[i, lane], second[i, lane]
            first[i, lane] = cosine[lane] * one - sine[lane] * other
            second[i, lane] = sine[lane] * one + cosine[lane] * other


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
        for j in range(k):
            _inner_products(rows[i], rows[j], inner)
            for lane in range(LANES):
                parts[i, lane] += (inner[lane] * beta[j, lane]) ** 2
    return parts
