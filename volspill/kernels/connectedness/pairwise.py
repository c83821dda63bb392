"""The indices that compare markets two at a time (Gabauer 2021)."""

import numpy as np

from volspill.kernels.jit import Array, kernel

_TIE = 1e-10  # in percent: a net spillover this small is the rounding of a symmetric table


@kernel
def pairwise_indices(share: Array, whole: Array) -> tuple[Array, Array]:
    """The pairwise connectedness index (table, n, n), and how many markets each dominates (table, n).

    `whole` is `share` (table, receiver, source) summed over frequency bands, or else `share` itself.
    """
    tables, n, _ = share.shape
    index, dominated = np.empty((tables, n, n)), np.empty((tables, n))
    for t in range(tables):
        for j in range(n):
            count = 0.0
            for i in range(n):
                pair = (whole[t, i, i] + whole[t, j, j]) + (whole[t, i, j] + whole[t, j, i])
                index[t, j, i] = 200.0 * (share[t, i, j] + share[t, j, i]) / pair
                count += share[t, i, j] - share[t, j, i] > _TIE
            dominated[t, j] = np.nan if np.isnan(share[t, j, j]) else count
    return index, dominated
