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
from volspill.tasks.planning.reading import Job, Spool, Spooled, batches, read_batch, rows_by_job, seconds_of
from volspill.tasks.step import Context, FileInput
from volspill.tasks.work import Work


@dataclass
class MarketFiles:
    """One market's files, and what the run has learnt of them."""

    market: str
    context: Context
    sources: dict[str, Source]
    sides: list[Source]
    manifest: dict[str, Any] = field(default_factory=dict)
    spool: Spool = field(default_factory=Spool)
    fresh: list[tuple[list[str], Spooled]] = field(default_factory=list)  # batches of files that were each read alone
    kept: set[int] = field(default_factory=set)
    gone: Manifest = field(default_factory=dict)

    def stamp(self, source: Source) -> str:
        return digest(source.stamp, self.context.market_settings)

    def side_stamp(self) -> str:
        return digest([side.stamp for side in self.sides])

    def still_holds(self, entry: Mapping[str, Any], source: Source) -> bool:
        """Whether the file is unchanged, and so are any side files that its warnings may have been about."""
        return entry["stamp"] == self.stamp(source) and (not entry["warnings"] or entry["sides"] == self.side_stamp())

    def enter(self, jobs: list[Job], batch: xr.Dataset) -> None:
        days = day_numbers(batch["date"].to_numpy()).tolist() if "date" in batch.dims else []
        for (source,), (rows, warnings) in zip(jobs, rows_by_job(batch), strict=True):
            entry = {"stamp": self.stamp(source), "days": days[rows], "warnings": warnings}
            self.manifest[source.name] = entry | ({"sides": self.side_stamp()} if warnings else {})
        if days:
            self.fresh.append(([source.name for (source,) in jobs], self.spool.put(batch)))

    def fresh_rows(self) -> Iterator[xr.Dataset]:
        return (self.spool.get(place).drop_duplicates("date") for _, place in self.fresh)

    def days_of(self, names: list[str]) -> Array:
        return np.array([day for name in names for day in self.manifest[name]["days"]], np.int64)


def plan_files(step: FileInput, contexts: Mapping[str, Context], planning: Planning) -> Plan:
    """Read each new or changed file alone, which also tells its dates. Then read again, from all their
    files, the stale dates which that did not settle. The ledger's notes keep each file's dates."""
    settings, history = planning.fingerprint(step), planning.history(step)
    may_lack = history.may_lack(planning.held.lanes if planning.held else ())
    markets = [_listed(step, market, context._replace(may_lack=may_lack)) for market, context in contexts.items()]

    def read(jobs: list[list[Job]]) -> Iterator[tuple[int, list[Job], xr.Dataset]]:
        """Batches of each market's jobs, with the market's lane."""
        tasks = [(lane, batch) for lane, own in enumerate(jobs) for batch in batches(own)]
        works = [_work(step, settings, markets[lane], batch) for lane, batch in tasks]
        return ((*tasks[index], outcome.result) for index, outcome in planning.run(works, 0))

    changed: list[list[Job]] = [[(f,) for f in _changed(own, planning.holding(settings), planning)] for own in markets]
    for lane, jobs, batch in read(changed):
        markets[lane].enter(jobs, batch)
    keyed = {own.market: _keys(step, own, history, planning) for own in markets}
    ledger = ledger_of(settings, keyed, _notes(markets) | history.notes())
    require_rows(len(ledger.dates), step)
    stale, days = planning.stale(ledger), day_numbers(ledger.dates)
    kept = np.column_stack([np.isin(days, list(own.kept)) for own in markets])
    if planning.holding(settings):
        stale &= ~kept
    settled, again = zip(*(_by_files(days[(stale & ~kept)[:, i]], own) for i, own in enumerate(markets)), strict=True)

    def results() -> Iterator[tuple[int, xr.Dataset]]:
        """The spooled batches go in order of date, so that each chunk of the store is written about once."""
        spooled = [(own.days_of(names), lane, place) for lane, own in enumerate(markets) for names, place in own.fresh]
        for batch_days, lane, place in sorted(spooled, key=lambda batch: batch[0][0]):
            if (wanted := np.flatnonzero(np.isin(batch_days, settled[lane]))).size:
                yield lane, markets[lane].spool.get(place).isel(date=wanted[np.argsort(batch_days[wanted])])
        for lane, jobs, batch in read([list(own) for own in again]):
            for job, (rows, _) in zip(jobs, rows_by_job(batch), strict=True):
                yield lane, batch.isel(date=rows).sel(date=_dates(again[lane][job]))
        for lane in np.flatnonzero((stale & kept).any(axis=0)).tolist():  # another market's settings have changed
            dates = ledger.dates[kept[:, lane]]
            yield lane, planning.stored().sel(market=markets[lane].market, date=dates, drop=True)

    files = sorted({file.name for jobs in (*changed, *again) for job in jobs for file in job})
    entries = [entry for own in markets for _, entry in sorted({**own.gone, **own.manifest}.items())]
    warnings = list(dict.fromkeys(message for entry in entries for message in entry["warnings"]))
    return Plan(ledger, stale, results(), warnings=warnings, files_read=files, notices=history.warnings)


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


def _work(step: FileInput, settings: str, own: MarketFiles, jobs: list[Job]) -> Work:
    key = digest(settings, own.market, [[(file.name, own.stamp(file)) for file in job] for job in (*jobs, own.sides)])
    files = (*(file for job in jobs for file in job), *own.sides)
    return Work(key, read_batch, (step, jobs, own.context), sum(map(seconds_of, jobs)), files)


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
        history.is_read_anew(own.market) and contradicts(planning.stored().sel(market=own.market), own.fresh_rows())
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


def _by_files(days: Array, own: MarketFiles) -> tuple[Array, dict[Job, list[int]]]:
    """The dates that one freshly read file settles, and the others, grouped by the files that hold each."""
    files, fresh = holders(own.manifest) if len(days) else {}, {name for names, _ in own.fresh for name in names}
    settled, groups = [], defaultdict(list)
    for day in days.tolist():
        if len(files[day]) == 1 and files[day] <= fresh:
            settled.append(day)
        else:
            groups[tuple(own.sources[name] for name in sorted(files[day]))].append(day)
    return np.array(settled, np.int64), groups
