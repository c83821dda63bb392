"""Cross-products of rolling windows, which become correlations once divided by the roots of their diagonal.

No rounding error passes from one window to the next, so a result does not depend on the chunking.
"""

import numpy as np

from volspill.kernels.jit import Array, kernel


@kernel
def centred_products(series: Array, rows: Array, window: int) -> Array:
    """Pearson's sums (row, market, market) for the windows of `series` (market, date) that end at `rows`."""
    n = series.shape[0]
    products, centred = np.empty((len(rows), n, n)), np.empty((n, window))
    for w in range(len(rows)):
        first = rows[w] - window + 1
        for i in range(n):
            mean = 0.0
            for t in range(window):
                centred[i, t] = series[i, first + t] - series[i, first]  # exactly zero if the series is flat
                mean += centred[i, t]
            for t in range(window):
                centred[i, t] -= mean / window
            for j in range(i + 1):
                total = 0.0
                for t in range(window):
                    total += centred[i, t] * centred[j, t]
                products[w, i, j] = products[w, j, i] = total
    return products


@kernel
def sign_products(series: Array, rows: Array, window: int) -> Array:
    """Kendall's sums, of products of the signs of changes. They are whole numbers, so sliding them is exact."""
    n = series.shape[0]
    products, sums, signs = np.empty((len(rows), n, n)), np.zeros((n, n)), np.empty((n, window))
    origin, w = rows[0] - window + 1, 0
    for last in range(origin, rows[-1] + 1):
        first = max(origin, last - window + 1)
        for leaving in range(2 if last - window >= origin else 1):
            pivot = last - window if leaving else last
            for i in range(n):
                for t in range(last - first):
                    signs[i, t] = np.sign(series[i, first + t] - series[i, pivot])
                for j in range(i + 1):
                    total = 0.0
                    for t in range(last - first):
                        total += signs[i, t] * signs[j, t]
                    sums[i, j] += -total if leaving else total
        if last == rows[w]:
            for i in range(n):
                for j in range(i + 1):
                    products[w, i, j] = products[w, j, i] = sums[i, j]
            w += 1
    return products
