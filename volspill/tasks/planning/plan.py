"""What the planner hands to the writer, and what it is given to work with."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from volspill.errors import InputError
from volspill.kernels.jit import Array
from volspill.models.data.periods import Period
from volspill.models.method import Method
from volspill.storage.ledger import Ledger
from volspill.tasks.planning.history import History
from volspill.tasks.planning.keys import digest
from volspill.tasks.step import Context, Input, Step
from volspill.tasks.work import Outcome, Work


class Lane(NamedTuple):
    """A method with its prepared data: one market's, or the whole step's."""

    method: Method
    data: xr.Dataset
    context: Context


Cell = Mapping[str, Lane]  # by market, or under the name ""; empty for a cell of a grid that cannot be estimated


class RowTask(NamedTuple):
    """Stale rows of one lane."""

    lane: int
    cell: tuple[int, ...]
    method: Method
    data: xr.Dataset  # what they read
    pieces: list[Array]  # their numbers within it, in runs that are computed in turn
    starts: list[int | None]  # each run's position among the step's dates, if it has no gap
    key: str
    seconds: float
    bytes: int


class Runner(Protocol):
    def __call__(self, works: Sequence[Work], rows: int, quietly: bool = False) -> Iterator[tuple[int, Outcome]]:
        """As `Executor.run`. Work that is done `quietly` does not move the step's progress."""


@dataclass
class Plan:
    """The rows that a step should hold, and those of them that the store lacks."""

    ledger: Ledger
    stale: Array  # (date, lane)
    results: Iterable[tuple[int, xr.Dataset]]  # by lane; consuming it does the work
    rewrite: bool = False  # nothing stored is kept, undated variables included
    warnings: list[str] = field(default_factory=list)
    gains_variables: bool = False  # so `results` hold the rows that are kept too
    files_read: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # warnings about this run, which are not stored with the rows
    removes_values: bool = False  # from dates and lanes that stay
    tasks: list[RowTask] = field(default_factory=list)  # further rows, which are still to be computed
    template: Callable[[], xr.Dataset] | None = None  # gives their result without its rows

    def removes_from(self, held: Ledger | None) -> bool:
        """Whether anything that the store holds is dropped."""
        if held is None:
            return False
        staying = replace(self.ledger, fingerprint=held.fingerprint).keys_on(held)
        return self.removes_values or bool(((held.keys != 0) & (staying == 0)).any())


@dataclass
class Planning:
    held: Ledger | None  # what the store has for the step
    forced: Period | None  # the dates that a backfill recomputes regardless
    run: Runner
    stored: Callable[[], xr.Dataset]
    inherited: Mapping[str, Any]  # attributes that the result takes from its sources
    record: str | None = None  # the step's stored settings, unless the run is to follow the files exactly
    kept_fits: Callable[[], bytes | None] = lambda: None
    variables: Collection[str] = ()  # those that the store has

    def history(self, step: Input) -> History:
        return History(step, step.as_recorded(self.record) if self.record else None, self.held)

    def fingerprint(self, step: Step, *more: Any) -> str:
        """A hash of what bears on all of a step's rows.

        Settings at their defaults are left out, so that a release can add one without recomputing stores.
        """
        settings = step.as_table(exclude={"kind", "markets", "start", "end"}, exclude_defaults=True)
        kinds = [value.kind for _, value in step.declarations() if hasattr(value, "kind")]
        if grid := settings.get("grid"):  # each cell's settings are in its own keys, so that values can be added
            settings, kinds = {role: each.model_dump() for role, each in step.references().items()}, list(grid)
        return digest(step.kind, step.declarations().revision, settings, kinds, self.inherited, *more)

    def holding(self, fingerprint: str) -> Ledger | None:
        return self.held if self.held is not None and self.held.fingerprint == fingerprint else None

    def lacks_variables(self, method: Method) -> bool:
        return self.held is not None and bool(method.added) and set(method.added).isdisjoint(self.variables)

    def completed(self, method: Method) -> xr.Dataset | None:
        """What the store holds, with the variables that it lacks, if they follow from it."""
        added = method.added_variables(self.stored())
        return self.stored().assign(added.data_vars) if added else None

    def stale(self, ledger: Ledger) -> Array:
        stale = ledger.keys != (0 if self.held is None else self.held.keys_on(ledger))
        if self.forced is not None:
            stale |= self.forced.contains(ledger.dates)[:, None]
        return stale & (ledger.keys != 0)


def ledger_of(
    fingerprint: str, lanes: Mapping[str, tuple[Array, Array]], notes: dict[str, Any] | None = None
) -> Ledger:
    """A ledger from each lane's dates and keys."""
    dates = np.unique(np.concatenate([lane_dates for lane_dates, _ in lanes.values()])).astype("M8[ns]")
    keys = np.zeros((len(dates), len(lanes)), np.uint64)
    for lane, (lane_dates, lane_keys) in enumerate(lanes.values()):
        keys[np.searchsorted(dates, lane_dates), lane] = lane_keys
    return Ledger(fingerprint, dates, list(lanes), keys, notes or {})


def require_rows(count: int, step: Step) -> None:
    if not count:
        if step.start or step.end:
            span = f"from {step.start or 'the start'} to {step.end or 'the end'}"
            raise InputError(f"It has no rows {span}. Widen start and end, or add data.")
        raise InputError("The data is too short to give a single row. Add data, or shorten the window.")
