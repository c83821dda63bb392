"""`vs.describe`: descriptive statistics by named period."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from volspill.kernels.jit import Array
from volspill.kernels.status import NO_DATA, SINGULAR, TOO_FEW_OBSERVATIONS
from volspill.models.data.by_period import ByPeriod
from volspill.models.data.panel import markets_of
from volspill.models.figures import Drawing, plain_figures
from volspill.models.memory.series import Unaligned
from volspill.models.results import Variable, stacked, status_variable

_OWN = "units of the series"
VARIABLES = {
    "count": Variable((), "1", "number of observations"),
    "mean": Variable((), _OWN, "mean"),
    "std_error": Variable((), _OWN, "standard error of the mean, were the observations independent"),
    "std": Variable((), _OWN, "standard deviation"),
    "min": Variable((), _OWN, "minimum"),
    "median": Variable((), _OWN, "median"),
    "max": Variable((), _OWN, "maximum"),
    "skewness": Variable((), "1", "skewness"),
    "kurtosis": Variable((), "1", "kurtosis, 3 for the normal distribution"),
    "excess_kurtosis": Variable((), "1", "kurtosis less 3"),
    "autocorrelation": Variable((), "1", "correlation with the previous observation"),
    "status": status_variable(),
}


class Describe(ByPeriod, Unaligned):
    """The settings of `describe`."""

    kind = "describe"
    variables = VARIABLES

    def fit(self, data: xr.Dataset, part: Any) -> xr.Dataset:
        panel = data["series"]
        inside = self.samples(data)
        tables = [stacked([_summary(column) for column in panel.to_numpy()[rows].T]) for rows in inside.values()]
        units = panel.attrs.get("units", _OWN)
        variables = {name: v._replace(units=units) if v.units == _OWN else v for name, v in VARIABLES.items()}
        coords = {"period": list(inside), "market": markets_of(panel)}
        return self.label(stacked(tables), coords, panel, ("period", "market"), variables)

    @classmethod
    def figures(cls, result: xr.Dataset) -> Iterator[Drawing]:
        return plain_figures(result, ["mean"])


def _summary(column: Array) -> dict[str, Any]:
    values = column[~np.isnan(column)]
    count = len(values)
    result: dict[str, Any] = dict.fromkeys(VARIABLES, np.nan) | {"count": count, "status": NO_DATA}
    if not count:
        return result
    result |= {"mean": values.mean(), "min": values.min(), "median": np.median(values), "max": values.max()}
    if count == 1:
        return result | {"status": TOO_FEW_OBSERVATIONS}
    if result["min"] == result["max"]:
        return result | {"std": 0.0, "std_error": 0.0, "status": SINGULAR}
    scores, spread = (values - values.mean()) / values.std(), values.std(ddof=1)
    squares = scores * scores
    return result | {
        "std": spread,
        "std_error": spread / np.sqrt(count),
        "skewness": squares @ scores / count,
        "kurtosis": squares @ squares / count,
        "excess_kurtosis": squares @ squares / count - 3,
        "autocorrelation": scores[1:] @ scores[:-1] / count,
        "status": 0,
    }


def describe(data: Any, periods: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Count, mean, spread, extremes, skewness and kurtosis, by period and market.

    Args:
        data: Series by date and market. Each is used on its own dates.
        periods: Names, each with `[start, end]`, both included. The period "all" always comes first.

    Example:
        >>> vs.describe(premia["premium"], {"crisis": ["2008-09-15", "2009-03-31"]})["mean"]
    """
    return Describe.call(locals())
