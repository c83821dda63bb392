"""Slow, obvious versions of the long-memory estimators."""

import itertools

import numpy as np
from scipy import optimize, signal, special


def periodogram(x, m):
    angles = 2 * np.pi * np.arange(1, m + 1) / len(x)
    return angles, np.abs(np.exp(1j * np.outer(angles, np.arange(len(x)))) @ x) ** 2 / (2 * np.pi * len(x))


def local_whittle(x, m):
    angles, power = periodogram(x, m)

    def objective(d):
        return np.log(np.mean(angles ** (2 * d) * power)) - 2 * d * np.mean(np.log(angles))

    return optimize.minimize_scalar(objective, bounds=(-0.5, 1), options={"xatol": 1e-11}).x


def qu_statistic(x, m, trim):
    angles, power = periodogram(x, m)
    scaled = power * angles ** (2 * local_whittle(x, m))
    v = np.log(angles) - np.log(angles).mean()
    sums = [abs(v[:k] @ (scaled[:k] / scaled.mean() - 1)) for k in range(max(1, int(trim * m)), m + 1)]
    return max(sums) / np.sqrt(v @ v)


def best_split(x, segments, shortest):
    """The least sum of squares and its cuts, by trying every split."""
    splits = ((cuts, np.split(x, cuts)) for cuts in itertools.combinations(range(1, len(x)), segments - 1))
    return min(
        (sum(part.var() * len(part) for part in parts), cuts)
        for cuts, parts in splits
        if min(map(len, parts)) >= shortest
    )


def arfima_residuals(x, d, ar, ma, mean):
    filtered = np.convolve(x - mean, np.r_[1, -np.asarray(ar)], "valid")
    k = np.arange(len(filtered))
    differenced = np.convolve((-1.0) ** k * special.binom(d, k), filtered)[: len(k)]
    return signal.lfilter([1], np.r_[1, ma], differenced)


def exact_deviance(x, d, ar, ma):
    """Minus twice the exact Gaussian likelihood of a zero-mean stationary ARFIMA(1, d, 1), less a constant."""
    lags = np.arange(1, 2 * len(x))
    one_side = np.cumprod((lags - 1 + d) / (lags - d))
    forwards = signal.lfilter([1, ma], [1, -ar], np.r_[one_side[::-1], 1, one_side])
    covariances = signal.lfilter([1, ma], [1, -ar], forwards[::-1])[::-1][len(lags) :]
    predictor, variances, errors = np.zeros(0), [covariances[0]], [x[0]]
    for t in range(1, len(x)):  # Durbin and Levinson; the predictor runs from the oldest row to the newest
        partial = (covariances[t] - predictor @ covariances[1:t]) / variances[-1]
        predictor = np.concatenate([[partial], predictor - partial * predictor[::-1]])
        variances.append(variances[-1] * (1 - partial**2))
        errors.append(x[t] - predictor @ x[:t])
    return len(x) * np.log(np.mean(np.square(errors) / variances)) + np.log(variances).sum()


def exact_whittle_objective(x, d, m):
    """For a d of at most 1/2, where the mean is the sample's."""
    angles, power = periodogram(arfima_residuals(x, d, [], [], x.mean()), m)
    return np.log(power.mean()) - 2 * d * np.log(angles).mean()
