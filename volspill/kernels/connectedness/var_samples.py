"""Vector autoregressions on samples that share no rows, such as bootstrap draws and filtered windows.

`series` is (sample, market, time).
"""

import numpy as np

from volspill.kernels.jit import Array, kernel


@kernel
def demeaned_windows(values: Array, ends: Array, length: int) -> Array:
    """The `length` rows of `values` (row, market) up to each of `ends`, less their mean. Constants give zeros."""
    first = ends[0] - length + 1
    series = np.empty((ends.shape[0], values.shape[1], length))
    column = np.empty(ends[-1] + 1 - first)
    for i in range(values.shape[1]):
        for t in range(column.shape[0]):
            column[t] = values[first + t, i]
        for w in range(ends.shape[0]):
            own = column[ends[w] - ends[0] :]
            level, offset = own[0], 0.0
            for t in range(length):
                series[w, i, t] = own[t] - level
                offset += series[w, i, t]
            for t in range(length):
                series[w, i, t] -= offset / length
    return series


@kernel
def sample_products(series: Array, lags: int) -> Array:
    """Each sample's cross-products (sample, m, m) of [1, y(t-1), ..., y(t-lags), y(t)]. Needs 2 x lags rows.

    Pairs of columns that lie equally far apart in time share all but a few terms, which are summed once.
    """
    samples, n, count = series.shape
    m = 1 + n * (lags + 1)
    products = np.empty((samples, m, m))
    ones = np.ones(count)
    sums = np.empty(lags + 1)
    for s in range(samples):
        products[s, 0, 0] = count - lags
        for i in range(n):
            _shifted_sums(series[s, i], ones, 0, sums)
            for lag in range(lags + 1):
                row = _column(i, lag, n, lags)
                products[s, row, 0] = products[s, 0, row] = sums[lag]
            for gap in range(lags + 1):
                for j in range(n if gap else i + 1):
                    _shifted_sums(series[s, i], series[s, j], gap, sums)
                    for lag in range(lags + 1 - gap):
                        row, column = _column(i, lag, n, lags), _column(j, lag + gap, n, lags)
                        products[s, row, column] = products[s, column, row] = sums[lag]
    return products


@kernel
def _column(market: int, lag: int, n: int, lags: int) -> int:
    return 1 + market + n * (lag - 1 if lag else lags)


@kernel
def _shifted_sums(x: Array, y: Array, gap: int, sums: Array) -> None:
    """sums[lag] = sum_t x(t - lag) y(t - lag - gap), over the t that have all their lags."""
    count, lags = x.shape[0], sums.shape[0] - 1
    shared = 0.0
    for t in range(count - 2 * lags):
        shared += x[np.uint64(t + lags)] * y[np.uint64(t + lags - gap)]
    for lag in range(lags + 1 - gap):
        total = shared
        for t in range(lags - lag, lags):
            total += x[t] * y[t - gap]
        for t in range(count - lags, count - lag):
            total += x[t] * y[t - gap]
        sums[lag] = total
