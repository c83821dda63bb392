"""Plans for a large input, which is compared file by file."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from volspill.errors import InputError
from volspill.ingest.sources import Source
from volspill.kernels.jit import Array
from volspill.models.data.panel import day_numbers
from volspill.storage.ledger import Ledger
from volspill.tasks.planning.history import History, contradicts, refusal
from volspill.tasks.planning.keys import digest, fold_in, text_key
from volspill.tasks.planning.manifest import Manifest, holders, kept_days
from volspill.tasks.planning.plan import Plan, Planning, ledger_of, require_rows
from volspill.tasks.step import Context, FileInput
from volspill.tasks.work import Outcome, Work

_SECONDS_A_FILE = 0.1
_BYTES_A_SECOND = 2e7


@dataclass
class MarketFiles:
    """One market's files, and what the run has learnt of them."""

    market: str
    context: Context
    sources: dict[str, Source]
    sides: list[Source]
    manifest: dict[str, Any] = field(default_factory=dict)
    fresh: dict[str, xr.Dataset] = field(default_factory=dict)  # the rows of the files that were read alone
    kept: set[int] = field(default_factory=set)
    gone: Manifest = field(default_factory=dict)

    def stamp(self, source: Source) -> str:
        return digest(source.stamp, self.context.market_settings)

    def side_stamp(self) -> str:
        return digest([side.stamp for side in self.sides])

    def still_holds(self, entry: Mapping[str, Any], source: Source) -> bool:
        """Whether the file is unchanged, and so are any side files that its warnings may have been about."""
        return entry["stamp"] == self.stamp(source) and (not entry["warnings"] or entry["sides"] == self.side_stamp())

    def enter(self, source: Source, outcome: Outcome) -> None:
        rows = self.fresh[source.name] = outcome.result
        days = day_numbers(rows["date"].to_numpy()).tolist() if "date" in rows.dims else []
        entry = {"stamp": self.stamp(source), "days": days, "warnings": outcome.warnings}
        self.manifest[source.name] = entry | ({"sides": self.side_stamp()} if outcome.warnings else {})


def plan_files(step: FileInput, contexts: Mapping[str, Context], planning: Planning) -> Plan:
    """Read each new or changed file alone, which also tells its dates. Then read again, from all their
    files, the stale dates which that did not settle. The ledger's notes keep each file's dates."""
    settings, history = planning.fingerprint(step), planning.history(step)
    may_lack = history.may_lack(planning.held.lanes if planning.held else ())
    markets = [_listed(step, market, context._replace(may_lack=may_lack)) for market, context in contexts.items()]
    read: set[str] = set()

    def read_all(jobs: list[tuple[MarketFiles, list[Source]]]) -> Iterator[tuple[int, Outcome]]:
        read.update(file.name for _, files in jobs for file in files)
        return planning.run([_work(step, settings, *job) for job in jobs], 0)

    changed = [(own, [file]) for own in markets for file in _changed(own, planning.holding(settings), planning)]
    for index, outcome in read_all(changed):
        changed[index][0].enter(changed[index][1][0], outcome)
    keyed = {own.market: _keys(step, own, history, planning) for own in markets}
    ledger = ledger_of(settings, keyed, _notes(markets) | history.notes())
    require_rows(len(ledger.dates), step)
    stale, days = planning.stale(ledger), day_numbers(ledger.dates)

    ready, copied, jobs, wanted = [], [], [], []
    for lane, own in enumerate(markets):
        kept = np.isin(days, list(own.kept))
        if planning.holding(settings):
            stale[kept, lane] = False
        elif own.kept:  # another market's settings have changed, so the whole group is written again
            copied.append((lane, planning.stored().sel(market=own.market, date=ledger.dates[kept], drop=True)))
        for names, dates in _by_files(days[stale[:, lane] & ~kept], own.manifest).items():
            if len(names) == 1 and names[0] in own.fresh:
                ready.append((lane, own.fresh[names[0]].sel(date=dates)))
            else:
                jobs.append((own, [own.sources[name] for name in names]))
                wanted.append((lane, dates))
    ready += [(wanted[index][0], outcome.result.sel(date=wanted[index][1])) for index, outcome in read_all(jobs)]
    entries = [entry for own in markets for _, entry in sorted({**own.gone, **own.manifest}.items())]
    warnings = list(dict.fromkeys(message for entry in entries for message in entry["warnings"]))
    return Plan(ledger, stale, ready + copied, warnings=warnings, files_read=sorted(read), notices=history.warnings)


def _listed(step: FileInput, market: str, context: Context) -> MarketFiles:
    sources = {source.name: source for source in step.sources(context)}
    return MarketFiles(market, context, sources, step.side_sources(context))


def _changed(own: MarketFiles, held: Ledger | None, planning: Planning) -> Iterator[Source]:
    """The files that must be read. The others' entries go into the manifest."""
    known = held.notes["files"].get(own.market, {}) if held else {}
    for name, source in own.sources.items():
        entry = known.get(name)
        forced = entry and planning.forced is not None and planning.forced.contains(_dates(entry["days"])).any()
        if entry and own.still_holds(entry, source) and not forced:
            own.manifest[name] = entry
        else:
            yield source


def _work(step: FileInput, settings: str, own: MarketFiles, files: list[Source]) -> Work:
    key = digest(settings, own.market, [(file.name, own.stamp(file)) for file in files + own.sides])
    seconds = sum(_SECONDS_A_FILE + file.size / _BYTES_A_SECOND for file in files)
    return Work(key, step.read, (files, own.context), seconds, files=(*files, *own.sides))


def _keys(step: FileInput, own: MarketFiles, history: History, planning: Planning) -> tuple[Array, Array]:
    """A market's dates, each keyed by the files that hold it. One that is kept keeps its key."""
    days = np.array([day for entry in own.manifest.values() for day in entry["days"]], np.int64)
    stamps = np.array([text_key(name, entry["stamp"]) for name, entry in own.manifest.items()], np.uint64)
    unique, where = np.unique(days, return_inverse=True)
    sums = np.zeros(len(unique), np.uint64)
    np.add.at(sums, where, np.repeat(stamps, [len(entry["days"]) for entry in own.manifest.values()]))
    sides = step.side_keys(_dates(unique), own.context)
    keys = dict(zip(unique.tolist(), fold_in(sums, sides) | np.uint64(1), strict=True))
    if history.before is not None and (held := planning.held) and own.market in held.lanes:
        column = held.keys[:, held.lanes.index(own.market)]
        rows = (column != 0) & step.period.contains(held.dates)
        stored = dict(zip(day_numbers(held.dates[rows]).tolist(), column[rows], strict=True))
        uncovered = unique[~sides.any(axis=1)].tolist() if own.sides else []
        unreadable = {day for day in uncovered if stored.get(day) != keys[day]}
        own.kept, own.gone = kept_days(history, own.market, set(stored), own.manifest, unreadable)
        _refuse_changed_settings(step, own, history, planning)
        keys |= {day: stored[day] for day in own.kept}
    if not keys:
        raise InputError(f"The files of {own.market} hold no rows for it. Check the path and the market's name.")
    dates = _dates(sorted(keys))
    inside = step.period.contains(dates)
    return dates[inside], np.array([keys[day] for day in sorted(keys)], np.uint64)[inside]


def _refuse_changed_settings(step: FileInput, own: MarketFiles, history: History, planning: Planning) -> None:
    """Rows that are kept cannot be measured again, so they must not stand beside rows that are measured otherwise."""
    if not own.kept:
        return
    assert isinstance(history.before, FileInput) and planning.held is not None
    table = own.context.market_settings[own.market]
    table_before = planning.held.notes.get("markets", {}).get(own.market, table)
    if step.measuring(own.market, table, own.kept) != history.before.measuring(own.market, table_before, own.kept) or (
        history.is_read_anew(own.market) and contradicts(planning.stored().sel(market=own.market), own.fresh.values())
    ):
        raise refusal(own.market, own.kept, own.gone or [side.name for side in own.sides])


def _notes(markets: list[MarketFiles]) -> dict[str, Any]:
    notes = {
        "files": {own.market: dict(sorted(own.manifest.items())) for own in markets},
        "markets": {own.market: own.context.market_settings[own.market] for own in markets},
    }
    return notes | ({"gone": gone} if (gone := {own.market: own.gone for own in markets if own.gone}) else {})


def _dates(days: Iterable[int]) -> Array:
    return np.array(days, np.int64).astype("M8[D]").astype("M8[ns]")


def _by_files(days: Array, manifest: Manifest) -> dict[tuple[str, ...], Array]:
    """The dates, grouped by the set of files that holds each."""
    files, groups = holders(manifest) if len(days) else {}, defaultdict(list)
    for day in days.tolist():
        groups[tuple(sorted(files[day]))].append(day)
    return {names: _dates(held) for names, held in groups.items()}
