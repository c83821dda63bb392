"""What a kind of step must provide. A step says how it depends on time, and the planner does the rest."""

import datetime
import importlib
import json
import pkgutil
from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import xarray as xr
from pydantic import Field

from volspill.errors import InputError, suggest
from volspill.ingest.formats import FileFormat
from volspill.ingest.sources import Source
from volspill.kernels.jit import Array
from volspill.models.panel import align, as_panel
from volspill.models.periods import Frequency, Period
from volspill.settings import Settings
from volspill.tasks.references import Reference, find_references

Inputs = Mapping[str, xr.DataArray]
Refit = Frequency | Literal["always"]
_BY_MARKET = ("path", "symbol")


@dataclass(frozen=True)
class Windowed:
    """Row t needs rows t - back .. t + ahead."""

    back: int = 0
    ahead: int = 0


@dataclass(frozen=True)
class Recursive:
    """Row t needs every row up to t. Results start at row `first`."""

    first: int = 0


@dataclass(frozen=True)
class WholeSample:
    """One fit to a sample that ends with the last complete `refit` period in the data."""

    refit: Refit = "always"


Timing = Windowed | Recursive | WholeSample


class Context(NamedTuple):
    """What a step may know besides its settings and its data."""

    markets: tuple[str, ...]  # one, for a per-market step; none, for an input that takes all that it finds
    market_settings: Mapping[str, Mapping[str, Any]]  # what `Step.market_keys` asks for, from [markets.NAME]
    root: Path  # the study's folder
    shared: bool = False  # whether a file input also reads other markets, so that its files must tell them apart
    may_lack: frozenset[str] = frozenset()  # stored markets of an input, whose absence from its files is no error


class Step(Settings):
    """A step's settings. The class of `kind = "name"` lives in `steps/name.py`.

    Fields that hold `Reference`s, alone or in a list or table, are the step's edges in the graph. Fields
    named `seed` and `periods` default to the study's.
    """

    kind: str
    markets: list[str] | Literal["all"] | None = None
    start: datetime.date | None = None
    end: datetime.date | None = None
    optional: bool = Field(False, exclude=True)  # it has no bearing on the rows, so the store does not record it

    revision: ClassVar[int] = 1  # raise it when a correction changes results, so that stores recompute
    market_keys: ClassVar[tuple[str, ...]] = ()

    @property
    def period(self) -> Period:
        return Period(start=self.start, end=self.end)

    def references(self) -> dict[str, Reference]:
        """By field name; members of a list or table are named as in "controls.0" and "controls.ted"."""
        return find_references(self)

    def as_json(self) -> str:
        """The settings as the store records them."""
        return self.model_dump_json(exclude_none=True)

    def as_recorded(self, record: str) -> Self | None:
        """The step of this kind that a store's record describes, or None if it describes another."""
        try:
            return type(self)(**json.loads(record))
        except InputError:
            return None

    def is_recorded_as(self, record: str) -> bool:
        """A record that an earlier release wrote lacks the settings that have been added since."""
        before = self.as_recorded(record)
        return record == self.as_json() or (before is not None and before.as_json() == self.as_json())


class Input(Step):
    """A step that reads files."""

    watched: ClassVar[tuple[str, ...] | None] = None  # the variables in which a run looks for leaps; None is all

    def reading(self, market: str) -> dict[str, Any]:
        """The settings by which one market is read. Of a table by market, only that market's entry counts."""
        settings = self.model_dump(mode="json", exclude={"markets", "start", "end"})
        return settings | {key: settings[key].get(market) for key in _BY_MARKET if isinstance(settings.get(key), dict)}

    @abstractmethod
    def sources(self, context: Context) -> list[Source]:
        """The files that hold the rows of the context's markets."""

    def inspect(self, data: xr.Dataset, context: Context) -> list[str]:
        """What looks wrong in the step's whole result, for `volspill check`."""
        return []


class LoadedInput(Input):
    """An input small enough to read whole on every run."""

    @abstractmethod
    def load(self, context: Context) -> xr.Dataset:
        """All its variables, as (date, market)."""


class FileInput(Input):
    """A large input, read market by market on the workers. A run reads only new and changed files."""

    def side_sources(self, context: Context) -> list[Source]:
        """Small files that bear on rows, such as a rate curve. Workers must reach these too."""
        return []

    def side_keys(self, dates: Array, context: Context) -> Array:
        """The numbers (date, k) that each row takes from `side_sources`, or zeros. It is reread if they change."""
        return np.zeros((len(dates), 1))

    def measuring(self, market: str, table: Mapping[str, Any], days: Collection[int]) -> list[dict[str, Any]]:
        """What decides a market's rows on `days`, other than where its files are and how they are laid out.

        That is some of the step's settings, and some of those in the market's `table`.
        """
        layout = {"path", *FileFormat.model_fields}
        return [{key: value for key, value in self.reading(market).items() if key not in layout}, dict(table)]

    @abstractmethod
    def read(self, sources: list[Source], context: Context) -> xr.Dataset:
        """One market's rows, as (date, ...), for every date on which these files have anything for it.

        A row must depend on that date's records alone, and other dimensions on the settings alone. A date
        that spans files is read again from all of them together.
        """


class Output(Step):
    """A step computed from others. It is a `RowStep` or a `FitStep`, or both, as `timing` then says."""

    @abstractmethod
    def timing(self) -> Timing: ...

    def prepare(self, inputs: Inputs, context: Context) -> xr.Dataset:
        """Check the referenced series, and put all that the step needs into one Dataset with a `date` axis.

        This runs on the driver, on every run, so it must be quick. Its attributes are treated as settings: a
        change in them recomputes every row. By default it aligns the markets of the field `series`.
        """
        return xr.Dataset({"series": align(as_panel(inputs["series"]))})


class RowStep(Output):
    """A windowed or recursive step. Its rows must not depend on which others are computed with them."""

    per_market: ClassVar[bool] = False  # if so, `prepare` and `compute` see one market at a time

    def output_rows(self, data: xr.Dataset) -> Array:
        """The rising rows of the prepared data that get a result. By default, all that have enough around them."""
        timing = self.timing()
        if isinstance(timing, Windowed):
            return np.arange(timing.back, data.sizes["date"] - timing.ahead)
        return np.arange(timing.first if isinstance(timing, Recursive) else 0, data.sizes["date"])

    @abstractmethod
    def compute(self, data: xr.Dataset, rows: Array, context: Context) -> xr.Dataset:
        """The results, dated as `rows` of `data`, which is cut to what they need. Per market, without that dim."""

    def row_seconds(self, data: xr.Dataset) -> float:
        """The rough cost of one row, for sizing chunks."""
        return 1e-5

    def row_bytes(self, data: xr.Dataset) -> int:
        """The rough size of one row's result."""
        return 100 * data.sizes.get("market", 1)


class FitStep(Output):
    """A whole-sample step. `start` and `end` bound its sample. Its result may have any date axis, or none."""

    refit: Refit = "always"

    def timing(self) -> Timing:
        return WholeSample(self.refit)

    def parts(self, sample: xr.Dataset) -> list[Any]:
        """The tasks into which the fit splits, such as chains, each named by plain JSON data."""
        return [0]

    def part_seconds(self, sample: xr.Dataset) -> float:
        """The rough cost of one part."""
        return 0.1

    @abstractmethod
    def fit(self, sample: xr.Dataset, part: Any, context: Context) -> xr.Dataset:
        """One part's result, computed on a worker."""

    def combine(self, sample: xr.Dataset, parts: list[xr.Dataset], context: Context) -> xr.Dataset:
        """The step's result from those of its parts, in the order of `parts`."""
        return parts[0]

    def extend(
        self, data: xr.Dataset, fit: xr.Dataset, sample_end: np.datetime64, context: Context
    ) -> xr.Dataset | None:
        """Every dated variable of the stored `fit` for the dates after `sample_end`, or None to stop there."""
        return None


def step_kinds() -> list[str]:
    return [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent / "steps")])]


def step_class(kind: object) -> type[Step]:
    """The class of a kind. Only the kinds that a study uses are imported."""
    if kind not in step_kinds():
        problem = "kind is required." if kind is None else f'"{kind}" is not a kind of step.'
        raise InputError(f"{problem} {suggest(kind or '', step_kinds())}")
    module = importlib.import_module(f"volspill.tasks.steps.{kind}")
    classes = (cls for cls in vars(module).values() if isinstance(cls, type) and issubclass(cls, Step))
    return next(cls for cls in classes if cls.model_fields["kind"].default == kind)
