"""The elastic net (Zou and Hastie 2005) on standardised variables, from their correlations.

It minimises b'Gb / 2 - c'b + l1 |b|_1 + l2 |b|^2 / 2, for the regressors' correlations G (k, k) and their
correlations c (k) with the target. A sweep of coordinate descent finds which coefficients are non-zero, and a
linear solve then finds their values, which descent alone approaches slowly when regressors move together.
"""

from typing import NamedTuple

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.linalg import cholesky, solve_lower, solve_transposed
from volspill.kernels.status import AT_BOUND, NOT_CONVERGED

PATH_RATIO = 0.8  # of each penalty on the path to the one before
PATH_STEPS = 42  # so the last is about 1e-4 of the first
PATIENCE = 5  # steps without a better criterion that end the search
_TOLERANCE = 1e-10
_MOST_SWEEPS = 2000


class Descent(NamedTuple):
    """One equation's coefficients, and scratch space."""

    slopes: Array  # (k)
    slack: Array  # (k): c - G b
    active: Array  # (k): the places of the non-zero slopes come first
    change: Array  # (k)
    block: Array  # (k * k)


@kernel
def elastic_net_fits(
    gram: Array, cross: Array, l1_ratio: float, penalty: float, price: float, most: int
) -> tuple[Array, Array, int]:
    """The slopes (n, k), penalties (n) and joint status of the equations whose c are the rows of `cross`.

    If `penalty` is NaN, each equation takes the one on its path that minimises log(residual variance) +
    `price` x non-zero slopes, among those with at most `most`.
    """
    n, k = cross.shape
    slopes, penalties, status = np.zeros((n, k)), np.empty(n), 0
    work = Descent(np.empty(k), np.empty(k), np.empty(k, np.int64), np.empty(k), np.empty(k * k))
    choosing = np.isnan(penalty)
    for i in range(n):
        current = 0.0
        for c in range(k):
            work.slopes[c], work.slack[c] = 0.0, cross[i, c]
            current = max(current, abs(cross[i, c]) / l1_ratio)
        penalties[i] = current if choosing else penalty
        best, best_step, flags = 0.0, 0, 0
        for step in range(1, PATH_STEPS):
            current *= PATH_RATIO
            last = not choosing and (current <= penalty or step == PATH_STEPS - 1)
            current = penalty if last else current
            converged = _descend(gram, current * l1_ratio, current * (1 - l1_ratio), work)
            variance, count = 1.0, 0
            for c in range(k):
                variance -= work.slopes[c] * (cross[i, c] + work.slack[c])
                count += work.slopes[c] != 0
            if choosing and count > most:
                flags |= AT_BOUND if best_step == step - 1 else 0
                break
            criterion = np.log(variance) + price * count
            if last or (choosing and criterion < best):
                best, best_step, penalties[i], flags = criterion, step, current, 0 if converged else NOT_CONVERGED
                for c in range(k):
                    slopes[i, c] = work.slopes[c]
            if last or (choosing and step - best_step == PATIENCE):
                break
        status |= flags
    return slopes, penalties, status


@kernel
def _descend(gram: Array, l1: float, l2: float, work: Descent) -> bool:
    """Move `work` to the minimum, and say whether it got there."""
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        for c in range(gram.shape[0]):
            pull = work.slack[c] + work.slopes[c]
            value = (pull - min(max(pull, -l1), l1)) / (1 + l2)
            if value != work.slopes[c]:
                largest = max(largest, abs(value - work.slopes[c]))
                _set_slope(gram, c, value, work)
        if largest < _TOLERANCE:
            return True
        while _solve_active(gram, l1, l2, work):
            pass
    return False


@kernel
def _set_slope(gram: Array, c: int, value: float, work: Descent) -> None:
    change = value - work.slopes[c]
    work.slopes[c] = value
    for j in range(gram.shape[0]):
        work.slack[j] -= change * gram[c, j]


@kernel
def _solve_active(gram: Array, l1: float, l2: float, work: Descent) -> bool:
    """Head for the minimum among slopes with the present signs. True if one reached zero on the way."""
    slopes, slack, active, _, _ = work
    size = 0
    for c in range(gram.shape[0]):
        if slopes[c] != 0:
            active[size] = c
            size += 1
    block, change = work.block[: size * size].reshape((size, size)), work.change[:size]
    for i in range(size):
        c = active[i]
        change[i] = slack[c] - l2 * slopes[c] - (l1 if slopes[c] > 0 else -l1)
        for j in range(i):
            block[i, j] = gram[c, active[j]]
        block[i, i] = 1 + max(l2, 1e-10)  # the lasso on collinear regressors has flat directions
    if not cholesky(block, block):
        return False
    solve_lower(block, change)
    solve_transposed(block, change)
    reach, blocking = 1.0, -1
    for i in range(size):
        if (slopes[active[i]] + reach * change[i]) * slopes[active[i]] < 0:
            reach, blocking = -slopes[active[i]] / change[i], i
    for i in range(size):
        _set_slope(gram, active[i], 0.0 if i == blocking else slopes[active[i]] + reach * change[i], work)
    return blocking >= 0
