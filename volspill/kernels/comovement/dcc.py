"""The Gaussian quasi-likelihoods of GARCH(1,1) and of Engle's (2002) DCC(1,1), with their derivatives.

Dates run along the last axis, so that the small matrix algebra of each date vectorises across dates.
A loss is minus twice the log-likelihood, without its constant.
"""

import numpy as np

from volspill.kernels.jit import Array, kernel


@kernel
def decayed_sums(terms: Array, rate: float) -> Array:
    """out[k, t] = terms[k, t] + rate x out[k, t - 1], for `terms` (k, date)."""
    sums = np.empty(terms.shape)
    for k in range(terms.shape[0]):
        total = 0.0
        for t in range(terms.shape[1]):
            total = terms[k, t] + rate * total
            sums[k, t] = total
    return sums


@kernel
def garch_loss(point: Array, most: float, series: Array, basis: Array, paths: Array, gradient: Array) -> float:
    """The loss a date of `series` (date), and its `gradient`. The first variance is the mean squared residual.

    `point` holds the weights of `basis` (k, date) in the mean, log omega, alpha, and beta / (`most` - alpha).
    Fills `paths` (3, date) with the residuals, the variances, and the loss's derivatives in the residuals.
    """
    k, n = basis.shape
    omega, alpha, beta = np.exp(point[k]), point[k + 1], point[k + 2] * (most - point[k + 1])
    residual, variance, slope = paths[0], paths[1], paths[2]
    for t in range(n):
        residual[t] = series[t]
    for j in range(k):
        weight, regressor = point[j], basis[j]
        for t in range(n):
            residual[t] -= weight * regressor[t]
    start = 0.0
    for t in range(n):
        start += residual[t] * residual[t]
    variance[0] = level = product = start / n
    loss = 0.0
    for t in range(1, n):
        level = omega + alpha * residual[t - 1] * residual[t - 1] + beta * level
        variance[t] = level
        product *= level
        if t % 16 == 0:  # a logarithm costs as much as all the rest of a date
            loss += np.log(product)
            product = 1.0
    loss += np.log(product)
    later = by_omega = by_alpha = by_beta = 0.0  # `later` is the derivative in the next date's variance
    for t in range(n - 1, -1, -1):
        square, precision = residual[t] * residual[t], 1 / variance[t]
        loss += square * precision
        by_omega += later
        by_alpha += later * square
        by_beta += later * variance[t]
        slope[t] = 2 * residual[t] * (precision + alpha * later)
        later = precision * (1 - square * precision) + beta * later
    for j in range(k):
        total, regressor = 0.0, basis[j]
        for t in range(n):
            total += regressor[t] * (slope[t] + 2 * later / n * residual[t])
        gradient[j] = -total / n
    gradient[k] = omega * by_omega / n
    gradient[k + 1], gradient[k + 2] = (by_alpha - point[k + 2] * by_beta) / n, (most - alpha) * by_beta / n
    return loss / n


@kernel
def dcc_paths(shocks: Array, target: Array, a: float, b: float, paths: Array) -> None:
    """Fill the lower triangles of `paths` (3, n, n, date) with Q and its derivatives in a and in b."""
    for i in range(shocks.shape[0]):
        for j in range(i + 1):
            quasi, by_a, by_b = paths[0, i, j], paths[1, i, j], paths[2, i, j]
            mean, news, echo = target[i, j], 0.0, 0.0
            for t in range(shocks.shape[1]):
                quasi[t], by_a[t], by_b[t] = mean + a * news, news, a * echo
                echo = news + b * echo
                news = shocks[i, t] * shocks[j, t] - mean + b * news


@kernel
def _sweep(matrices: Array, column: Array, determinant: Array) -> None:
    """Turn the lower triangles of `matrices` (n, n, date) into minus their inverses, by Gauss-Jordan sweeps."""
    n, dates = column.shape
    for k in range(n):
        pivot = matrices[k, k]
        for t in range(dates):
            determinant[t] *= pivot[t]
            pivot[t] = -1 / pivot[t]
        for i in range(n):
            if i != k:
                edge, kept = matrices[max(i, k), min(i, k)], column[i]
                for t in range(dates):
                    kept[t] = edge[t]
                    edge[t] *= -pivot[t]
                for j in range(i + 1):
                    if j != k:
                        cell, other = matrices[i, j], column[j]
                        for t in range(dates):
                            cell[t] -= edge[t] * other[t]


@kernel
def dcc_loss(shocks: Array, paths: Array, vectors: Array, scores: Array) -> float:
    """The loss of `shocks` (n, date) under the correlations of `dcc_paths`.

    Overwrites Q with the loss's derivative in each element of its lower triangle, `vectors[0]` of `vectors`
    (3, n, date) with half the derivative in the shocks at fixed Q, and `scores` (2, date) with those in a and b.
    """
    n, dates = shocks.shape
    quasi, solved, roots, scaled = paths[0], vectors[0], vectors[1], vectors[2]
    determinant = np.ones(dates)
    for i in range(n):
        cell, root, shock, own = quasi[i, i], roots[i], shocks[i], scaled[i]
        for t in range(dates):
            determinant[t] /= cell[t]
            root[t] = np.sqrt(cell[t])
            own[t] = root[t] * shock[t]
    _sweep(quasi, solved, determinant)
    loss = 0.0
    for t in range(dates):
        loss += np.log(determinant[t])
        scores[0, t] = scores[1, t] = 0.0
    for i in range(n):
        own = solved[i]
        for t in range(dates):
            own[t] = 0.0
        for j in range(n):
            cell, other = quasi[max(i, j), min(i, j)], scaled[j]
            for t in range(dates):
                own[t] -= cell[t] * other[t]
    score_a, score_b = scores[0], scores[1]
    for i in range(n - 1, -1, -1):
        own, root, shock = solved[i], roots[i], scaled[i]
        for j in range(i + 1):
            cell, other, by_a, by_b = quasi[i, j], solved[j], paths[1, i, j], paths[2, i, j]
            if j < i:
                for t in range(dates):
                    cell[t] = -2 * (cell[t] + own[t] * other[t])
            else:
                for t in range(dates):
                    loss += own[t] * shock[t]
                    cell[t] = (own[t] * shock[t] - 1) / (root[t] * root[t]) - cell[t] - own[t] * own[t]
                    own[t] *= root[t]
            for t in range(dates):
                score_a[t] += cell[t] * by_a[t]
                score_b[t] += cell[t] * by_b[t]
    return loss
