"""A result as tables for people: the layouts of the papers where there is one, and plain ones otherwise."""

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from volspill.models.panel import show_date
from volspill.models.results import count_flags
from volspill.models.transmission.flow_tables import flow_summary, flow_table
from volspill.report.figure import as_text, labels_of, title_of
from volspill.report.spillover_table import spillover_table

MOST_ROWS = 400
_MOST_COLUMNS = 8
_STARS = "coefficient, stars for 10, 5 and 1%, and (t statistic)"


def result_tables(data: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Each table's `attrs["title"]` says what it holds, and whether for the full sample or as of a date."""
    method = data.attrs.get("method")
    if "share" in data and "total" in data and "net" in data:
        further = [str(dim) for dim in data["total"].dims if dim != "date"]
        for keys in itertools.product(*(data[dim].to_numpy().tolist() for dim in further)):
            yield spillover_table(data, **dict(zip(further, keys, strict=True)))
        if method == "connectedness":
            return
    if method == "flow_regressions":
        yield from _flow_tables(data)
        return
    if method == "correlations" and "table" in data:
        for period, measure in itertools.product(data["period"].to_numpy(), data["measure"].to_numpy()):
            table = data["table"].sel(period=period, measure=measure).to_pandas()
            what = f"Correlations ({measure}): same row on and above the diagonal, the row's market lagged below it"
            yield _titled(table, what, _sample(period))
        return
    # What a step keeps only to carry its fit over later days is of no use to a reader.
    undated = [
        str(name) for name, array in data.items() if "date" not in array.dims and not str(name).startswith("last_")
    ]
    yield from _plain_tables(data[undated], "full sample, by period" if "period" in data.dims else "full sample")
    if not undated and data.sizes.get("date"):
        last = data[[name for name, array in data.items() if array.ndim <= 2]].isel(date=-1, drop=True)
        yield from _plain_tables(last, f"as of {show_date(data['date'].to_numpy()[-1])}")


def _flow_tables(data: xr.Dataset) -> Iterator[pd.DataFrame]:
    yield _titled(flow_summary(data), "Flows on which each premium is significant", "full sample, by period")
    for period in data["period"].to_numpy():
        for model in data["model"].to_numpy():
            yield _titled(
                flow_table(data, period, model), f"Flows on each premium, model {model}: {_STARS}", _sample(period)
            )
        for premium in data["premium"].to_numpy():
            yield _titled(
                flow_table(data, period, premium=premium), f"Every term for {premium}: {_STARS}", _sample(period)
            )


def _plain_tables(data: xr.Dataset, when: str) -> Iterator[pd.DataFrame]:
    """For each set of dimensions, a row for each cell that has values and a column for each variable."""
    groups = defaultdict(list)
    for name, array in data.items():
        groups[tuple(map(str, array.dims))].append(str(name))
    for dims, names in sorted(groups.items(), key=lambda group: len(group[0])):
        if data[names[0]].size > 20 * MOST_ROWS:
            continue
        index = (
            pd.MultiIndex.from_product([labels_of(data, dim) for dim in dims], names=dims)
            if dims
            else pd.Index(["value"])
        )
        table = pd.DataFrame({_heading(data[name]): _cells(data[name]) for name in names}, index)
        table = table.loc[:, (table != "").any()]
        numbers = table.select_dtypes("floating")
        table = table[numbers.notna().any(axis=1)] if numbers.shape[1] else table
        what = title_of(data[names[0]]) + (" and related figures" if len(names) > 1 else "")
        if len(table) > MOST_ROWS:
            table, what = table[:MOST_ROWS], f"{what} (the first {MOST_ROWS} of {len(table):,} rows)"
        if len(table) <= _MOST_COLUMNS and len(table) < table.shape[1] and len(dims) <= 1:
            table = table.set_axis(table.index.get_level_values(0)).astype(object).T
        if not table.empty:
            yield _titled(table, what, when)


def _heading(array: xr.DataArray) -> str:
    units = array.attrs.get("units", "1")
    return str(array.name).replace("_", " ") + ("" if units in ("1", "flags", "as given") else f" ({units})")


def _cells(array: xr.DataArray) -> np.ndarray:
    values = array.to_numpy().ravel()
    if "flag_masks" in array.attrs:
        return np.array([", ".join(count_flags([bits])).replace("_", " ") for bits in values], object)
    return (
        np.array(["" if np.isnat(day) else as_text(day) for day in values], object)
        if values.dtype.kind == "M"
        else values
    )


def _sample(period: str) -> str:
    return "full sample" if period == "all" else f"full sample of the period {period}"


def _titled(table: pd.DataFrame | pd.Series | xr.DataArray, what: str, when: str) -> pd.DataFrame:
    frame = pd.DataFrame(table)
    frame.attrs["title"] = f"{what}, {when}"
    return frame


def cell_text(value: object) -> str:
    """A cell as it is printed: four significant digits, and nothing for a missing value."""
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if 1000 <= abs(float(value)) < 1e9 else f"{value:.4g}"
    return as_text(value)


def text_rows(table: pd.DataFrame) -> tuple[list[str], list[list[str]], int]:
    """A table's header and rows as text, and how many of the first columns are labels."""
    decimals = table.attrs.get("decimals")

    def show(value: object) -> str:
        fixed = decimals is not None and isinstance(value, float) and value == value
        return f"{value:.{decimals}f}" if fixed else cell_text(value)

    header = [str(name or "") for name in table.index.names]
    header += [" ".join(map(as_text, c)) if isinstance(c, tuple) else as_text(c) for c in table.columns]
    labels = [key if isinstance(key, tuple) else (key,) for key in table.index]
    rows = [
        [*map(as_text, key), *map(show, row)] for key, row in zip(labels, table.astype(object).to_numpy(), strict=True)
    ]
    return header, rows, table.index.nlevels
