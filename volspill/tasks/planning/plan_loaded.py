"""Plans for an input that is read whole: join it to the rows that are kept, and compare it row by row."""

from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import xarray as xr

from volspill.errors import InputError, suggest
from volspill.models.data.panel import as_panel, day_numbers, markets_of, require_dates
from volspill.models.results import INHERITED
from volspill.storage.format import storable_name
from volspill.tasks.planning.history import History, contradicts, refusal
from volspill.tasks.planning.keys import digest, layout, row_hashes
from volspill.tasks.planning.plan import Plan, Planning, ledger_of, require_rows
from volspill.tasks.step import Context, DailyInput


def plan_loaded(step: DailyInput, context: Context, planning: Planning) -> Plan:
    history, stored = planning.history(step), planning.stored()
    if set(stored.dims) != {"date", "market"}:
        history.before, stored = None, xr.Dataset(coords={"date": np.empty(0, "M8[ns]"), "market": []})
    context = context._replace(may_lack=history.may_lack(markets_of(stored)))
    files = [source.name for source in step.sources(context)]
    data = _of_markets(_as_dataset(step.load(context), f"What {step.kind} loaded"), context)
    names = {name: storable_name(str(name)) for name in data.data_vars}
    if len(set(names.values())) < len(names):
        raise InputError(f"Two of the columns {', '.join(map(str, names))} would be stored under one name. Rename one.")
    data = data.rename_vars(names)
    if history.before is not None:
        data = _with_kept_rows(data, _still_wanted(stored, step, context), history, context)
    data = data.isel(date=step.period.contains(data["date"].to_numpy()))
    require_rows(data.sizes["date"], step)
    # Only the values count, so a file that is moved or saved again changes nothing.
    fingerprint = digest(step.kind, layout(data), planning.inherited)
    ledger = ledger_of(fingerprint, {"": (data["date"].to_numpy(), row_hashes(data))}, history.notes())
    stale, results = planning.stale(ledger), []
    if stale.any():
        results.append((0, data.isel(date=stale[:, 0])))
    removes = any(cells.any() for cells in _vanished(stored, data).values())
    return Plan(ledger, stale, results, files_read=files, notices=history.warnings, removes_values=removes)


def _as_dataset(loaded: Any, name: str) -> xr.Dataset:
    """What an input's `load` returned, as float (date, market) variables with rising dates."""
    if isinstance(loaded, pd.DataFrame | pl.DataFrame):
        arrays, attrs = _columns(loaded if isinstance(loaded, pd.DataFrame) else loaded.to_pandas(), name), {}
    elif isinstance(loaded, xr.Dataset):
        arrays, attrs = dict(loaded.data_vars), loaded.attrs
    else:
        raise InputError(f"{name} is of type {type(loaded).__name__}. Its load must return a long frame or a Dataset.")
    for key, array in arrays.items():
        if set(array.dims) != {"date", "market"}:
            raise InputError(f"{name} has {key} by {array.dims}. Each variable must be by date and market.")
        arrays[key] = as_panel(array, f"{name} as {key}")
        require_dates(arrays[key]["date"].to_numpy(), f"{name} as {key}")
    dates = np.unique(np.concatenate([np.empty(0, "M8[ns]"), *(array["date"] for array in arrays.values())]))
    markets = np.array(list(dict.fromkeys(m for array in arrays.values() for m in markets_of(array))), object)
    coords = {"date": dates, "market": markets}
    return xr.Dataset({key: array.reindex(coords) for key, array in arrays.items()}, coords, attrs)


def _columns(frame: pd.DataFrame, name: str) -> dict[Any, xr.DataArray]:
    """Each column of a long frame that has any values, read as a daily file's would be."""
    frame = frame.reset_index(drop=not any(frame.index.names)).rename(columns=lambda column: str(column).lower())
    keys = ["date", "market"]
    if not set(keys) < set(frame) or frame.columns.has_duplicates:
        raise InputError(
            f"{name} has the columns {', '.join(frame) or '(none)'}. It needs date, market and at least one of "
            "numbers, each under a name of its own."
        )
    if len(twice := frame[frame.duplicated(keys)].dropna(subset=keys)):
        date, market = twice[keys].astype(str).iloc[0]
        raise InputError(f"{name} has two rows for {market} on {date}. Keep one.")
    return {key: as_panel(frame[[*keys, key]], name) for key in frame if key not in keys and frame[key].notna().any()}


def _of_markets(data: xr.Dataset, context: Context) -> xr.Dataset:
    """The study's markets in its order, without the markets and dates that have no value."""
    found = markets_of(data.dropna("market", how="all"))
    if lacking := [market for market in context.markets if market not in {*found, *context.may_lack}]:
        raise InputError(f'It has no values for the market "{lacking[0]}". {suggest(lacking[0], found) * bool(found)}')
    markets = [market for market in context.markets or found if market in found]
    return data.sel(market=np.array(markets, object)).dropna("date", how="all")


def _still_wanted(stored: xr.Dataset, step: DailyInput, context: Context) -> xr.Dataset:
    """The stored rows as they were loaded, without the markets and dates that have been taken out of the study."""
    listed = context.markets or (path if isinstance(path := getattr(step, "path", None), dict) else None)
    markets = [listed is None or market in listed for market in markets_of(stored)]
    stored = stored.isel(date=step.period.contains(stored["date"].to_numpy()), market=np.array(markets, bool)).copy()
    for attrs in (stored.attrs, *(stored.variables[name].attrs for name in stored.data_vars)):
        for key in (*INHERITED, "kind", "step", "warnings"):
            attrs.pop(key, None)
    return stored


def _vanished(stored: xr.Dataset, data: xr.Dataset) -> dict[object, np.ndarray]:
    """For each stored variable, the cells (date, market) that have a value there and none in `data`."""
    now = data.reindex(date=stored["date"], market=stored["market"])
    return {
        name: old.notnull().to_numpy() & (now[name].isnull().to_numpy() if name in now else True)
        for name, old in stored.items()
    }


def _with_kept_rows(data: xr.Dataset, stored: xr.Dataset, history: History, context: Context) -> xr.Dataset:
    markets, found = markets_of(stored), markets_of(data)
    if len(stored) == len(data) == 1:  # a lone column is the same series under any name, as it is across vendors
        (old,), (new,) = stored, data
        if set(markets) <= set(found):
            stored = stored.rename_vars({old: new})
        else:
            data = data.rename_vars({new: old}).assign({old: data[new].assign_attrs(stored[old].attrs)})
    if any(map(history.is_read_anew, markets)) and (chosen := [name for name in stored if name in data]):
        stored = stored[chosen]
    vanished, days = _vanished(stored, data), day_numbers(stored["date"].to_numpy())
    kept = np.zeros((len(days), len(markets)), bool)
    for column, market in enumerate(markets):
        lost = {name: set(days[cells[:, column]].tolist()) for name, cells in vanished.items()}
        if not (all_lost := set().union(*lost.values())):
            continue
        own = data.sel(market=market, drop=True) if market in found else xr.Dataset()
        starts = {name: day_numbers(d["date"].to_numpy())[0] for name in own if len(d := own[name].dropna("date"))}
        first = min(starts.values(), default=-np.inf)
        later = {day for name, gone in lost.items() for day in gone if day >= starts.get(name, first)}
        keep = history.keep(market, all_lost, all_lost - later, not starts)
        if keep and history.is_read_anew(market):
            is_unrelated = not starts.keys() & lost.keys()
            if is_unrelated or contradicts(stored.sel(market=market), [own]):
                raise refusal(market, keep, (source.name for source in history.step.sources(context)))
        kept[:, column] = np.isin(days, list(keep))
    return _joined(data, stored.where(xr.Variable(("date", "market"), kept)), context) if kept.any() else data


def _joined(data: xr.Dataset, kept: xr.Dataset, context: Context) -> xr.Dataset:
    """Both together, in the stored order: a shorter file may name its markets and columns in another."""
    markets = np.array(context.markets or list(dict.fromkeys(markets_of(kept) + markets_of(data))), object)
    dates = np.union1d(kept["date"], data["date"])
    old, new = (each.reindex(date=dates, market=markets) for each in (kept, data))
    joined = old.assign({name: new[name].fillna(old[name]) if name in old else new[name] for name in new})
    return joined.assign_attrs(data.attrs).dropna("date", how="all")
