"""European option prices when a diffusion is joined by jumps from two generalized Pareto tails."""

from collections.abc import Sequence

import numpy as np

from volspill.kernels.jit import Array
from volspill.models.tails.pareto import ParetoTail

# A circular lattice of log returns. It reaches further down than up, as crashes do.
_STEP, _POINTS, _BELOW = 0.001, 4096, 3000
_RETURNS = _STEP * (np.arange(_POINTS) - _BELOW)
_FREQUENCIES = 2 * np.pi * np.fft.rfftfreq(_POINTS, _STEP)
_BATCH = 256


def put_prices(
    moneyness: Array, years: Array, diffusion: Array, intensity: Array, tails: Sequence[ParetoTail]
) -> Array:
    """Undiscounted put prices over the forward, at `moneyness` (case, strike). A call is worth 1 - K/F more.

    Each case has its `years` to expiry, annualised `diffusion` variance and `intensity` (case, side) beyond
    the thresholds of the left and right `tails`, all constant until expiry. Each tail carries on inside its
    threshold, down to the smallest jumps. The law of the log return comes from its characteristic function, and
    the drift is whatever makes the forward its mean.
    """
    jumps = np.array([_jump_exponent(tail, sign) for tail, sign in zip(tails, (-1, 1), strict=True)])
    prices = np.empty(moneyness.shape)
    for first in range(0, len(years), _BATCH):
        cases = slice(first, first + _BATCH)
        exponent = intensity[cases] @ jumps - np.outer(diffusion[cases], _FREQUENCIES**2 / 2)
        mass = np.roll(np.fft.irfft(np.exp(years[cases, None] * exponent)), _BELOW, axis=1)
        chance, value = mass.cumsum(axis=1), (mass * np.exp(_RETURNS)).cumsum(axis=1)
        mean = value[:, -1:]
        paying = np.maximum(np.searchsorted(_RETURNS, np.log(moneyness[cases] * mean)) - 1, 0)
        below, received = (np.take_along_axis(total, paying, axis=1) for total in (chance, value))
        prices[cases] = moneyness[cases] * below - received / mean
    return prices


def _jump_exponent(tail: ParetoTail, sign: int) -> Array:
    """The yearly log characteristic function of a side's jumps, for unit intensity beyond its threshold."""
    cells = np.arange(1, 3 * (_BELOW if sign < 0 else _POINTS - _BELOW) // 4)  # larger jumps stop at the last one
    rates = np.zeros(_POINTS)
    rates[sign * cells] = -np.diff(tail.survival(np.exp(_STEP * (cells - 0.5))), append=0)
    return np.fft.rfft(rates) - rates.sum()
