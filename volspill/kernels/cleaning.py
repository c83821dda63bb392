"""The rules of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009) that compare a tick with its neighbours."""

import numpy as np

from volspill.kernels.jit import Array, kernel

SIDE = 25  # neighbours on each side of a tick
SMALLEST_OUTLIER = 1e-3  # in log price; without it, a bounce among equal prices would be an outlier
EDGE = 5  # this near to either end of a day, a lasting move looks like a run of outliers
LARGEST_MOVE = 1e-3  # the most that one move adds to `activity`, so that stub quotes cannot dominate it


@kernel
def _median(values: Array, count: int) -> float:
    """Shell-sorts the first `count` values in place. numba's own median takes seconds to compile."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, count):
            value, j = values[i], i
            while j >= gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value
        gap //= 3
    return 0.5 * (values[(count - 1) // 2] + values[count // 2])


@kernel
def merge_stamps(times: Array, values: Array) -> tuple[Array, Array]:
    """Rules Q1 and T3: the distinct `times`, which must be sorted, and the median of the `values` at each."""
    n = times.shape[0]
    stamps, medians = np.empty(n, np.int64), np.empty(n)
    count = first = 0
    while first < n:
        stamps[count], medians[count] = times[first], values[first]
        last = first + 1
        while last < n and times[last] == times[first]:
            medians[count + last - first] = values[last]
            last += 1
        if last > first + 1:
            medians[count] = _median(medians[count:], last - first)
        count, first = count + 1, last
    return stamps[:count], medians[:count]


@kernel
def _is_outlier(prices: Array, i: int, limit: float, smallest: float, scratch: Array) -> bool:
    n = prices.shape[0]
    first = max(0, min(i - SIDE, n - 2 * SIDE - 1))
    count = 0
    for j in range(first, min(n, first + 2 * SIDE + 1)):
        if j != i:
            scratch[count] = prices[j]
            count += 1
    median, total = _median(scratch, count), 0.0
    for j in range(count):
        total += abs(scratch[j] - median)
    return abs(prices[i] - median) > max(limit * total / count, smallest)


@kernel
def find_outliers(prices: Array, limit: float, smallest_at_edge: float) -> Array:
    """Rule Q4: which log `prices` lie more than `limit` mean absolute deviations from the median of the
    nearest 50 others.

    Two sliding sums clear nearly every tick without a median. The median is within one mean deviation of the
    mean, and the deviations sum to at least the distances between left and right neighbours taken in pairs.
    So an outlier is more than (limit - 1) x that sum / 50 from the mean.
    """
    n = prices.shape[0]
    outliers, scratch = np.zeros(n, np.bool_), np.empty(2 * SIDE)
    if n < 2 * EDGE:
        return outliers
    total = paired = 0.0
    for i in range(n):
        if SIDE <= i < n - SIDE:
            if i == SIDE:
                total = prices[i]
                for j in range(SIDE):
                    total += prices[j] + prices[j + SIDE + 1]
                    paired += abs(prices[j + SIDE + 1] - prices[j])
            else:
                total += prices[i + SIDE] - prices[i - SIDE - 1]
                paired += abs(prices[i + SIDE] - prices[i - 1]) - abs(prices[i] - prices[i - SIDE - 1])
            distance = abs((2 * SIDE + 1) * prices[i] - total)
            # The margin covers the rounding of the sums.
            if distance < 0.99 * (limit - 1) * max(paired, 2 * SIDE * SMALLEST_OUTLIER / limit):
                continue
        smallest = SMALLEST_OUTLIER if EDGE <= i < n - EDGE else smallest_at_edge
        outliers[i] = _is_outlier(prices, i, limit, smallest, scratch)
    return outliers


@kernel
def activity(times: Array, prices: Array, start: int, step: int, count: int) -> Array:
    """The distance that log `prices` travel in each of `count` periods of length `step` from `start`."""
    distances = np.zeros(count)
    i = 1
    for period in range(count):
        end, total = start + (period + 1) * step, 0.0
        while i < times.shape[0] and (times[i] <= end or period == count - 1):
            total += min(abs(prices[i] - prices[i - 1]), LARGEST_MOVE)
            i += 1
        distances[period] = total
    return distances
