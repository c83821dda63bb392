"""Corsi's (2009) heterogeneous autoregression: tomorrow on the means of the last day, week and month."""

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.linalg import cholesky, solve_lower, solve_transposed

WEEK, MONTH = 5, 22


@kernel
def _regressors(series: Array, t: int, row: Array) -> None:
    """A constant, and the means of the day, the week and the month before row t."""
    week = month = 0.0
    past = series[t - MONTH : t]
    for k in range(MONTH):
        month += past[k]
        week += past[k] if k >= MONTH - WEEK else 0.0
    row[0], row[1], row[2], row[3] = 1.0, series[t - 1], week / WEEK, month / MONTH


@kernel
def fit_har(series: Array) -> tuple[Array, float]:
    """The four least-squares coefficients and the residual variance, which is NaN if they are not identified."""
    gram, moments, row = np.zeros((4, 4)), np.zeros(4), np.empty(4)
    squares = 0.0
    for t in range(MONTH, series.shape[0]):
        _regressors(series, t, row)
        squares += series[t] ** 2
        for i in range(4):
            moments[i] += row[i] * series[t]
            for j in range(4):
                gram[i, j] += row[i] * row[j]
    if not cholesky(gram, gram):
        return moments, np.nan
    solve_lower(gram, moments)
    for i in range(4):
        squares -= moments[i] ** 2
    solve_transposed(gram, moments)
    return moments, max(squares, 0.0) / (series.shape[0] - MONTH - 4)


@kernel
def har_mean(series: Array, coefficients: Array, log_variance: float, horizon: int) -> float:
    """The expected mean of the next `horizon` days, by iterating the model.

    If `series` holds logs, pass the variance of its shocks as `log_variance` to get the mean of the levels,
    which are then log-normal. Pass NaN otherwise.
    """
    path, response, row = np.empty(MONTH + horizon), np.zeros(MONTH + horizon), np.empty(4)
    for t in range(MONTH):
        path[t] = series[series.shape[0] - MONTH + t]
    total = spread = 0.0
    for t in range(MONTH, MONTH + horizon):
        _regressors(path, t, row)
        path[t] = coefficients[0] + coefficients[1] * row[1] + coefficients[2] * row[2] + coefficients[3] * row[3]
        _regressors(response, t, row)
        response[t] = (t == MONTH) + coefficients[1] * row[1] + coefficients[2] * row[2] + coefficients[3] * row[3]
        spread += log_variance * response[t] ** 2
        total += path[t] if np.isnan(log_variance) else np.exp(path[t] + 0.5 * spread)
    return total / horizon
