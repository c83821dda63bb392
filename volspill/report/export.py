"""Any result as CSV, Parquet or xlsx."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl
import xarray as xr

from volspill.errors import InputError, suggest

FORMATS = (".csv", ".parquet", ".xlsx")
SHEET_ROWS = 1_048_575


def tidy_tables(data: xr.Dataset) -> dict[tuple[str, ...], pl.DataFrame]:
    """One long table for each set of dimensions: a column for each dimension, then for each variable."""
    names = defaultdict(list)
    for name, variable in data.data_vars.items():
        names[tuple(map(str, variable.dims))].append(str(name))
    tables = {}
    for dims, variables in names.items():
        indices = np.indices([data.sizes[dim] for dim in dims])
        columns = [
            _column(dim, data[dim].to_numpy()).gather(index.ravel()) for dim, index in zip(dims, indices, strict=True)
        ]
        tables[dims] = pl.DataFrame(columns + [_column(name, data[name].to_numpy().ravel()) for name in variables])
    return dict(sorted(tables.items(), key=lambda item: len(item[0])))


def export(
    result: xr.Dataset | xr.DataTree | xr.DataArray, to: str | Path, variables: Sequence[str] | None = None
) -> Path:
    """Write a result to a file whose suffix gives the format.

    A workbook has one sheet for each set of dimensions. CSV and Parquet stack those tables, leaving blank
    the columns that do not apply to a row; pick `variables` with the same dimensions for a plain table.
    """
    path = Path(to)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"Cannot tell the format of {path.name}. End its name in {', '.join(FORMATS)}.")
    data = result.to_dataset(name=result.name or "value") if isinstance(result, xr.DataArray) else result
    data = data.to_dataset() if isinstance(data, xr.DataTree) else data
    for name in variables or []:
        if name not in data.data_vars:
            raise InputError(f'There is no variable "{name}". {suggest(name, data.data_vars)}')
    tables = tidy_tables(data[list(variables)] if variables else data)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() == ".xlsx":
        _write_workbook(tables, path)
        return path
    dims = list(dict.fromkeys(dim for key in tables for dim in key))
    stacked = pl.concat(tables.values(), how="diagonal_relaxed").select(*dims, pl.exclude(dims))
    if path.suffix.lower() == ".parquet":
        stacked.write_parquet(path)
    else:
        # A spreadsheet would run text that starts like a formula.
        stacked.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'$1")).write_csv(path)
    return path


def _column(name: str, values: np.ndarray) -> pl.Series:
    if values.dtype.kind in "OUT":
        return pl.Series(name, values.tolist(), pl.String)
    if values.dtype.kind == "M" and ((values.astype("M8[D]") == values) | np.isnat(values)).all():
        values = values.astype("M8[D]")
    return pl.Series(name, values, nan_to_null=True)


def _write_workbook(tables: dict[tuple[str, ...], pl.DataFrame], path: Path) -> None:
    import xlsxwriter

    if (rows := max(map(len, tables.values()))) > SHEET_ROWS:
        raise InputError(f"A sheet holds {SHEET_ROWS:,} rows, and this needs {rows:,}. Pick variables, or use Parquet.")
    with xlsxwriter.Workbook(
        path, {"strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
    ) as book:
        for number, (dims, table) in enumerate(tables.items(), 1):
            sheet = f"{number} {' '.join(dims) or 'values'}"[:31]
            table.write_excel(book, sheet, dtype_formats={pl.Float64: "General"}, autofit=True)
