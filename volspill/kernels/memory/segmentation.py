"""Exact least-squares segmentation of a series' mean, by dynamic programming (Lavielle and Moulines 2000)."""

import numpy as np

from volspill.kernels.jit import Array, kernel


@kernel
def explained_squares(sums: Array, most: int, shortest: int) -> Array:
    """Cell (k, t) of (most + 1, rows + 1): the most that k segments of the first t rows can explain, or -inf.

    `sums` (rows + 1) is the running sum of the series, from zero. A segment explains its sum squared over its
    length. Each start updates all later ends at once, which vectorises where a search for the best start does not.
    """
    count = sums.shape[0] - 1
    best, gain = np.full((most + 1, count + 1), -np.inf), np.empty(count + 1)
    best[0, 0] = 0.0
    for start in range(count - shortest + 1):
        ends, before = sums[start + shortest :], sums[start]
        for i in range(ends.shape[0]):
            gain[i] = (ends[i] - before) ** 2 / (shortest + i)
        for k in range(min(most, start // shortest + 1)):
            held, later = best[k, start], best[k + 1, start + shortest :]
            if held > -np.inf:
                for i in range(later.shape[0]):
                    value = held + gain[i]
                    later[i] = value if value > later[i] else later[i]
    return best
