"""Plans for inputs: a loaded one is compared row by row, and a large one file by file."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from volspill.errors import InputError
from volspill.ingest.sources import Source
from volspill.kernels.jit import Array
from volspill.storage.format import storable_name
from volspill.tasks.keys import digest, fold_in, layout, row_hashes, text_key
from volspill.tasks.plan import Plan, Planning, ledger_of, require_rows
from volspill.tasks.step import Context, FileInput, LoadedInput
from volspill.tasks.work import Work

_SECONDS_A_FILE = 0.1
_BYTES_A_SECOND = 2e7


def plan_loaded(step: LoadedInput, context: Context, planning: Planning) -> Plan:
    files = [source.name for source in step.sources(context)]
    data = step.load(context)
    names = {name: storable_name(str(name)) for name in data.data_vars}
    if len(set(names.values())) < len(names):
        raise InputError(f"Two of the columns {', '.join(map(str, names))} would be stored under one name. Rename one.")
    data = data.rename_vars(names)
    data = data.isel(date=step.period.contains(data["date"].to_numpy()))
    require_rows(data.sizes["date"], step)
    # Only the values count, so a file that is moved or saved again changes nothing.
    ledger = ledger_of(
        digest(step.kind, layout(data), planning.inherited), {"": (data["date"].to_numpy(), row_hashes(data))}
    )
    stale = planning.stale(ledger)
    return Plan(ledger, stale, [(0, data.isel(date=stale[:, 0]))], files_read=files)


def plan_files(step: FileInput, contexts: Mapping[str, Context], planning: Planning) -> Plan:
    """Read each new or changed file alone, which also tells its dates. Then read again, from all their
    files, the stale dates which that did not settle. The ledger's notes keep each file's dates."""
    settings = planning.fingerprint(step)
    held = planning.holding(settings)
    sources = {market: step.sources(context) for market, context in contexts.items()}
    sides = {market: step.side_sources(context) for market, context in contexts.items()}
    manifest: dict[str, dict[str, Any]] = {market: {} for market in contexts}
    read: set[str] = set()

    def stamp(market: str, source: Source) -> str:
        return digest(source.stamp, contexts[market].market_settings)

    def read_all(jobs: list[tuple[str, list[Source]]]) -> Iterator[tuple[int, xr.Dataset, list[str]]]:
        works = []
        for market, files in jobs:
            read.update(file.name for file in files)
            key = digest(settings, market, [(file.name, stamp(market, file)) for file in files + sides[market]])
            seconds = sum(_SECONDS_A_FILE + file.size / _BYTES_A_SECOND for file in files)
            works.append(Work(key, step.read, (files, contexts[market]), seconds))
        return ((index, outcome.result, outcome.warnings) for index, outcome in planning.run(works, 0))

    def outdated(market: str, entry: Mapping[str, Any]) -> bool:
        """Whether a file's warnings may have been about side files that have since changed."""
        return bool(entry["warnings"]) and entry["sides"] != digest([side.stamp for side in sides[market]])

    changed = []
    for market, files in sources.items():
        known = held.notes["files"].get(market, {}) if held else {}
        for file in files:
            entry = known.get(file.name)
            forced = entry and planning.forced is not None and planning.forced.contains(_dates(entry)).any()
            if entry and entry["stamp"] == stamp(market, file) and not forced and not outdated(market, entry):
                manifest[market][file.name] = entry
            else:
                changed.append((market, [file]))
    fresh = {}
    for index, result, warnings in read_all(changed):
        market, (file,) = changed[index]
        fresh[market, file.name] = result
        days = result["date"].to_numpy().astype("M8[D]").astype(int).tolist() if "date" in result.dims else []
        manifest[market][file.name] = {"stamp": stamp(market, file), "days": days, "warnings": warnings}
        if warnings:
            manifest[market][file.name]["sides"] = digest([side.stamp for side in sides[market]])
    manifest = {market: dict(sorted(entries.items())) for market, entries in manifest.items()}

    keyed = {market: _keys(step, market, manifest[market], contexts[market]) for market in contexts}
    ledger = ledger_of(settings, keyed, {"files": manifest})
    require_rows(len(ledger.dates), step)
    stale = planning.stale(ledger)

    ready, jobs, wanted = [], [], []
    for lane, market in enumerate(contexts):
        for held_by, dates in _by_files(ledger.dates[stale[:, lane]], sources[market], manifest[market]).items():
            if len(held_by) == 1 and (market, held_by[0].name) in fresh:
                ready.append((lane, fresh[market, held_by[0].name].sel(date=dates)))
            else:
                jobs.append((market, list(held_by)))
                wanted.append((lane, dates))
    ready += [(wanted[index][0], result.sel(date=wanted[index][1])) for index, result, _ in read_all(jobs)]
    warnings = [message for entries in manifest.values() for entry in entries.values() for message in entry["warnings"]]
    return Plan(ledger, stale, ready, warnings=list(dict.fromkeys(warnings)), files_read=sorted(read))


def _dates(entry: Mapping[str, Any]) -> Array:
    return np.array(entry["days"], np.int64).astype("M8[D]").astype("M8[ns]")


def _keys(step: FileInput, market: str, entries: Mapping[str, Any], context: Context) -> tuple[Array, Array]:
    """A market's dates, each keyed by the files that hold it."""
    days = np.array([day for entry in entries.values() for day in entry["days"]], np.int64)
    if not len(days):
        raise InputError(f"The files of {market} hold no rows for it. Check the path and the market's name.")
    stamps = [text_key(name, entry["stamp"]) for name, entry in entries.items()]
    unique, where = np.unique(days, return_inverse=True)
    keys = np.zeros(len(unique), np.uint64)
    np.add.at(keys, where, np.repeat(stamps, [len(entry["days"]) for entry in entries.values()]))
    dates = unique.astype("M8[D]").astype("M8[ns]")
    inside = step.period.contains(dates)
    return dates[inside], fold_in(keys[inside], step.side_keys(dates[inside], context)) | np.uint64(1)


def _by_files(dates: Array, files: list[Source], entries: Mapping[str, Any]) -> dict[tuple[Source, ...], list[Any]]:
    """The dates, grouped by the set of files that holds each."""
    holders: dict[int, list[Source]] = {day: [] for day in dates.astype("M8[D]").astype(int).tolist()}
    for file in files:
        for day in holders.keys() & entries[file.name]["days"]:
            holders[day].append(file)
    groups = defaultdict(list)
    for date, holding in zip(dates, holders.values(), strict=True):
        groups[tuple(holding)].append(date)
    return groups
