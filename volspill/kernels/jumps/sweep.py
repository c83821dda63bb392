"""The part of a sweep that redraws one market's paths."""

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.jumps.model import W
from volspill.kernels.jumps.moves import move_windows
from volspill.kernels.jumps.paths import LAW_ROWS, condition, redraw

LONGEST_REDRAW = 6  # windows of up to 2^6 days; longer ones seldom stay positive


@kernel
def draw_paths(
    market: tuple[Array, Array, Array, Array],
    tents: Array,
    factors: Array,
    rate: float,
    rng: np.random.Generator,
) -> None:
    """Redraw each path on alternate days and in windows, and then trade the paths against one another at every scale.

    `tents` (grid, day) are two staggered grids for each width 2, 4, 8, ..., and last one without knots.
    `factors` (absorber, grid, window, 2, 2) shape the steps of `move_windows`.
    """
    point, state, data, _ = market
    law, trial, widths = np.empty((LAW_ROWS, state.shape[1])), np.empty(state.shape[1]), len(tents) // 2
    for path in range(3):
        for grid in (int(rng.random() * 2), 2 + int(rng.random() * 2 * (min(widths, LONGEST_REDRAW) - 1))):
            condition(point, state, data, path, tents[grid], law)
            redraw(state[path], law, trial, rng)
    for absorber in range(3):
        stride = 10 if absorber == W else 4  # w moves IV least, so it absorbs least
        for width in range(int(rng.random() * stride), widths - 1, stride):
            grid = 2 * width + int(rng.random() * 2)
            move_windows(point, state, data, absorber, tents[grid], factors[absorber, grid], rate, rng)
