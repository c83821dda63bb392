"""The weights of a fractional difference."""

import numpy as np

from volspill.kernels.jit import Array, kernel


@kernel
def fractional_weights(d: float, count: int) -> Array:
    """The first `count` coefficients of (1 - L)^d. Pass -d for the inverse filter."""
    weights = np.ones(count)
    for k in range(1, count):
        weights[k] = weights[k - 1] * (k - 1 - d) / k
    return weights
