"""Daily series, wide or long, as (date, market) arrays."""

import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias, get_args

import numpy as np
import polars as pl
import xarray as xr

from volspill.errors import InputError, suggest, warn
from volspill.ingest import cells
from volspill.ingest.formats import DATE_NAMES, DecimalMark, Duplicates, FileFormat, FilePath, label_key, own_settings
from volspill.ingest.layout import looks_like_date
from volspill.ingest.sources import find_sources
from volspill.ingest.tables import LINE, Table, frame_table, read_table
from volspill.progress import Item, tracked
from volspill.public import public

MARKET_NAMES = ("symbol", "ticker", "country", "series", "isin")
UNNAMED = "value"  # the variable of a file that does not name it
_UNNAMED_COLUMN = re.compile(r"column_\d+|Unnamed: \d+")
_DUPLICATES = pl.Enum(get_args(Duplicates))
_ROWS = pl.Schema(
    {
        "date": pl.Date,
        "market": pl.String,
        LINE: pl.UInt32,
        "variable": pl.String,
        "value": pl.Float64,
        "file": pl.String,
    }
)

Paths: TypeAlias = FilePath | Mapping[str, FilePath | Mapping[str, object]]


class DailyFormat(FileFormat):
    """`value` picks a column of values, or names the values of a wide file in a study."""

    value: str | None = None
    duplicates: Duplicates = "error"


def read_daily(
    path: Paths,
    file_format: DailyFormat,
    markets: Sequence[str] | None = None,
    root: Path | None = None,
    may_lack: Collection[str] = (),
) -> xr.Dataset:
    """Every variable in a file, a glob or a folder, or in one of those for each market.

    A market in `may_lack` that has no values is left out. For any other, that is an error.
    """
    entries = daily_entries(path, file_format, markets)
    if not entries:
        raise InputError(f"path has no entry for any of the markets {', '.join(markets or [])}.")
    rows = {}
    for market, (pattern, own) in _tracked_files(entries.items()):
        required = market not in may_lack if market else not may_lack
        tables = (read_table(source, own) for source in _tracked_files(find_sources(pattern, root, required)))
        part = pl.concat([pl.DataFrame(schema=_ROWS), *(_long_rows(table, own, market, markets) for table in tables)])
        if market and required and not part.is_empty() and part["variable"].null_count() == len(part):
            _require_markets([market], part["market"].to_list(), part["file"][0])
        if required or part["value"].null_count() < len(part):
            rows[market] = part.with_columns(duplicates=pl.lit(own.duplicates, _DUPLICATES))
    valued = {market for part in rows.values() for market in part.drop_nulls("value")["market"].unique()}
    markets = [market for market in markets if market in valued or market not in may_lack] if markets else None
    name = str(path) if None in entries else "path"
    if not rows or markets == []:
        _require_markets(markets or [], [], name)
        return xr.Dataset(coords={"date": np.empty(0, "M8[ns]"), "market": np.empty(0, object)})
    return _to_arrays(rows[None] if None in rows else _same_variables(rows, file_format.value), markets, name)


def _tracked_files(files: Collection[Item]) -> Iterable[Item]:
    """A lone file is often the data of a longer call, whose progress bar it must not fill."""
    return tracked(files) if len(files) > 1 else files


def daily_entries(
    path: Paths, file_format: DailyFormat, markets: Sequence[str] | None = None
) -> dict[str | None, tuple[FilePath, DailyFormat]]:
    """The path and settings of each market, or of None if they share them."""
    if not isinstance(path, Mapping):
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path must be a path, or a table of paths by market, not {type(path).__name__}.")
        if not (markets and "{market}" in str(path)):
            return {None: (path, file_format)}
        path = {market: str(path).replace("{market}", market) for market in markets}
    wanted = [market for market in path if not markets or market in markets]
    return {market: own_settings(file_format, market, path[market], DailyFormat) for market in wanted}


def _same_variables(rows: Mapping[Any, pl.DataFrame], value: str | None) -> pl.DataFrame:
    """Each vendor has its own name for a lone column of values, so these count as one variable."""
    names = {market: part["variable"].unique(maintain_order=True).to_list() for market, part in rows.items()}
    joined = pl.concat(rows.values())
    if set.intersection(*map(set, names.values())):
        return joined
    if several := next((market for market in names if len(names[market]) > 1), None):
        raise InputError(
            f"The markets' files have no column in common, and that of {several} has several "
            f'({", ".join(names[several])}). Pick one, as in path.{several} = {{path = "...", value = "..."}}.'
        )
    return joined.with_columns(variable=pl.lit(value or UNNAMED))


@public(DailyFormat)
def read_series(
    path: Paths,
    *,
    markets: Sequence[str] | None = None,
    value: str | None = None,
    duplicates: Duplicates = "error",
    columns: Mapping[str, str | int] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: DecimalMark | None = None,
    day_first: bool | None = None,
    date_format: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    sheet: str | None = None,
    max_expansion: float = 200,
) -> xr.DataArray:
    """Read daily series from CSV, Parquet or xlsx files.

    A file is wide (a date and one column a market) or long (date, market and values), and may be in gzip or zip. Most
    need no settings. A cell that cannot be read is refused, with its file and line.

    Args:
        path: A file, a glob or a folder, on disk or at an s3:// address; or `{market: path}`, where `{"path": ...,
            setting: ...}` gives one market its own settings.
        markets: The markets to keep, in order. They also take the place of "{market}" in a path.
        value: The column of values to read, if there are several.
        duplicates: Whether two different values of one market and date are an error, or else which to keep.
        columns: The file's names, or positions from 0, of columns that are not recognised, as in `{"date": "when",
            "iv": 4}`.
        encoding: The encoding of text that is not Unicode or Windows-1252, such as "shift_jis".
        separator: The character between cells. This and the next five are found from the file by default.
        decimal: The decimal mark.
        day_first: Whether 01/02/2024 is the first of February.
        date_format: A `strptime` pattern for dates, or "excel" for serial numbers.
        header: Whether a row names the columns.
        skip_rows: The lines above the header.
        sheet: The sheet of a workbook. By default the first.
        max_expansion: How many times its own size a large archive may unpack to.

    Returns:
        An array by date and market, with rising dates and NaN where a market has no value.

    Example:
        >>> vs.simulate.daily_markets(50)["iv"].to_pandas().to_csv("simulated.csv")
        >>> implied = vs.read_series("simulated.csv", markets=["US", "DE"])
    """
    file_format = DailyFormat.of_call(locals())[0]
    return _one_variable(read_daily(path, file_format, markets), str(path))


def frame_series(frame: Any, name: str) -> xr.DataArray:
    """A wide or long pandas or Polars frame as a (date, market) array."""
    file_format = DailyFormat()
    table = frame_table(frame, name, file_format)
    if all(table.frame[column].dtype.is_float() for column in table.columns):
        coords = {"date": np.arange(len(table.frame)), "market": table.columns}
        return xr.DataArray(table.frame.drop(LINE).to_numpy(), coords, ("date", "market"))
    table = table.where(table.frame.select(pl.any_horizontal(pl.exclude(LINE).is_not_null())).to_series())
    rows = _long_rows(table, file_format, None, None).with_columns(duplicates=pl.lit("error", _DUPLICATES))
    return _one_variable(_to_arrays(rows, None, name), name)


def _one_variable(data: xr.Dataset, name: str) -> xr.DataArray:
    if len(data.data_vars) > 1:
        names = ", ".join(map(str, data.data_vars))
        raise InputError(f'{name} has several columns of values ({names}). Pick one, as in value="{next(iter(data))}".')
    return next(iter(data.data_vars.values()))


def _long_rows(
    table: Table, file_format: DailyFormat, market: str | None, markets: Sequence[str] | None
) -> pl.DataFrame:
    """The table as rows of date, market, variable and value, with the file and line of each."""
    date_column = _date_column(table)
    market_column = table.find("market", MARKET_NAMES) or _repeats_by(table, date_column)
    wide = market is None and market_column is None
    labels = pl.repeat(market, len(table.frame), dtype=pl.String, eager=True)
    if market_column is not None:
        written = table.frame[market_column].cast(pl.String).str.strip_chars()
        if len(blank := written.is_null().arg_true()):
            raise table.error(blank[0], f"{market_column} is blank. Name the market, or remove the row.")
        if market is None or written.n_unique() > 1:
            wanted = [market] if market else markets
            labels = _one_spelling(written, wanted or [], table.name)
            if wanted:
                found = labels.unique(maintain_order=True).to_list()
                if not (keep := labels.is_in(wanted)).any():
                    return _only_names(found, table.name)
                table, labels = table.where(keep), labels.filter(keep)
    chosen = _value_columns(table, file_format, {date_column, market_column}, markets if wide else None, wide)
    if not chosen:
        return _only_names([column for column in table.columns if column != date_column], table.name)
    keys = pl.DataFrame({"date": table.dates(date_column), "market": labels, LINE: table.frame[LINE]})
    return pl.concat(
        keys.with_columns(
            market=pl.lit(name) if wide else pl.col("market"),
            variable=pl.lit((file_format.value or UNNAMED) if wide else name),
            value=table.numbers(column),
            file=pl.lit(table.name),
        ).cast(_ROWS)
        for name, column in chosen.items()
    )


def _one_spelling(labels: pl.Series, wanted: Sequence[str], name: str) -> pl.Series:
    """US, us and US. are one market, spelt as it is asked for, or else as it mostly is."""
    counts = labels.alias("label").value_counts().sort("count", "label", descending=[True, False])
    spelt: dict[str, str] = {}
    for label in (*wanted, *counts["label"]):
        spelt.setdefault(label_key(label), label if label in wanted else unicodedata.normalize("NFC", label))
    changes = {old: new for old in counts["label"] if old not in wanted and (new := spelt[label_key(old)]) != old}
    for old in changes if not wanted else ():
        warn(f'{name}: "{old}" was read as the market "{changes[old]}".')
    return labels.replace(changes) if changes else labels


def _only_names(markets: list[str], file: str) -> pl.DataFrame:
    """For a file with none of the markets. Another file may hold them; if none does, these names are offered."""
    return pl.DataFrame([{"market": market, "file": file} for market in markets], _ROWS)


def _date_column(table: Table) -> str:
    """By its name, or else the first that is written as dates."""
    if named := table.find("date", DATE_NAMES):
        return named
    for column in table.columns:
        if any(map(looks_like_date, table.frame[column].drop_nulls().head(3).cast(pl.String))):
            return column
    return table.require("date")


def _repeats_by(table: Table, date_column: str) -> str | None:
    """The market column of a long file under an unusual name: the only text, which tells repeated dates apart."""
    if table.frame[date_column].n_unique() == len(table.frame):
        return None
    text = [c for c in table.columns if c != date_column and cells.is_text(table.frame[c].head(100))]
    tells = len(text) == 1 and table.frame.n_unique([date_column, *text]) > 1.2 * table.frame.n_unique(date_column)
    return text[0] if tells else None


def _value_columns(
    table: Table, file_format: DailyFormat, keys: set[str | None], markets: Sequence[str] | None, wide: bool
) -> dict[str, str]:
    """The columns to read, by the name of the market (wide) or the variable (long) that each holds."""
    mapped = [role for role in file_format.columns if role not in ("date", "market")]
    others = [column for column in table.columns if column not in keys]
    if markets:
        return {name: column for name in markets if (column := table.find(name))}
    if file_format.value is not None:
        if (column := table.find(file_format.value)) is None:
            raise InputError(f'{table.name} has no column "{file_format.value}". {suggest(file_format.value, others)}')
        return {file_format.value: column}
    if mapped:
        return {role: table.require(role) for role in mapped}
    if table.frame.is_empty():
        return {}
    empty = [column for column in others if table.frame[column].null_count() == len(table.frame)]
    # pandas and R write row numbers under a blank name.
    unnamed = [c for c in others if _UNNAMED_COLUMN.fullmatch(c) and (table.has_header or c in empty)]
    text = [column for column in others if column not in unnamed and cells.is_text(table.frame[column])]
    kept = [column for column in others if column not in unnamed + text + empty * wide]
    if not kept:
        raise InputError(f"{table.name} has no named column of numbers among {', '.join(table.columns)}.")
    left_out = [c for c in others if c not in kept and not (c in unnamed and (c in empty or c == table.columns[0]))]
    if left_out and wide:
        warn(f"{table.name}: left out {', '.join(left_out)}, for lack of a name or of numbers.")
    return {column if wide else column.lower(): table.require(column) for column in kept}


def _require_markets(wanted: Sequence[str], found: Sequence[str], name: str) -> None:
    for market in wanted:
        if market not in found:
            raise InputError(f'{name} has no values for the market "{market}". {suggest(market, found)}')


def _to_arrays(rows: pl.DataFrame, markets: Sequence[str] | None, name: str) -> xr.Dataset:
    variables = rows["variable"].drop_nulls().unique(maintain_order=True).to_list()
    found = rows["market"].unique(maintain_order=True).to_list()
    _require_markets(markets or [], found, name)
    rows = rows.drop_nulls("value")
    if rows.is_empty():
        raise InputError(f"{name} has no values. Check that the download is complete.")
    valued = set(rows["market"].unique())
    if empty := [market for market in markets or [] if market not in valued]:
        raise InputError(f"{name} has only blanks for {empty[0]}. Add its data or leave the market out.")
    markets = list(markets or (market for market in found if market in valued))
    days = np.unique(rows["date"].unique().to_numpy())
    shape = (len(variables), len(days), len(markets))
    indices = (
        rows["variable"].cast(pl.Enum(variables)).to_physical().to_numpy(),
        np.searchsorted(days, rows["date"].to_numpy()),
        rows["market"].cast(pl.Enum(markets)).to_physical().to_numpy(),
    )
    cell, given = np.ravel_multi_index(indices, shape), rows["value"].to_numpy()
    values = np.full(shape, np.nan)
    last = (rows["duplicates"] == "last").to_numpy()
    order = np.concatenate([np.flatnonzero(~last)[::-1], np.flatnonzero(last)])  # the last assignment holds
    values.ravel()[cell[order]] = given[order]
    if len(clash := np.flatnonzero((values.ravel()[cell] != given) & (rows["duplicates"] == "error").to_numpy())):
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
