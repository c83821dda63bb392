"""The circular block bootstrap (Politis and Romano 1992) of a VAR's residuals and of a covariance.

A draw takes `count` rows, in runs of `block` that begin at its `starts` (draw, run) and wrap around the end.
"""

import numpy as np

from volspill.kernels.jit import Array, kernel


@kernel
def var_paths(coefficients: Array, first: Array, shocks: Array, starts: Array, block: int) -> Array:
    """Paths (draw, market, time) of the VAR with `coefficients` (lag, receiver, source).

    Each begins with `first` (market, lags) and takes as many steps as `shocks` (market, row) has rows. The paths
    advance together, so that the recursion vectorises across them.
    """
    lags, n, _ = coefficients.shape
    draws, count = starts.shape[0], shocks.shape[1]
    paths = np.empty((draws, n, lags + count))
    recent = np.empty((lags + 1, n, draws))  # time t is at t modulo lags + 1
    rows = np.empty(draws, np.uint64)
    for t in range(lags):
        for i in range(n):
            for s in range(draws):
                recent[t, i, s] = paths[s, i, t] = first[i, t]
    for step in range(count):
        run, offset = divmod(step, block)
        for s in range(draws):
            row = starts[s, run] + offset
            rows[s] = row if row < count else row - count
        now = np.uint64(step + lags)
        for i in range(n):
            values, own = recent[(step + lags) % (lags + 1), i], shocks[i]
            for s in range(draws):
                values[s] = own[rows[s]]
            for lag in range(lags):
                earlier = recent[(step + lags - 1 - lag) % (lags + 1)]
                for j in range(n):
                    a = coefficients[lag, i, j]
                    for s in range(draws):
                        values[s] += a * earlier[j, s]
            for s in range(draws):
                paths[s, i, now] = values[s]
    return paths


@kernel
def drawn_moments(columns: Array, starts: Array, block: int, count: int) -> Array:
    """The mean outer product (draw, n, n) of each draw's rows of `columns` (n, row)."""
    n, rows = columns.shape
    moments = np.empty((starts.shape[0], n, n))
    times = np.empty(rows + block)  # how often each row is drawn
    for s in range(starts.shape[0]):
        times[:] = 0.0
        for run in range(starts.shape[1]):
            for offset in range(min(block, count - run * block)):
                times[np.uint64(starts[s, run] + offset)] += 1.0
        for t in range(block):
            times[t] += times[rows + t]
        for i in range(n):
            for j in range(i + 1):
                total = 0.0
                for t in range(rows):
                    total += times[t] * columns[i, t] * columns[j, t]
                moments[s, i, j] = moments[s, j, i] = total / count
    return moments
