"""The maximal overlap discrete wavelet transform (Percival and Walden 2000), without boundary terms."""

import numpy as np

from volspill.kernels.jit import Array, kernel


@kernel
def wavelet_coefficients(values: Array, taps: Array) -> Array:
    """Filter `values` (time, n) with one level's `taps`, keeping the rows from len(taps) - 1 on."""
    width = taps.shape[0]
    result = np.zeros((values.shape[0] - width + 1, values.shape[1]))
    for row in range(result.shape[0]):
        t = row + width - 1
        for lag in range(1, width):
            for i in range(values.shape[1]):
                # The taps sum to zero, so this changes nothing, but a flat stretch now gives exactly zero.
                result[row, i] += taps[lag] * (values[t - lag, i] - values[t, i])
    return result
