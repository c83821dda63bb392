"""The structural TVP-VAR's conditional distributions and responses, by dense textbook algebra."""

import numpy as np
from scipy import stats


def path_posterior(y, x, variance, start_sd, drift):
    """The mean and covariance of all coefficients (regressor x row, flattened), as a Gaussian process regression."""
    k, rows = x.shape
    elapsed = np.minimum.outer(np.arange(rows), np.arange(rows))
    prior = np.kron(np.eye(k), np.full((rows, rows), start_sd**2)) + np.kron(np.diag(drift**2), elapsed)
    design = np.hstack([np.diag(regressor) for regressor in x])
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + np.diag(variance))
    return gain @ y, prior - gain @ design @ prior


def regression_posterior(y, design, variance, prior_sd):
    covariance = np.linalg.inv(design @ np.diag(1 / variance) @ design.T + np.diag(prior_sd**-2.0))
    return covariance @ design @ (y / variance), covariance


def component_probabilities(noise, weights, means, variances):
    densities = weights * stats.norm.pdf(noise, means, np.sqrt(variances))
    return densities / densities.sum()


def log_variance_posterior(shocks, start_sd, drift_sd, rng, size=400_000):
    """The posterior means of h and of its drift under the exact likelihood, by weighting draws from the prior."""
    drift = np.abs(rng.normal(0, drift_sd, (size, 1)))
    steps = np.hstack([rng.normal(0, start_sd, (size, 1)), drift * rng.normal(size=(size, len(shocks) - 1))])
    h = steps.cumsum(axis=1)
    weights = stats.norm.pdf(shocks, 0, np.exp(h / 2)).prod(axis=1)
    return np.average(np.hstack([h, drift]), axis=0, weights=weights)


def moving_average(coefficients, horizon):
    """The reduced form's Phi_h and the inverse of A, from (lag, receiver, source), by powers of the companion."""
    n, lags = coefficients.shape[1], len(coefficients) - 1
    inverse = np.linalg.inv(np.eye(n) - coefficients[0])
    companion = np.vstack([np.hstack(list(inverse @ coefficients[1:])), np.eye(n * lags)[: n * (lags - 1)]])
    return np.array([np.linalg.matrix_power(companion, h)[:n, :n] for h in range(horizon)]), inverse


def responses(coefficients, sizes, horizon, own_lags):
    kept = coefficients if own_lags else coefficients * (1 - np.eye(len(sizes)))
    phi, inverse = moving_average(kept, horizon)
    return phi @ inverse @ np.diag(sizes)


def shares(coefficients, volatility, horizon, identification):
    phi, inverse = moving_average(coefficients, horizon)
    covariance = inverse @ np.diag(volatility**2) @ inverse.T
    impact = np.linalg.cholesky(covariance) if identification == "cholesky" else covariance / np.diag(covariance) ** 0.5
    parts = ((phi @ impact) ** 2).sum(axis=0)
    return 100 * parts / parts.sum(axis=1, keepdims=True)
