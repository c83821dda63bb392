"""`volspill connectedness`."""

import itertools
from argparse import Namespace
from typing import Any

import numpy as np
import xarray as xr

from volspill.cli.output import note, print_json, print_table
from volspill.errors import collect_warnings
from volspill.ingest.daily import read_series
from volspill.models.connectedness.estimator import connectedness
from volspill.models.connectedness.model import parse_model
from volspill.models.connectedness.spillover_table import spillover_table
from volspill.models.data.panel import markets_of
from volspill.models.data.transforms import transform
from volspill.models.results import count_flags
from volspill.report.export import export


def run(arguments: Namespace) -> None:
    def given(*names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(arguments, name)) is not None}

    model = parse_model({"kind": arguments.model, **given("lags", "filter", "levels", "quantile", "d")})
    with collect_warnings() as warnings:
        reading = given("markets", "value", "day_first", "decimal", "duplicates", "encoding", "separator", "sheet")
        data = transform(read_series(arguments.file, **reading), *arguments.transform)
        result = connectedness(
            data, model, **given("identification", "horizon", "window", "bands", "bootstrap", "threads")
        )
    for warning in warnings + [
        f"{n:,} tables are flagged {flag}." for flag, n in count_flags(result["status"]).items()
    ]:
        note(f"warning: {warning}")
    if arguments.to:
        note(f"Wrote {export(result, arguments.to)}.")
    if arguments.json:
        lists = {str(name): _listed(result[name]) for name in result.variables}
        print_json({**lists, "markets": markets_of(result), "settings": result.attrs, "warnings": warnings})
    else:
        _print_result(result)


def _listed(array: xr.DataArray) -> Any:
    values = array.to_numpy()
    return (np.datetime_as_string(values, "D") if values.dtype.kind == "M" else values).tolist()


def _print_result(result: xr.Dataset) -> None:
    further = [str(dim) for dim in result["total"].dims if dim != "date"]
    for keys in itertools.product(*(result[dim].to_numpy().tolist() for dim in further)):
        labels = dict(zip(further, keys, strict=True))
        table, part = spillover_table(result, **labels), result.sel(labels)
        print(f"{table.attrs['title']}. Rows receive, columns send.")
        print_table(
            ["", *table.columns], ([name, *row] for name, row in zip(table.index, table.to_numpy(), strict=True)), 1
        )
        last = part.isel(date=-1, missing_dims="ignore")
        span = (
            f" ({last['total_min']:.2f} to {last['total_max']:.2f} over all orderings)" if "total_min" in last else ""
        )
        if "total_lower" in last:
            lower, upper = last["total_lower"], last["total_upper"]
            span += f" ({lower.attrs['level']:.0%} band: {lower:.2f} to {upper:.2f})"
        print(f"Total: {last['total']:.2f}{span}")
        if "date" in part.dims and part["total"].notnull().any():
            total = part["total"].to_series()
            print(
                f"Over {len(total):,} windows: mean {total.mean():.2f}, lowest {total.min():.2f} on "
                f"{total.idxmin():%Y-%m-%d}, highest {total.max():.2f} on {total.idxmax():%Y-%m-%d}."
            )
        print()
