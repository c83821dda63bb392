"""Qu's (2011) statistic against spurious long memory."""

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.memory.whittle import whittle_minimum


@kernel
def qu_statistics(powers: Array, trim: float) -> Array:
    """W for each periodogram in `powers` (series, bandwidth): the largest partial sum of the local Whittle score.

    Partial sums over fewer than the share `trim` of the frequencies are left out.
    """
    m = powers.shape[1]
    centred, scaled, result = np.empty(m), np.empty(m), np.empty(powers.shape[0])
    centre = norm = 0.0
    for j in range(m):
        centre += np.log(j + 1.0) / m
    for j in range(m):
        centred[j] = np.log(j + 1.0) - centre
        norm += centred[j] ** 2
    for row in range(powers.shape[0]):
        d, _ = whittle_minimum(powers[row])
        level = score = largest = 0.0
        for j in range(m):
            scaled[j] = powers[row, j] * np.exp(2 * d * centred[j])
            level += scaled[j] / m
        for j in range(m):
            score += centred[j] * (scaled[j] / level - 1)
            if j + 1 >= int(trim * m):
                largest = max(largest, abs(score))
        result[row] = np.nan if np.isnan(d) else largest / np.sqrt(norm)
    return result
