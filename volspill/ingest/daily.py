"""Daily series, wide or long, as (date, market) arrays."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl
import xarray as xr

from volspill.errors import InputError, suggest, warn
from volspill.ingest import cells
from volspill.ingest.sources import find_sources
from volspill.ingest.tables import DATE_NAMES, LINE, FileFormat, Table, frame_table, read_table

MARKET_NAMES = ("symbol", "ticker", "country", "series", "isin")
UNNAMED = "value"  # the variable of a file that does not name it


class DailyFormat(FileFormat):
    """`value` picks a column of values, or names the values of a wide file in a study."""

    value: str | None = None
    duplicates: Literal["error", "first", "last"] = "error"


def read_daily(
    path: str | Path | Mapping[str, str | Path],
    file_format: DailyFormat,
    markets: Sequence[str] | None = None,
    root: Path | None = None,
) -> xr.Dataset:
    """Every variable in a file, a glob or a folder, or in one of those for each market."""
    paths: Mapping[Any, str | Path] = path if isinstance(path, Mapping) else {None: path}
    parts = [
        _long_rows(read_table(source, file_format), file_format, market, markets)
        for market, pattern in paths.items()
        if market is None or markets is None or market in markets
        for source in find_sources(pattern, root)
    ]
    if isinstance(path, Mapping):
        names = [set(part["variable"].unique()) for part in parts]
        if all(len(each) == 1 for each in names) and len(set().union(*names)) > 1:
            parts = [part.with_columns(variable=pl.lit(UNNAMED)) for part in parts]
    return _to_arrays(parts, file_format, markets, "path" if isinstance(path, Mapping) else str(path))


def read_series(
    path: str | Path | Mapping[str, str | Path], *, markets: Sequence[str] | None = None, **settings: Any
) -> xr.DataArray:
    """Read daily series from CSV, Parquet or xlsx as a (date, market) array.

    Args:
        path: A file, a glob or a folder, or `{market: path}`. A file is wide (a date and one column a market)
            or long (date, market, values).
        markets: The markets to keep, in order.
        **settings: `value` picks a column. `duplicates` is "error", "first" or "last". `columns`, `encoding`,
            `separator`, `decimal`, `day_first` and `sheet` settle what the file leaves open.

    Example:
        >>> vs.read_series("realized.csv", value="rv", markets=["US", "DE"])
    """
    return _one_variable(read_daily(path, DailyFormat(**settings), markets), str(path))


def frame_series(frame: Any, name: str) -> xr.DataArray:
    """A wide or long pandas or Polars frame as a (date, market) array."""
    file_format = DailyFormat()
    table = frame_table(frame, name, file_format)
    if all(table.frame[column].dtype.is_float() for column in table.columns):
        coords = {"date": np.arange(len(table.frame)), "market": table.columns}
        return xr.DataArray(table.frame.drop(LINE).to_numpy(), coords, ("date", "market"))
    return _one_variable(_to_arrays([_long_rows(table, file_format, None, None)], file_format, None, name), name)


def _one_variable(data: xr.Dataset, name: str) -> xr.DataArray:
    if len(data.data_vars) > 1:
        names = ", ".join(map(str, data.data_vars))
        raise InputError(f'{name} has several columns of values ({names}). Pick one, as in value="{next(iter(data))}".')
    return next(iter(data.data_vars.values()))


def _long_rows(
    table: Table, file_format: DailyFormat, market: str | None, markets: Sequence[str] | None
) -> pl.DataFrame:
    """The table as rows of date, market, variable and value, with the file and line of each."""
    date_column = table.find("date", DATE_NAMES)
    if date_column is None:
        date_column = table.columns[0]
        if not table.frame[date_column].cast(pl.String).str.contains(r"\d+\D\w+\D\d+|^\d{8}$").any():
            raise InputError(
                f"{table.name} has no date column among {', '.join(table.columns)}. "
                'Name it with columns = {date = "..."}.'
            )
    market_column = table.find("market", MARKET_NAMES)
    wide = market is None and market_column is None
    labels = pl.repeat(market, len(table.frame), dtype=pl.String, eager=True)
    if market_column is not None:
        written = table.frame[market_column].cast(pl.String).str.strip_chars()
        if len(blank := written.is_null().arg_true()):
            raise table.error(blank[0], f"{market_column} is blank. Name the market, or remove the row.")
        if market is None or written.n_unique() > 1:
            labels = written
            if wanted := [market] if market else markets:
                if not written.is_in(wanted).any():
                    _require_markets(wanted, written.unique(maintain_order=True).to_list(), table.name)
                table = table.where(written.is_in(wanted))
                labels = written.filter(written.is_in(wanted))
    keys = pl.DataFrame({"date": table.dates(date_column), "market": labels, LINE: table.frame[LINE]})
    chosen = _value_columns(table, file_format, {date_column, market_column}, markets if wide else None, wide)
    return pl.concat(
        keys.with_columns(
            market=pl.lit(name) if wide else pl.col("market"),
            variable=pl.lit((file_format.value or UNNAMED) if wide else name),
            value=table.numbers(column),
            file=pl.lit(table.name),
        )
        for name, column in chosen.items()
    )


def _value_columns(
    table: Table, file_format: DailyFormat, keys: set[str | None], markets: Sequence[str] | None, wide: bool
) -> dict[str, str]:
    """The columns to read, by the name of the market (wide) or the variable (long) that each holds."""
    mapped = [role for role in file_format.columns if role not in ("date", "market")]
    others = [column for column in table.columns if column not in keys]
    if markets:
        found = {name: column for name in markets if (column := table.find(name))}
        if not found:
            _require_markets(markets, others, table.name)
        return found
    if file_format.value is not None:
        if (column := table.find(file_format.value)) is None:
            raise InputError(f'{table.name} has no column "{file_format.value}". {suggest(file_format.value, others)}')
        return {file_format.value: column}
    if mapped:
        return {role: str(table.find(role)) for role in mapped}
    others = [c for c in others if not (c.startswith("column_") and table.frame[c].is_null().all())]
    text = [column for column in others if cells.is_text(table.frame[column])]
    if len(text) == len(others):
        raise InputError(f"{table.name} has no column of numbers among {', '.join(table.columns)}.")
    if text and wide:
        warn(f"{table.name}: left out {', '.join(text)}, which holds text and no numbers.")
    return {column if wide else column.lower(): column for column in others if column not in text}


def _require_markets(wanted: Sequence[str], found: Sequence[str], name: str) -> None:
    for market in wanted:
        if market not in found:
            raise InputError(f'{name} has no values for the market "{market}". {suggest(market, found)}')


def _to_arrays(
    parts: list[pl.DataFrame], file_format: DailyFormat, markets: Sequence[str] | None, name: str
) -> xr.Dataset:
    if not parts:
        raise InputError(f"{name} has no entry for any of the markets {', '.join(markets or [])}.")
    rows = pl.concat(parts)
    variables = rows["variable"].unique(maintain_order=True).to_list()
    found = rows["market"].unique(maintain_order=True).to_list()
    rows = rows.drop_nulls("value")
    _require_markets(markets or [], rows["market"].unique(maintain_order=True).to_list(), name)
    if rows.is_empty():
        raise InputError(f"{name} has no values.")
    markets = list(markets or found)
    days = np.unique(rows["date"].unique().to_numpy())
    shape = (len(variables), len(days), len(markets))
    indices = (
        rows["variable"].cast(pl.Enum(variables)).to_physical().to_numpy(),
        np.searchsorted(days, rows["date"].to_numpy()),
        rows["market"].cast(pl.Enum(markets)).to_physical().to_numpy(),
    )
    cell, given = np.ravel_multi_index(indices, shape), rows["value"].to_numpy()
    values = np.full(shape, np.nan)
    order = slice(None) if file_format.duplicates == "last" else slice(None, None, -1)
    values.ravel()[cell[order].copy()] = given[order].copy()
    if file_format.duplicates == "error" and len(clash := np.flatnonzero(values.ravel()[cell] != given)):
        row = rows.row(int(clash[0]), named=True)
        raise InputError(
            f"{row['file']}, line {row[LINE]}: {row['market']} has two different values for {row['date']} "
            f'({values.ravel()[cell[clash[0]]]}, {row["value"]}). Remove one, or set duplicates = "last".'
        )
    arrays = {
        variable: (("date", "market"), array, {"long_name": variable, "units": "as given"})
        for variable, array in zip(variables, values, strict=True)
    }
    return xr.Dataset(arrays, {"date": days.astype("M8[ns]"), "market": np.array(markets, object)})
