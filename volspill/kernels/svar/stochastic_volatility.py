"""Gibbs steps for the log variance h of shocks e_t = exp(h_t / 2) z_t: a random walk, or a constant.

log e_t^2 = h_t + log z_t^2, and the last term is close to a mixture of ten normals (Omori, Chib, Shephard and
Nakajima 2007, Table 1). Given each row's component, h is a local level observed with noise.
"""

import numpy as np

from volspill.kernels.jit import Array, kernel

WEIGHTS = np.array([0.00609, 0.04775, 0.13057, 0.20674, 0.22715, 0.18842, 0.12047, 0.05591, 0.01575, 0.00115])
MEANS = np.array([1.92677, 1.34744, 0.73504, 0.02266, -0.85173, -1.97278, -3.46788, -5.55246, -8.68384, -14.65])
VARIANCES = np.array([0.11265, 0.17788, 0.26768, 0.40611, 0.62699, 0.98583, 1.57469, 2.54498, 4.16591, 7.33342])
# Added to squared shocks of standardised series, so that a stretch that is fitted exactly keeps a finite logarithm.
LEAST_SQUARE = 1e-12

# Ten exponentials a row would be the dearest part of a sweep, so components are drawn by rejection from a table
# of each one's greatest density within narrow cells. Beyond the table, all but the last have odds under 1e-18.
_REACH, _CELLS_A_UNIT = 32, 16
_EDGES = np.arange(-_REACH * _CELLS_A_UNIT, _REACH * _CELLS_A_UNIT + 1)[:, None] / _CELLS_A_UNIT
_CURVATURES = 0.5 / VARIANCES
_LEAST_EXPONENTS = (np.clip(MEANS, _EDGES[:-1], _EDGES[1:]) - MEANS) ** 2 * _CURVATURES
_CUMULATIVE = np.cumsum(WEIGHTS / np.sqrt(VARIANCES) * np.exp(-_LEAST_EXPONENTS), axis=1)
_CUMULATIVE /= _CUMULATIVE[:, -1:]


@kernel
def draw_components(rng: np.random.Generator, noise: Array) -> Array:
    """Exact draws of the mixture component of each value of log z^2."""
    components = np.full(len(noise), 9, np.uint8)
    for t in range(len(noise)):
        if not abs(noise[t]) < _REACH - 1e-9:
            continue
        cell = np.uint32((noise[t] + _REACH) * _CELLS_A_UNIT)
        while True:
            choice, chance, j = rng.random(), rng.random(), 0
            for m in range(9):
                j += choice >= _CUMULATIVE[cell, m]
            exponent = _LEAST_EXPONENTS[cell, j] - (noise[t] - MEANS[j]) ** 2 * _CURVATURES[j]
            if chance < 1.0 + exponent or chance < np.exp(exponent):
                components[t] = j
                break
    return components


@kernel
def draw_log_variance(
    rng: np.random.Generator, shocks: Array, h: Array, drift: float, start_sd: float, drift_sd: float
) -> float:
    """Overwrite `h` with a new path, and return a new `drift`, the standard deviation of its steps.

    The drift takes a Metropolis step with the path integrated out, since given the path it could hardly move.
    """
    rows = len(h)
    observed, noise = np.empty(rows), np.empty(rows)
    for t in range(rows):
        observed[t] = np.log(shocks[t] ** 2 + LEAST_SQUARE)
        noise[t] = observed[t] - h[t]
    components = draw_components(rng, noise)
    for t in range(rows):
        observed[t] -= MEANS[components[t]]
        noise[t] = VARIANCES[components[t]]

    # Short steps suit a drift that the data pin down, and long ones a drift near zero.
    step = (0.2 if rng.random() < 0.7 else 1.2) * rng.standard_normal()
    proposal = drift * np.exp(step)
    filtered, proposed = np.empty((rows, 2)), np.empty((rows, 2))
    odds = _filter(observed, noise, start_sd, proposal, proposed) - _filter(observed, noise, start_sd, drift, filtered)
    if np.log(rng.random()) < odds + step + (drift**2 - proposal**2) / (2.0 * drift_sd**2):
        drift, filtered = proposal, proposed

    h[-1] = filtered[-1, 0] + np.sqrt(filtered[-1, 1]) * rng.standard_normal()
    for t in range(rows - 2, -1, -1):
        weight = filtered[t, 1] / (filtered[t, 1] + drift**2)
        h[t] = filtered[t, 0] + weight * (h[t + 1] - filtered[t, 0]) + drift * np.sqrt(weight) * rng.standard_normal()
    return drift


@kernel
def _filter(observed: Array, noise: Array, start_sd: float, drift: float, filtered: Array) -> float:
    """The local level's log likelihood, less a constant. `filtered` (row, 2) gets its mean and variance."""
    mean, spread, deviance, product = 0.0, start_sd**2, 0.0, 1.0
    for t in range(len(observed)):
        error, precision = observed[t] - mean, 1.0 / (spread + noise[t])
        mean += spread * precision * error
        spread *= noise[t] * precision
        filtered[t, 0], filtered[t, 1] = mean, spread
        spread += drift**2
        deviance += error**2 * precision
        product *= precision
        if t % 32 == 0:  # one logarithm serves many rows
            deviance -= np.log(product)
            product = 1.0
    return -0.5 * (deviance - np.log(product))


@kernel
def draw_constant_log_variance(rng: np.random.Generator, shocks: Array, h: float, prior_sd: float) -> float:
    """Appendix B's step 5: its inverse gamma proposes, and the normal prior of h accepts."""
    squares = 0.0
    for shock in shocks:
        squares += shock**2 + LEAST_SQUARE
    proposal = np.log(squares / (2.0 * rng.standard_gamma(len(shocks) / 2)))
    return proposal if rng.random() < np.exp((h**2 - proposal**2) / (2.0 * prior_sd**2)) else h
