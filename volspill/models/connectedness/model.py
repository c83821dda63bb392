"""What a connectedness model must provide."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from volspill.errors import InputError
from volspill.kernels.jit import Array
from volspill.models.results import Variable
from volspill.registry import find, kinds
from volspill.settings import Settings


class Windows(NamedTuple):
    """A batch of windows over one aligned panel."""

    values: Array  # (row, market)
    days: Array  # (row): each row's day number
    ends: Array  # (window): the last row of each, rising
    length: int  # rows in each, lags included


@dataclass
class Representation:
    """A model's moving-average form. The batch axis runs over windows and, within each, over `Model.axis`."""

    phi: Array  # (batch, h, receiver, source)
    covariance: Array  # (batch, n, n); NaN where there is no fit
    status: Array  # (batch)
    extras: dict[str, Array] = field(default_factory=dict)  # (batch, ...), declared in `Model.variables`


# Fits to a number of bootstrap draws of one window, which take the place of windows on the batch axis.
Resampler = Callable[[np.random.Generator, int], Representation]


class Model(Settings):
    """A model gives moving-average matrices and a shock covariance."""

    kind: str
    family: ClassVar[str] = "model"
    variables: ClassVar[Mapping[str, Variable]] = {}
    uses_horizon: ClassVar[bool] = True
    accepts_collinear: ClassVar[bool] = False
    resamples: ClassVar[bool] = False  # whether it has a `resampler`

    def for_markets(self, markets: list[str]) -> Self:
        """The model with any settings by market in the order of `markets`, or the reason why they do not fit."""
        return self

    def starting_rows(self) -> int | None:
        """For a recursive model, the rows that it takes to give its first table. It then stands in for `window`."""
        return None

    def axis(self) -> tuple[str, list[Any]] | None:
        """The name and labels of a dimension, such as `scale`, if the model gives several tables a window."""
        return None

    def pooled(self) -> bool:
        """Whether shares are parts of the markets' mean variance, and not of each receiver's own."""
        return False

    @abstractmethod
    def check_rows(self, rows: int, markets: int) -> None:
        """Refuse a window that is too short."""

    def check_full_rank(self, rows: int, markets: int) -> None:
        """Refuse a window that passes `check_rows` but is too short for a covariance with a Cholesky factor."""

    @abstractmethod
    def represent(self, windows: Windows, horizon: int) -> Representation:
        """Fit each window from its own rows alone."""

    def represent_in_turn(self, batches: Sequence[Windows], horizon: int) -> Iterator[Representation]:
        """The fits of successive batches. A recursive model carries its state from each to the next."""
        return (self.represent(batch, horizon) for batch in batches)

    def resampler(self, window: Windows, horizon: int, block: int | None) -> Resampler:
        """The bootstrap of a batch of one window, in runs of `block` rows or of a length that suits the model."""
        raise InputError(f"The model {self.kind} has no bootstrap.")

    @abstractmethod
    def seconds(self, rows: int, markets: int) -> float:
        """The rough cost of one window, for sizing chunks."""

    def draw_seconds(self, rows: int, markets: int) -> float:
        """The rough cost of one bootstrap draw."""
        return self.seconds(rows, markets)

    def working_numbers(self, rows: int, markets: int) -> int:
        """The size of what `represent` holds for each window, if that is more than its result."""
        return 0


def parse_model(value: Any) -> Model:
    """A model from itself, from its kind, or from a table such as `{kind = "var", lags = 2}`."""
    if isinstance(value, Model):
        return value
    table = {"kind": value} if isinstance(value, str) else value
    if not isinstance(table, Mapping) or "kind" not in table:
        raise InputError(f"A model is an object such as vs.VAR(lags=2), or has a kind: {', '.join(kinds('model'))}.")
    return find("model", table["kind"])(**table)
