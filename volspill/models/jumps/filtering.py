"""Days after a fit: an assumed-density filter that holds one market's parameters at their posterior means."""

import math

import numpy as np

from volspill.kernels.jit import Array
from volspill.kernels.jumps.arrivals import jump_evidence
from volspill.kernels.jumps.model import BV, DAY, INTENSITY, IV, MOST_CHANCE, RB, SIZE_SCALE, WEIGHT, G, V, W, averages
from volspill.models.jumps.premia import daily_values, month_coefficients

DRAWS = 2_000  # from each day's law, for the bands; the filter itself uses no random numbers
_ROUNDS = 12


class Filter:
    """A normal law of (v, g, w, intensity), given `parameters` in the order of `PARAMETERS`."""

    def __init__(self, parameters: Array, mean: Array, covariance: Array) -> None:
        self.parameters, self.mean, self.covariance = parameters, mean, covariance
        self.coefficients = month_coefficients(parameters)

    def advance(self, day: Array, sign: float, rng: np.random.Generator) -> dict[str, Array]:
        """Take in one day's column of the kernels' `data`, and return draws of the daily variables."""
        kappa, theta, alpha, beta, floor, size = self.parameters[:6]
        spreads = self.parameters[6:] / day[WEIGHT:]
        keep = np.exp(-DAY * np.array([kappa, 0, 0, alpha]))
        mean = keep * self.mean + (1 - keep) * np.array([theta, 0, 0, floor])
        covariance = self.covariance * np.outer(keep, keep) + np.diag([*spreads[:3] ** 2, 0])

        normals = rng.standard_normal((4, DRAWS // 2))
        normals = np.hstack([normals, -normals])
        before = np.maximum(mean[INTENSITY] + math.sqrt(covariance[INTENSITY, INTENSITY]) * normals[0], floor)
        chances = np.minimum(before * DAY, MOST_CHANCE)
        odds = chances / (1 - chances) * jump_evidence(day[RB], spreads[RB], size * day[SIZE_SCALE] / DAY)
        chances = odds / (1 + odds)
        chance = chances.mean()
        mean[INTENSITY] += beta * chance
        covariance[INTENSITY, INTENSITY] += beta**2 * chance * (1 - chance)

        a, b, _, _ = averages(kappa, kappa * theta, DAY)
        mean, covariance = _observe(mean, covariance, np.array([a, 0, 0, 0]), day[BV] - b, spreads[BV] ** 2)
        self.mean, self.covariance = self._fit_implied(mean, covariance, day, spreads[IV] ** 2)
        scales = np.sqrt(np.diag(self.covariance)) + 1e-150
        roots, vectors = np.linalg.eigh(self.covariance / np.outer(scales, scales))
        root = (vectors * np.sqrt(np.maximum(roots, 0))) @ vectors.T
        states = np.maximum(self.mean[:, None] + scales[:, None] * (root @ normals), 0)
        return daily_values(self.coefficients, states, day[SIZE_SCALE], sign) | {"jump_probability": chances}

    def _fit_implied(self, mean: Array, covariance: Array, day: Array, noise: float) -> tuple[Array, Array]:
        """Condition on eq. 27, linearised anew in each round, and on the states being positive.

        Each cut-off is stood in for by the normal factor that gives the same two moments (expectation propagation).
        """
        a, b, e1, e0, c, d, f1, f0 = self.coefficients[:, 0] * np.repeat([1, day[SIZE_SCALE]], 4)
        precisions, linears = np.zeros((2, 4))
        around, spread = mean, covariance
        for _ in range(_ROUNDS):
            v, g, w, intensity = np.maximum(around, 0)
            slopes = np.array([a + e1 * g, e1 * v + e0, f1 * intensity + f0, c + f1 * w])
            target = day[IV] - b - d + e1 * g * v + f1 * w * intensity
            curvature = e1**2 * spread[V, V] * spread[G, G] + f1**2 * spread[W, W] * spread[INTENSITY, INTENSITY]
            fitted = _observe(mean, covariance, slopes, target, noise + curvature)
            for state in range(4):
                others = np.arange(4) != state
                around, spread = _with_factors(*fitted, precisions * others, linears * others)
                precisions[state], linears[state] = _cut_off(around[state], spread[state, state])
            around, spread = _with_factors(*fitted, precisions, linears)
        return around, spread


def _observe(mean: Array, covariance: Array, slopes: Array, value: float, noise: float) -> tuple[Array, Array]:
    shared = covariance @ slopes
    total = slopes @ shared + noise
    return mean + shared * (value - slopes @ mean) / total, covariance - np.outer(shared, shared) / total


def _with_factors(mean: Array, covariance: Array, precisions: Array, linears: Array) -> tuple[Array, Array]:
    """The law times exp(linear x - precision x^2 / 2) for each state."""
    for state in np.flatnonzero(precisions):
        unit = np.eye(4)[state]
        mean, covariance = _observe(mean, covariance, unit, linears[state] / precisions[state], 1 / precisions[state])
    return mean, covariance


def _cut_off(mean: float, variance: float) -> tuple[float, float]:
    """The precision and linear term of the factor that gives N(mean, variance) the moments of its positive part."""
    if not variance > 0 or mean > 6 * math.sqrt(variance):
        return 0.0, 0.0
    spread = math.sqrt(variance)
    u = mean / spread
    if u < -25:  # the positive part is then exponential
        centre, shrink = -1 / u, 1 / u**2
    else:
        hazard = math.exp(-u * u / 2) / (math.sqrt(math.pi / 2) * math.erfc(-u / math.sqrt(2)))
        centre, shrink = u + hazard, 1 - hazard * (u + hazard)
    return (1 / shrink - 1) / variance, (centre / shrink - u) / spread
