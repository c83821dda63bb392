"""The lagged values on which an autoregression regresses its series."""

import numpy as np

from volspill.kernels.jit import Array


def lagged_columns(series: Array, lags: int) -> Array:
    """[y(t-1), ..., y(t-lags), y(t)] as (..., column, row), of `series` (..., market, time) from time `lags` on."""
    count = series.shape[-1]
    return np.concatenate([series[..., lags - lag : count - lag] for lag in (*range(1, lags + 1), 0)], axis=-2)


def constant_and_lags(series: Array, lags: int) -> Array:
    """The regressors (row, column) of a VAR in `series` (date, market): a constant, then lag 1, lag 2 and so on."""
    past = lagged_columns(series.T, lags)[: -series.shape[1]].T
    return np.ascontiguousarray(np.column_stack([np.ones(len(past)), past]))
