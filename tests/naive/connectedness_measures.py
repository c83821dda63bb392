"""Joint, R2, pairwise and subset connectedness, and the published TVP-VAR, each by its definition."""

import numpy as np
from scipy.linalg import sqrtm

from tests.naive.connectedness import generalized
from tests.naive.connectedness_models import quantile_regression, regression, responses


def joint_from_others(phi, sigma):
    """The forecast error's regression on all other markets' shocks."""
    found = []
    for i in range(len(sigma)):
        rest = [j for j in range(len(sigma)) if j != i]
        inverse = np.linalg.inv(sigma[np.ix_(rest, rest)])
        explained = sum((step @ sigma)[i, rest] @ inverse @ (step @ sigma)[i, rest] for step in phi)
        found.append(100 * explained / sum((step @ sigma @ step.T)[i, i] for step in phi))
    return np.array(found)


def extended_joint(phi, sigma):
    table = generalized(phi, sigma)
    for i, joint in enumerate(joint_from_others(phi, sigma)):
        table[i] *= joint / (100 - table[i, i])
        table[i, i] = 100 - joint
    return table


def r2_tables(values, lags):
    """The overall, contemporaneous and lagged tables, by regressions on the nearest orthonormal regressors."""
    past, today = regression(values, lags)
    n = values.shape[1]
    tables = np.zeros((2, n, n))
    for i in range(n):
        others = [j for j in range(n) if j != i]
        columns = np.column_stack([today[:, others], past[:, 1:], today[:, i]])
        columns = (columns - columns.mean(axis=0)) / (columns.std(axis=0) * np.sqrt(len(columns)))
        x, y = columns[:, :-1], columns[:, -1]
        orthonormal = x @ np.linalg.inv(sqrtm(x.T @ x))
        weights = 100 * (x.T @ orthonormal) ** 2 @ (orthonormal.T @ y) ** 2
        tables[0, i, others], tables[1, i] = weights[: n - 1], weights[n - 1 :].reshape(lags, n).sum(axis=0)
    return np.array([tables.sum(axis=0), *tables])


def pairwise(g):
    markets = range(len(g))
    index = [[200 * (g[i, j] + g[j, i]) / (g[i, i] + g[i, j] + g[j, i] + g[j, j]) for j in markets] for i in markets]
    return {
        "pairwise_index": np.array(index),
        "markets_dominated": [sum(g[i, j] > g[j, i] for i in markets) for j in markets],
        "total_adjusted": (g.sum() - np.trace(g)) / (len(g) - 1),
    }


def margins(g, counts):
    """The indices over the links (receiver, source) for which `counts` is true."""
    markets = range(len(g))
    sent = np.array([sum(g[i, j] for i in markets if i != j and counts(i, j)) for j in markets])
    received = np.array([sum(g[i, j] for j in markets if i != j and counts(i, j)) for i in markets])
    return {"total": sent.mean(), "to_others": sent, "from_others": received, "net": sent - received}


def quantile_on_quantile(values, lags, quantiles, horizon):
    """The moving-average matrices and the covariance of the centred residuals."""
    x, y = regression(values, lags)
    slopes = np.array([quantile_regression(x, y[:, i], quantile) for i, quantile in enumerate(quantiles)])
    return responses(slopes[:, 1:], horizon), np.cov((y - x @ slopes.T).T, bias=True)


def exogenous_var(values, exogenous, lags, horizon):
    x, y = regression(values, lags)
    wide = np.hstack([x, exogenous[lags:]])
    fitted = np.linalg.lstsq(wide, y, rcond=None)[0]
    return responses(fitted[1 : x.shape[1]].T, horizon), np.cov((y - wide @ fitted).T, bias=True)


def published_tvpvar(values, lags, forgetting, decay, prior_rows=None, gamma=None):
    """Each row's reported slopes, its shock covariance, and whether its own slopes were explosive."""
    n, centred = values.shape[1], values - values.mean(axis=0)
    if gamma:
        prior, sigma = np.zeros((n, n * lags)), np.cov(values.T)
        spread = np.diag([gamma / lag**2 for _ in range(n) for lag in range(1, lags + 1) for _ in range(n)])
    else:
        x, y = regression(values[:prior_rows], lags)
        fitted = np.linalg.lstsq(x, y, rcond=None)[0]
        prior, sigma = fitted[1:].T, np.cov((y - x @ fitted).T, bias=True)
        spread = np.kron(np.eye(n), np.linalg.inv(x.T @ x)[1:, 1:])
    state = reported = update = prior
    for t, y in enumerate(centred):
        x = centred[max(t - lags, 0) : t][::-1].ravel()
        if t:
            news = 0.1 * np.outer(y, y) if t <= lags else np.outer(y - update @ x, y - update @ x)
            sigma = decay * sigma + (1 - decay) * news
        update = prior if t <= lags else state
        if t >= lags:
            design, spread = np.kron(np.eye(n), x), (spread + spread.T) / 2 / (forgetting if t > lags else 1)
            gain = spread @ design.T @ np.linalg.inv(design @ spread @ design.T + sigma)
            update, spread = update + (gain @ (y - update @ x)).reshape(n, -1), spread - gain @ design @ spread
        unstable = abs(np.linalg.eigvals(np.vstack([update, np.eye(n * lags - n, n * lags)]))).max() > 1
        state, reported = (0.99 * state, reported) if unstable and t else (update, update)
        yield reported, sigma, unstable
