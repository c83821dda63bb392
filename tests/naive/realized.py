"""Realized measures, tick cleaning and truncation, written out from their definitions."""

import math
from statistics import mean, median

import numpy as np

SECOND = 10**9


def merge_stamps(times, values):
    stamps = sorted(set(times))
    return stamps, [median(v for t, v in zip(times, values, strict=True) if t == stamp) for stamp in stamps]


def outliers(prices, limit, smallest_at_edge):
    found, n = [], len(prices)
    for i, price in enumerate(prices):
        nearest = [prices[j] for j in sorted(range(n), key=lambda j: abs(j - i))[1:51]]
        centre = median(nearest)
        smallest = smallest_at_edge if min(i, n - 1 - i) < 5 else 0.001
        found.append(abs(price - centre) > max(smallest, limit * mean(abs(other - centre) for other in nearest)))
    return found


def activity(times, prices, start, step, count):
    distances = [0.0] * count
    for time, before, after in zip(times[1:], prices, prices[1:], strict=False):
        distances[min(count - 1, max(0, -((start - time) // step) - 1))] += min(abs(after - before), 0.001)
    return distances


def grid_returns(times, prices, hours, step, offset=0):
    sampled = []
    for start, end in hours:
        own = prices[(times >= start) & (times <= end)]
        for point in sorted({start, *range(start + offset, end, step), end}):
            known = prices[(times <= point) & (times >= (start if len(own) else 0))]
            sampled.append(known[-1] if len(known) else (own if len(own) else prices)[0])
    return np.diff(sampled)


def longest_silence(times, hours):
    return max(max(np.diff([start, *(t for t in times if start <= t <= end), end])) for start, end in hours)


def subsampled_variance(times, prices, hours, step, grids):
    return mean(sum(grid_returns(times, prices, hours, step, g * step // grids) ** 2) for g in range(grids))


def power_measures(returns):
    n, size = len(returns), np.abs(returns)
    triples = [size[j - 2 : j + 1] for j in range(2, n)]
    moment = 0.8308609250295592  # E|Z|^(4/3)
    return {
        "rv": sum(returns**2),
        "bv": sum(size[1:] * size[:-1]) * math.pi / 2,
        "medrv": math.pi / (6 - 4 * 3**0.5 + math.pi) * n / (n - 2) * sum(median(three) ** 2 for three in triples),
        "semivariance_down": sum(returns[returns < 0] ** 2),
        "semivariance_up": sum(returns[returns > 0] ** 2),
        "quarticity": n / 3 * sum(returns**4),
        "tripower_quarticity": n * n / (n - 2) / moment**3 * sum(math.prod(three) ** (4 / 3) for three in triples),
    }


def parzen_kernel(returns, bandwidth):
    positions = np.arange(len(returns))
    x = np.abs(positions[:, None] - positions) / (bandwidth + 1)
    weights = np.select([x <= 0.5, x <= 1], [1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3])
    return returns @ weights @ returns


def realized_kernel(times, prices, hours):
    last = np.array(list({time // SECOND: price for time, price in zip(times, prices, strict=True)}.values()))
    every = max(1, round(120 * (len(last) - 1) / ((times[-1] - times[0]) / SECOND)))
    dense = [np.diff(last[first::every]) for first in range(every)]
    noise = mean(sum(returns**2) / (2 * np.count_nonzero(returns)) for returns in dense)
    returns = np.diff([mean(last[:2]), *last[2:-2], mean(last[-2:])])
    ratio = noise / subsampled_variance(times, prices, hours, 1200 * SECOND, 20)
    return parzen_kernel(returns, math.ceil(3.5134 * ratio ** (2 / 5) * len(returns) ** (3 / 5)))


def continuous_variance(days, multiple, whole_sample):
    """`days` is a list of each day's returns."""

    def robust(returns):
        return min(power_measures(returns)["rv"], power_measures(returns)["bv"])

    scaled = [np.abs(day) / math.sqrt(robust(day) / len(day)) for day in days]
    result = []
    for t, returns in enumerate(days):
        known, n = scaled if whole_sample else scaled[:t], len(returns)
        sizes = [[day[j] for day in known if j < len(day)] for j in range(max(map(len, days)))]
        pattern = np.array([mean([*own, *[math.sqrt(2 / math.pi)] * 5]) ** 2 for own in sizes])
        reference = robust(returns)
        if t:
            reference = max(result[-1], robust(days[t - 1]) / 4) * sum(pattern[:n]) / sum(pattern[: len(days[t - 1])])
        threshold = multiple * np.sqrt(reference * pattern[:n] / mean(pattern[:n])) * n**-0.49
        result.append(sum(returns[np.abs(returns) <= threshold] ** 2))
    return result
