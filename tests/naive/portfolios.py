"""Portfolios by the textbook: one regression a window, and every set of holdings tried."""

import itertools

import numpy as np

from tests.naive.connectedness import generalized, var_responses


def least_weights(matrix, long_only):
    n, best = len(matrix), None
    for held in itertools.product([True, False], repeat=n) if long_only else [(True,) * n]:
        if any(held):
            weights = np.zeros(n)
            weights[list(held)] = np.linalg.inv(matrix[np.ix_(held, held)]).sum(axis=1)
            weights /= weights.sum()
            if (weights.min() >= 0 or not long_only) and (
                best is None or weights @ matrix @ weights < best @ matrix @ best
            ):
                best = weights
    return best


def positions(returns, lags, horizon, long_only):
    """The weights (strategy, market), and the hedge ratios and pair weights by pair."""
    phi, s = var_responses(returns, lags, horizon)
    g, n = generalized(phi, s), len(s)
    pci = np.array(
        [[2 * (g[i, j] + g[j, i]) / (g[i, i] + g[i, j] + g[j, i] + g[j, j]) for j in range(n)] for i in range(n)]
    )
    correlation = s / np.sqrt(np.outer(np.diag(s), np.diag(s)))
    weights = [*(least_weights(matrix, long_only) for matrix in (s, correlation, pci)), np.ones(n) / n]
    hedges, pairs = np.full((2, n, n), np.nan)
    for i, j in itertools.permutations(range(n), 2):
        hedges[i, j] = s[i, j] / s[j, j]
        pairs[i, j] = least_weights(s[np.ix_([i, j], [i, j])], long_only)[0]
    return np.array(weights), hedges, pairs


def effectiveness(held, returns):
    """That of the portfolios, hedges and pairs, where `held` lists the `positions` that earn each row of `returns`."""
    n, days = returns.shape[1], list(zip(held, returns, strict=True))
    portfolios, (hedges, pairs) = np.empty((4, n)), np.full((2, n, n), np.nan)
    for k, i in np.ndindex(4, n):
        portfolios[k, i] = 1 - np.var([w[k] @ r for (w, _, _), r in days]) / np.var(returns[:, i])
    for i, j in itertools.permutations(range(n), 2):
        hedges[i, j] = 1 - np.var([r[i] - b[i, j] * r[j] for (_, b, _), r in days]) / np.var(returns[:, i])
        pairs[i, j] = 1 - np.var([w[i, j] * r[i] + w[j, i] * r[j] for (*_, w), r in days]) / np.var(returns[:, i])
    return portfolios, hedges, pairs
