"""The spillover table of Diebold and Yilmaz, with its margins."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from volspill.errors import InputError
from volspill.models.data.panel import markets_of, show_date


def spillover_table(result: xr.Dataset | xr.DataTree, date: Any = None, **labels: Any) -> pd.DataFrame:
    """A `vs.connectedness` result as a table, in percent: rows receive and columns send.

    The FROM column and the TO and NET rows are plain sums, and the corner of TO and FROM is the total.
    A rolling result is shown as of `date`, by default its last. `labels` pick one table, as in `scale=1`;
    without them the tables are stacked. `attrs["title"]` says which table it is.

    Example:
        >>> vs.spillover_table(vs.connectedness(data, vs.VAR(lags=4))).round(1)
    """
    data = result.to_dataset() if isinstance(result, xr.DataTree) else result
    if "share" not in data:
        raise InputError("A spillover table needs a result of vs.connectedness.")
    try:
        data = data.sel(labels)
        if "date" in data.dims:
            data = data.sel(date=slice(None, date)).isel(date=-1)
    except (KeyError, IndexError):
        raise InputError(f"The result has no table for {labels | ({'date': str(date)} if date else {})}.") from None
    further = [str(dim) for dim in data["total"].dims]
    if further:
        tables = {key: spillover_table(data.sel({further[0]: key})) for key in data[further[0]].to_numpy().tolist()}
        table = pd.concat(tables, names=further[:1])
    else:
        markets = markets_of(data)
        rows = np.vstack([data["share"], data["to_others"], data["net"]])
        margin = np.append(data["from_others"], [data["total"], np.nan])
        index = pd.Index([*markets, "TO", "NET"], name="receiver")
        table = pd.DataFrame(np.column_stack([rows, margin]), index, [*markets, "FROM"])
    when = f"as of {show_date(data['date'].to_numpy()[()])}" if "date" in data.coords else "full sample"
    table.attrs["title"] = ", ".join(["Spillovers in percent", when, *(f"{k} {v}" for k, v in labels.items())])
    table.attrs["decimals"] = 1
    return table
