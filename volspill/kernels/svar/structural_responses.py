"""Impulse responses of a structural VAR in closing order. Draws lie on the last axis, so that loops vectorise."""

import numpy as np

from volspill.kernels.jit import Array, kernel


@kernel
def propagate(coefficients: Array, impulses: Array, horizon: int, own_lags: bool) -> Array:
    """The paths (date, h, receiver, shock, draw) of x_h = sum_l C_l x_(h-l), with `impulses` added at h = 0.

    `coefficients` is (date, lag, receiver, source, draw), strictly lower triangular at lag 0, and `impulses` is
    (date, receiver, shock, draw). Without `own_lags`, a market's past does not act on itself (Sugihara 2010, 5.1.3).
    """
    dates, depth, n, _, draws = coefficients.shape
    paths = np.zeros((dates, horizon, n, n, draws))
    for t in range(dates):
        for h in range(horizon):
            for i in range(n):
                for shock in range(n):
                    total = paths[t, h, i, shock]
                    if h == 0:
                        for d in range(draws):
                            total[d] = impulses[t, i, shock, d]
                    for lag in range(min(h + 1, depth)):
                        for j in range(n if lag else i):
                            if own_lags or j != i:
                                weight, earlier = coefficients[t, lag, i, j], paths[t, h - lag, j, shock]
                                for d in range(draws):
                                    total[d] += weight[d] * earlier[d]
    return paths
