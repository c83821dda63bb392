"""Bias-corrected bootstrap confidence bands for a table and its indices."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from volspill.errors import InputError
from volspill.kernels.jit import Array
from volspill.models.connectedness.model import Resampler
from volspill.models.connectedness.tabulation import Tabulation
from volspill.models.inference.seeding import random_stream
from volspill.models.results import Variable
from volspill.settings import Settings

MOST_SHARES = 50_000_000  # in the draws of one window, which are held at once
_PART_DRAWS = 128
_PART_NUMBERS = 4_000_000
_ENDINGS = {
    "lower": "lower confidence limit of {}",
    "upper": "upper confidence limit of {}",
    "corrected": "{}, less its bootstrap bias",
}


class Bootstrap(Settings):
    """The settings of the block bootstrap behind the confidence bands of `vs.connectedness`.

    With bias = the mean of the draws less the estimate, the corrected value is the estimate less the bias, and the
    limits are the draws' quantiles less twice the bias.

    Args:
        draws: The number of resamples of each window.
        level: The coverage of the equal-tailed bands, which hold date by date.
        block: The rows that are drawn together. By default the cube root of the rows, and at wavelet scale j at
            least 2^(j+1).

    Example:
        >>> result = vs.connectedness(vs.simulate.daily_markets(300)["iv"], bootstrap=vs.Bootstrap(200, level=0.95))
        >>> limits = result[["total_lower", "total_upper"]]
    """

    draws: int = Field(default=500, ge=20, le=100_000, kw_only=False)
    level: float = Field(default=0.9, gt=0, lt=1, kw_only=False)
    block: PositiveInt | None = None

    @model_validator(mode="after")
    def _draws_reach_the_tails(self) -> Self:
        if self.draws < (needed := int(np.ceil(2 / (1 - self.level) - 1 - 1e-9))):
            raise InputError(f"level = {self.level} needs at least {needed:,} draws, not {self.draws}.")
        return self

    def parts(self, numbers: int) -> list[tuple[int, int]]:
        """The first draw and the number of draws of each part, where one draw takes `numbers` of memory."""
        size = min(max(_PART_NUMBERS // numbers, 1), _PART_DRAWS)
        return [(first, min(size, self.draws - first)) for first in range(0, self.draws, size)]

    def limits(self, share: Array, draws: Array, tabulation: Tabulation) -> dict[str, Array]:
        """The limits and corrected values for one window's `share` (table, n, n), from its `draws` (draw, table, n, n).

        The draws are centred one bias above the estimate, and the estimate one bias above the truth, so their
        quantiles move down by twice the bias. They are not reflected, as in the basic bootstrap, because an index
        near zero is skewed the same way in the draws as in repeated samples. A table is left missing if half
        its draws could not be fitted.
        """
        tail = (1 - self.level) / 2
        estimates = {"share": share} | tabulation.indices(share)
        limits = {
            f"{name}_{end}": np.full(value.shape, np.nan) for name, value in estimates.items() for end in _ENDINGS
        }
        for table in range(len(share)):
            sound = draws[np.isfinite(draws[:, table]).all(axis=(1, 2)), table]
            if 2 * len(sound) <= len(draws):
                continue
            drawn = {"share": sound} | tabulation.indices(sound)
            for name, estimate in estimates.items():
                ordered = np.sort(drawn[name], axis=0)
                bias = ordered.mean(axis=0) - estimate[table]
                limits[f"{name}_lower"][table] = _quantile(ordered, tail) - 2 * bias
                limits[f"{name}_upper"][table] = _quantile(ordered, 1 - tail) - 2 * bias
                limits[f"{name}_corrected"][table] = estimate[table] - bias
        return {name: array.clip(*_range(name, tabulation.pooled)) for name, array in limits.items()}


def parse_bootstrap(value: Any) -> Bootstrap | None:
    """The settings from True, from a number of draws, or from a table such as `{draws = 1000, level = 0.95}`."""
    if value is None or value is False or isinstance(value, Bootstrap):
        return value or None
    return Bootstrap(**value) if isinstance(value, Mapping) else Bootstrap(**{} if value is True else {"draws": value})


def draw_shares(resampler: Resampler, tabulation: Tabulation, seed: int, day: int, part: tuple[int, int]) -> Array:
    """One part's tables (draw, table, n, n) for the window that ends on `day`."""
    first, count = part
    with np.errstate(all="ignore"):  # the draws of an explosive fit can overflow, and are then left out
        fit = resampler(random_stream(seed, "bootstrap", day, first), count)
        share = tabulation._replace(seed=None, responses=False).tables(fit)["share"]
    return share.reshape(count, -1, *share.shape[1:])


def limit_variables(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    return {
        f"{name}_{end}": variable._replace(long_name=meaning.format(variable.long_name))
        for name, variable in variables.items()
        for end, meaning in _ENDINGS.items()
    }


def _quantile(ordered: Array, chance: float) -> Array:
    """The value at rank chance x (draws + 1), below which a further draw falls with that chance."""
    place = min(max(chance * (len(ordered) + 1) - 1, 0), len(ordered) - 1)
    below = min(int(place), len(ordered) - 2)
    return ordered[below] + (place - below) * (ordered[below + 1] - ordered[below])


def _range(name: str, pooled: bool) -> tuple[float, float]:
    """The values that a variable can take."""
    if "net" in name:
        return -np.inf, np.inf
    capped = ("total", "band") if pooled else ("total", "band", "share", "from")
    return 0.0, 100.0 if name.startswith(capped) else np.inf
