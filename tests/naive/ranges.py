"""Variance from daily ranges, a day at a time, as the papers write it."""

from math import log
from statistics import mean, variance


def range_variance(days, estimator, window):
    """`days` are (open, high, low, close). The first estimate is that of the first window with a day before it."""
    estimates = []
    for end in range(window + 1, len(days) + 1):
        own, before = days[end - window : end], days[end - window - 1 : end - 1]
        drift_free = mean(log(h / c) * log(h / o) + log(low / c) * log(low / o) for o, h, low, c in own)
        if estimator == "parkinson":
            estimates.append(mean(log(h / low) ** 2 for _, h, low, _ in own) / log(16))
        elif estimator == "garman_klass":
            estimates.append(mean(log(h / low) ** 2 / 2 - (log(4) - 1) * log(c / o) ** 2 for o, h, low, c in own))
        elif estimator == "rogers_satchell":
            estimates.append(drift_free)
        else:
            k = 0.34 / (1.34 + (window + 1) / (window - 1))
            nights = variance([log(today[0] / last[3]) for today, last in zip(own, before, strict=True)])
            estimates.append(nights + k * variance([log(c / o) for o, _, _, c in own]) + (1 - k) * drift_free)
    return estimates
