"""Regressions, impulse responses and regime probabilities from their textbook formulas."""

import numpy as np
import pandas as pd

from tests.naive.comovement import newey_west


def least_squares(frame, outcome, lags=0):
    """Coefficients, their robust covariance, the residuals and the regressors, on the complete rows of a frame."""
    frame = frame.dropna().assign(constant=1.0)
    x, y = frame.drop(columns=outcome), frame[outcome]
    bread = np.linalg.inv(x.T @ x)
    coefficients = pd.Series(bread @ (x.T @ y), x.columns)
    residual = y - x @ coefficients
    meat = newey_west(x.mul(residual, axis=0).to_numpy(), lags) * len(x) / (len(x) - x.shape[1])
    return coefficients, pd.DataFrame(bread @ meat @ bread, x.columns, x.columns), residual, x


def lags_of(frame, lags):
    return pd.concat([frame.shift(lag).add_suffix(f" {lag}") for lag in range(1, lags + 1)], axis=1)


def granger(frame, receiver, source, lags, same_day, rows=slice(None)):
    design = lags_of(frame, lags).assign(outcome=frame[receiver], **({"today": frame[source]} if same_day else {}))
    coefficients, covariance, *_ = least_squares(design.loc[rows], "outcome")
    tested = [f"{source} {lag}" for lag in range(1, lags + 1)] + ["today"] * same_day
    return coefficients[tested] @ np.linalg.solve(covariance.loc[tested, tested], coefficients[tested])


def responses(matrices, covariance, horizon):
    """From the powers of the companion matrix of `matrices` (lag, receiver, source)."""
    lags, n, _ = matrices.shape
    companion = np.vstack([np.hstack(list(matrices)), np.eye(n * (lags - 1), n * lags)])
    lower = np.linalg.cholesky(covariance)
    return np.array([np.linalg.matrix_power(companion, day)[:n, :n] @ lower for day in range(horizon + 1)])


def var_responses(frame, controls, lags, horizon, hac_lags, rows=slice(None)):
    """Responses and their errors, by numerical derivatives. `controls` holds a frame for each market."""
    past, n = lags_of(frame, lags), frame.shape[1]
    complete = pd.concat([past, *controls.values()], axis=1, sort=True).dropna().loc[rows].index
    coefficients, residuals, influences = [], [], []
    for market in frame:
        design = past.join(controls[market]).assign(outcome=frame[market]).loc[complete]
        own, _, residual, x = least_squares(design, "outcome")
        residuals.append(residual.to_numpy() * np.sqrt(len(x) / (len(x) - x.shape[1])))
        coefficients.append(own[: n * lags])
        influences.append((x.to_numpy() @ np.linalg.inv(x.T @ x))[:, : n * lags] * residuals[-1][:, None])
    products = np.einsum("it,jt->tij", residuals, residuals).reshape(len(complete), -1)
    influences.append((products - products.mean(axis=0)) / len(complete))
    point = np.concatenate([*coefficients, products.mean(axis=0)])

    def at(point):
        sigma = point[-n * n :].reshape(n, n)
        return responses(point[: -n * n].reshape(n, lags, n).swapaxes(0, 1), (sigma + sigma.T) / 2, horizon)

    sizes = 1e-6 * np.r_[np.ones(n * n * lags), np.full(n * n, np.min(np.var(residuals, axis=1)))]
    jacobian = np.array([(at(point + step) - at(point - step)).ravel() / (2 * step.sum()) for step in np.diag(sizes)])
    variances = np.diag(jacobian.T @ newey_west(np.hstack(influences), hac_lags) @ jacobian)
    return at(point), np.sqrt(np.abs(variances)).reshape(-1, n, n)


def regime_probabilities(series, means, deviation, stays):
    """The log-likelihood, and the smoothed and filtered probabilities of the second state."""
    moves = np.array([[stays[0], 1 - stays[0]], [1 - stays[1], stays[1]]])
    density = np.exp(-0.5 * ((series[:, None] - means) / deviation) ** 2) / (deviation * np.sqrt(2 * np.pi))
    prior = (1 - stays[::-1]) / (2 - stays.sum())
    forward, backward, likelihood = np.empty_like(density), np.ones_like(density), 0.0
    for t in range(len(series)):
        likelihood += np.log(prior @ density[t])
        forward[t] = prior * density[t] / (prior @ density[t])
        prior = forward[t] @ moves
    for t in range(len(series) - 2, -1, -1):
        backward[t] = moves @ (density[t + 1] * backward[t + 1])
        backward[t] /= backward[t].sum()
    return likelihood, (forward * backward)[:, 1] / (forward * backward).sum(axis=1), forward[:, 1]
