"""The variance decomposition over all Cholesky orderings, exactly, from 2^n subsets in place of n! orders.

Column k of a Cholesky factor depends only on the set S of variables placed before k: it is column k of the
covariance conditional on S, over the root of its diagonal entry. An ordering is thus a path through the
lattice of subsets, and the spillover is additive along its edges (S, k). Sets are bit masks.
"""

from typing import NamedTuple

import numpy as np

from volspill.kernels.jit import Array, kernel


class Paths(NamedTuple):
    """The orderings whose median is taken."""

    edges: Array  # every S * n + k that they use, rising, then -1
    slots: Array  # (path, n): where each path's edges stand in `edges`


class Lattice(NamedTuple):
    """Scratch space for one window."""

    columns: Array  # (size of S, k, (1 + horizon) * n): conditional covariance column k, then its responses
    lowest: Array  # (subset): least spillover of a path from the empty set
    highest: Array
    last: Array  # (2, subset): the last variable on the lowest and on the highest path
    gains: Array  # the spillover along each of Paths.edges
    shares: Array  # (n)


@kernel
def all_orderings(phi: Array, covariance: Array, weights: Array, paths: Paths) -> tuple[Array, Array, Array]:
    """Decompose each window under every ordering. `weights` (window, receiver) turn variances into shares.

    Returns the mean, least and greatest tables (3, window, source, receiver); the least, median and greatest
    totals (3, window); and each variable's position, from 1, in the orderings that give the least and the
    greatest total (2, window, n). A window with NaN weights is left as NaN.
    """
    windows, horizon, n, _ = phi.shape
    tables = np.full((3, windows, n, n), np.nan)
    totals = np.full((3, windows), np.nan)
    positions = np.full((2, windows, n), np.nan)
    lattice = Lattice(
        np.empty((n, n, (1 + horizon) * n)),
        np.empty(1 << n),
        np.empty(1 << n),
        np.zeros((2, 1 << n), np.int8),
        np.empty(paths.edges.shape[0]),
        np.empty(n),
    )
    sums = np.empty(paths.slots.shape[0])
    for w in range(windows):
        if not np.isfinite(weights[w].sum()):
            continue
        _start(phi[w], covariance[w], weights[w], lattice.columns[0])
        _sweep(lattice, paths.edges, tables[0, w], tables[1, w], tables[2, w])
        for path in range(sums.shape[0]):
            total = 0.0
            for i in range(n):
                total += lattice.gains[paths.slots[path, i]]
            sums[path] = total
        totals[0, w] = lattice.lowest[-1] / n
        totals[1, w] = _median(sums) / n
        totals[2, w] = lattice.highest[-1] / n
        for extreme in range(2):
            subset = (1 << n) - 1
            for position in range(n, 0, -1):
                k = lattice.last[extreme, subset]
                positions[extreme, w, k] = position
                subset &= ~(1 << k)
    return tables, totals, positions


@kernel
def _start(phi: Array, covariance: Array, weights: Array, columns: Array) -> None:
    """The columns for the empty set, with responses scaled so that their squares are shares."""
    horizon, n, _ = phi.shape
    for i in range(n):
        scale = np.sqrt(weights[i])
        for k in range(n):
            columns[k, i] = covariance[k, i]
            for h in range(horizon):
                value = 0.0
                for j in range(n):
                    value += phi[h, i, j] * covariance[k, j]
                columns[k, (1 + h) * n + i] = value * scale


@kernel
def _sweep(lattice: Lattice, edges: Array, mean: Array, least: Array, greatest: Array) -> None:
    """Visit the subsets in counting order, which puts each after all of its own subsets."""
    columns, lowest, highest, last, gains, shares = lattice
    n, _, width = columns.shape
    chance = np.full(n, 1.0 / n)  # that a given set of each size is exactly what precedes k
    for size in range(1, n):
        chance[size] = chance[size - 1] * size / (n - size)
    mean[:], least[:], greatest[:] = 0.0, np.inf, -np.inf
    lowest[:], highest[:] = np.inf, -np.inf
    lowest[0] = highest[0] = 0.0
    slot = size = newest = 0
    for subset in range((1 << n) - 1):
        if subset:
            # Without its lowest member this subset is the last one seen of the size below.
            newest = 0
            while not subset >> newest & 1:
                newest += 1
            size += 1 - newest
        for k in range(n):
            if subset >> k & 1:
                continue
            if subset:
                ratio = columns[size - 1, k, newest] / columns[size - 1, newest, newest]
                for c in range(width):
                    columns[size, k, c] = columns[size - 1, k, c] - ratio * columns[size - 1, newest, c]
            for i in range(n):
                shares[i] = 0.0
            for offset in range(n, width, n):
                for i in range(n):
                    shares[i] += columns[size, k, np.uint64(offset + i)] ** 2
            inverse = 1.0 / columns[size, k, k]
            gain = -shares[k] * inverse
            for i in range(n):
                share = shares[i] * inverse
                gain += share
                mean[k, i] += chance[size] * share
                least[k, i] = min(least[k, i], share)
                greatest[k, i] = max(greatest[k, i], share)
            if edges[slot] == subset * n + k:
                gains[slot] = gain
                slot += 1
            larger = subset | 1 << k
            if lowest[subset] + gain < lowest[larger]:
                lowest[larger], last[0, larger] = lowest[subset] + gain, k
            if highest[subset] + gain > highest[larger]:
                highest[larger], last[1, larger] = highest[subset] + gain, k


@kernel
def _median(values: Array) -> float:
    """The median of an even number of values, by Hoare's selection. Reorders them."""
    middle = values.shape[0] // 2
    left, right = 0, values.shape[0] - 1
    while left < right:
        pivot = values[middle]
        i, j = left, right
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < middle:
            left = i
        if middle < i:
            right = j
    below = values[0]
    for i in range(1, middle):
        below = max(below, values[i])
    return 0.5 * (below + values[middle])
