"""What a study says of any step, and what a kind of input must provide."""

import datetime
import json
from abc import abstractmethod
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
import polars as pl
import xarray as xr
from pydantic import Field
from pydantic_core import to_json

from volspill.errors import InputError
from volspill.ingest.formats import FileFormat
from volspill.ingest.sources import Source, find_sources
from volspill.kernels.jit import Array
from volspill.models.data.periods import Period
from volspill.settings import Settings
from volspill.tasks.references import Reference, find_references

_BY_MARKET = ("path", "symbol")


class Context(NamedTuple):
    """What an input knows of its study, besides its own settings.

    Attributes:
        markets: The markets to read. A `FileInput` gets one at a time. If there are none, read all that are found.
        market_settings: For each of them, the entries of [markets.NAME] that the class lists in `market_keys`.
        root: The study's folder, to which its paths are relative.
        shared: Whether a `FileInput` also reads other markets, so that its files must tell them apart.
        may_lack: The markets that the store already holds, whose absence from the source is no error.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("US.txt").write_text("2024-01-31 14.35")
        >>> [source.name for source in vs.Context(("US",), {}, Path()).files("{market}.txt")]
        ['US.txt']
    """

    markets: tuple[str, ...]
    market_settings: Mapping[str, Mapping[str, Any]]
    root: Path
    shared: bool = False
    may_lack: frozenset[str] = frozenset()

    def files(self, path: str) -> list[Source]:
        """The files of a path, a glob, a folder or an address, in which {market} stands for each market.

        Each has a `path` to open and a `name` for messages. Finding none is an error, unless the market may be lacking.
        """
        found = (
            find_sources(path.replace("{market}", market), self.root, market not in self.may_lack)
            for market in self.markets or ["*"]
        )
        return list(dict.fromkeys(source for sources in found for source in sources))


class Step(Settings):
    """A step's settings. Fields that hold `Reference`s, alone or in a table, are its edges in the graph."""

    kind: str
    markets: list[str] | Literal["all"] | None = None
    start: datetime.date | None = None
    end: datetime.date | None = None
    optional: bool = Field(
        default=False, exclude=True
    )  # it has no bearing on the rows, so the store does not record it

    @property
    def period(self) -> Period:
        return Period(start=self.start, end=self.end)

    def declarations(self) -> Any:
        """What has the step's `revision` and `market_keys`, and the settings that are not the study's."""
        return self

    def with_table(self, table: Mapping[str, Any]) -> Self:
        return type(self)(**table)

    def references(self) -> dict[str, Reference]:
        """By field name; members of a list or table are named as in "controls.0" and "controls.ted"."""
        return find_references(self)

    def as_json(self) -> str:
        """The settings as the store records them."""
        return to_json(self.as_table(exclude_none=True)).decode()

    def as_recorded(self, record: str) -> Self | None:
        """The step of this kind that a store's record describes, or None if it describes another."""
        try:
            table = json.loads(record)
            return self.with_table(table) if table["kind"] == self.kind else None
        except InputError:
            return None

    def is_recorded_as(self, record: str) -> bool:
        """A record that an earlier release wrote lacks the settings that have been added since."""
        before = self.as_recorded(record)
        return record == self.as_json() or (before is not None and before.as_json() == self.as_json())


class Input(Step):
    """A step that brings data into a study."""

    family: ClassVar[str] = "step"
    revision: ClassVar[int] = 1  # raise it when a correction changes results, so that stores recompute
    market_keys: ClassVar[tuple[str, ...]] = ()  # what its `Context` takes from [markets.NAME]
    watched: ClassVar[tuple[str, ...] | None] = None  # the variables in which a run looks for leaps; None is all

    def reading(self, market: str) -> dict[str, Any]:
        """The settings by which one market is read. Of a table by market, only that market's entry counts."""
        settings = self.as_table(exclude={"markets", "start", "end"})
        return settings | {key: settings[key].get(market) for key in _BY_MARKET if isinstance(settings.get(key), dict)}

    def sources(self, context: Context) -> list[Source]:
        """The files, if any, that hold the rows of the context's markets."""
        return []

    def inspect(self, data: xr.Dataset, context: Context) -> list[str]:
        """What looks wrong in the step's whole result, for `volspill check`."""
        return []


class DailyInput(Input):
    """An input small enough to read whole on every run, such as a table of a database.

    A subclass gives the field `kind`, its settings as further fields, and `load`. The study selects the markets and
    dates, finds the rows that are new or corrected, and keeps those that vanish. The settings are written to the
    store, so take passwords from the environment.

    Example:
        >>> import pandas as pd
        >>> class JSONInput(vs.DailyInput):
        ...     kind: str = "json"
        ...     path: str
        ...
        ...     def load(self, context):
        ...         return pd.read_json(context.root / self.path)  # with the columns date, market and iv
    """

    @abstractmethod
    def load(self, context: Context) -> pd.DataFrame | pl.DataFrame | xr.Dataset:
        """All that the source holds now. Raise `vs.InputError` if it cannot be read.

        That is a long frame, with the columns `date` and `market` and one of numbers for each variable, or a Dataset
        of (date, market) variables, whose attributes are kept. Any order will do, and so will further markets.
        """


class FileInput(Input):
    """A large input, read market by market on the workers. A run reads only new and changed files.

    A subclass gives the field `kind`, its settings as further fields, `sources` and `read`. The study must list its
    markets. Name the setting that locates the files `path`, since that may change after files have been archived.

    Example:
        >>> import pandas as pd
        >>> class Volumes(vs.FileInput):
        ...     kind: str = "volumes"
        ...     path: str  # such as "trades/{market}/*.csv"
        ...
        ...     def sources(self, context):
        ...         return context.files(self.path)
        ...
        ...     def read(self, sources, context):
        ...         trades = pd.concat(pd.read_csv(source.path, parse_dates=["time"]) for source in sources)
        ...         return trades.groupby(trades["time"].dt.normalize().rename("date"))[["size"]].sum().to_xarray()
    """

    @abstractmethod
    def sources(self, context: Context) -> list[Source]:
        """The files that hold the rows of the context's one market, as `context.files` gives them."""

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

        It has no dimension `market`, and its dates no time of day. A row must depend on that date's records alone, and
        other dimensions on the settings alone. A date that spans files is read again from all of them together.
        """
