"""Windows as separate samples (sample, market, time), for models that cannot slide their sums, and resampling."""

import numpy as np

from volspill.kernels.connectedness.var_samples import demeaned_windows
from volspill.kernels.jit import Array
from volspill.models.connectedness.model import Windows


def window_series(windows: Windows) -> Array:
    """Each window's demeaned rows."""
    return demeaned_windows(windows.values, windows.ends, windows.length)


def demeaned(series: Array) -> Array:
    """`series` less its mean along the last axis. A constant series gives exactly zero."""
    centred = np.subtract(series, series[..., :1], order="C")
    centred -= centred.mean(axis=-1, keepdims=True)
    return centred


def standardised(centred: Array) -> tuple[Array, Array]:
    """`centred` over its standard deviations along the last axis, and those. Zeros stay zero."""
    spread = np.sqrt(np.einsum("...t,...t->...", centred, centred) / centred.shape[-1])
    return centred / np.where(spread > 0, spread, 1.0)[..., None], spread


def by_lag(slopes: Array) -> Array:
    """Slopes (sample, receiver, lagged column) as coefficients (sample, lag, receiver, source)."""
    samples, n, _ = slopes.shape
    return np.ascontiguousarray(slopes.reshape(samples, n, -1, n).swapaxes(1, 2))


def second_moments(residuals: Array) -> Array:
    """E[e e'] (sample, n, n) of `residuals` (sample, n, row)."""
    return residuals @ residuals.swapaxes(1, 2) / residuals.shape[-1]


def block_length(rows: int, given: int | None, least: int = 1) -> int:
    """The `given` length, or else the cube root of `rows` but at least `least`; never over a quarter of `rows`."""
    return max(1, min(given or max(least, round(rows ** (1 / 3))), rows // 4))


def block_starts(stream: np.random.Generator, draws: int, rows: int, block: int) -> Array:
    """Where each draw's runs of `block` begin (draw, run), enough of them to cover `rows`."""
    return stream.integers(rows, size=(draws, -(-rows // block)))
