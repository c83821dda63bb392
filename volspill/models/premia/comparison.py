"""`vs.compare_forecasts`: forecasts of variance against what was then realized."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from volspill.errors import InputError, suggest, warn
from volspill.kernels.jit import Array
from volspill.kernels.status import BAD_VALUE, NO_DATA, TOO_FEW_OBSERVATIONS
from volspill.models.data.by_period import ByPeriod
from volspill.models.data.panel import as_panel, markets_of, match_markets, spans_gap, usual_max_gap
from volspill.models.data.units import TRADING_DAYS, check_units
from volspill.models.inference.long_run import block_length, spread
from volspill.models.method import Inputs, Role
from volspill.models.results import Variable, gathered, stacked, status_variable

_EACH = ("forecast",)
_LOSSES = {"qlike": "QLIKE", "squared_error": "squared error"}
VARIABLES = {
    "qlike": Variable(_EACH, "1", "mean of r - log r - 1, where r is realized over forecast variance"),
    "squared_error": Variable(_EACH, "annualised variance squared", "mean squared error"),
    "bias": Variable(_EACH, "annualised variance", "mean of forecast less realized variance"),
    **{
        f"{loss}_{name}": Variable(_EACH, "1", meaning.format(words))
        for loss, words in _LOSSES.items()
        for name, meaning in (
            ("statistic", "Diebold-Mariano statistic of {}; negative if below the benchmark's"),
            ("p_value", "two-sided p-value of a {} equal to the benchmark's"),
        )
    },
    **{f"best_{loss}": Variable((), "name", f"the forecast of least {words}") for loss, words in _LOSSES.items()},
    "observations": Variable((), "rows", "dates compared"),
    "status": status_variable(),
}


class Comparison(ByPeriod):
    """The settings of `compare_forecasts`."""

    kind = "compare_forecasts"
    inputs = {"forecasts": Role(many=True), "realized_variance": Role()}
    variables = VARIABLES

    horizon: int | None = Field(default=None, ge=1, le=2520)
    benchmark: str | None = None

    def prepare(self, inputs: Inputs) -> xr.Dataset:
        """`predicted` (date, market, forecast) and `outcome` (date, market), both annualised variances."""
        forecasts = inputs["forecasts"]
        if not isinstance(forecasts, Mapping) or not forecasts:
            raise InputError('forecasts must name at least one series, as in {"har": ..., "heston": ...}.')
        names = [str(name) for name in forecasts]
        if self.benchmark is not None and self.benchmark not in names:
            raise InputError(f'benchmark "{self.benchmark}" is not a forecast. {suggest(self.benchmark, names)}')
        panels = {f'forecast "{name}"': data for name, data in forecasts.items()}
        panels = {name: _as_variance(data, name) for name, data in panels.items()}
        stated = {panel.attrs.get("horizon") for panel in panels.values()} | {self.horizon}
        if len(horizons := sorted(int(horizon) for horizon in stated if horizon)) > 1:
            raise InputError(f"The horizons differ ({', '.join(map(str, horizons))} trading days). Make them equal.")
        horizon = horizons[0] if horizons else 21
        daily = as_panel(inputs["realized_variance"], "realized_variance")
        *matched, daily = match_markets(panels | {"realized_variance": daily}).values()
        check_units(daily, "realized_variance")
        dates = daily["date"].to_numpy()
        predicted = np.stack([panel.reindex(date=dates).to_numpy() for panel in matched], axis=2)
        outcome = np.stack([_realized_ahead(dates, column, horizon) for column in daily.to_numpy().T], axis=1)
        usable = ~np.isnan(predicted.sum(axis=2) + outcome)
        for market, count in zip(markets_of(daily), usable.sum(axis=0), strict=True):
            if not count:
                raise InputError(
                    f"{market} has no date with every forecast and the next {horizon} days of realized_variance. "
                    "Check that the series overlap."
                )
        variables = {"predicted": (("date", "market", "forecast"), predicted), "outcome": (daily.dims, outcome)}
        data = gathered(variables, *matched, daily).assign_attrs(horizon=horizon)
        data = data.assign_coords(date=dates, market=daily["market"], forecast=np.array(names, object))
        return data.isel(date=usable.any(axis=1))

    def fit(self, data: xr.Dataset, part: Any) -> xr.Dataset:
        names, horizon = data["forecast"].to_numpy().tolist(), data.attrs["horizon"]
        benchmark = names[0] if self.benchmark is None else self.benchmark
        predicted, outcome = data["predicted"].to_numpy().swapaxes(0, 1), data["outcome"].to_numpy().T
        samples = self.samples(data)
        markets = list(zip(predicted, outcome, strict=True))
        tables = [
            stacked([_scores(own[rows], actual[rows], names, benchmark, horizon) for own, actual in markets])
            for rows in samples.values()
        ]
        values = {name: v.astype(object) if v.dtype.kind == "U" else v for name, v in stacked(tables).items()}
        coords = {"period": list(samples), "market": markets_of(data), "forecast": names}
        known = f"known {horizon} trading days after the last forecast"
        return self.label(
            values, coords, data, ("period", "market"), horizon=horizon, benchmark=benchmark, looks_ahead=known
        )


def _as_variance(data: Any, name: str) -> xr.DataArray:
    if isinstance(data, xr.Dataset | xr.DataTree) and data.attrs.get("method") == "premium":
        data = data["realized"]
    panel = as_panel(data, name)
    if "sign" in panel.attrs:
        raise InputError(f"{name} is a premium, not a forecast of variance. Give that result's variable realized.")
    if "looks_ahead" in panel.attrs:
        warn(f"The {name} uses later data ({panel.attrs['looks_ahead']}), so its losses flatter it.")
    if panel.attrs.get("units") == "annualised volatility, percent":
        panel = panel.copy(data=(panel.to_numpy() / 100) ** 2)
    check_units(panel, "forecast", name)
    return panel


def _realized_ahead(dates: Array, daily: Array, horizon: int) -> Array:
    """The annualised mean of the market's next `horizon` days; NaN where they are not there, or span a long gap."""
    own, result = np.flatnonzero(~np.isnan(daily)), np.full(len(daily), np.nan)
    if len(own) > horizon:
        rows = np.arange(len(own) - horizon)
        means = sliding_window_view(daily[own], horizon)[1:].mean(axis=1) * TRADING_DAYS
        broken = spans_gap(dates[own], rows, rows + horizon, usual_max_gap(dates[own]))
        result[own[rows]] = np.where(broken, np.nan, means)
    return result


def _scores(predicted: Array, outcome: Array, names: list[str], benchmark: str, horizon: int) -> dict[str, Any]:
    """One market's figures in one period, on the dates that have every forecast and an outcome."""
    from scipy.special import stdtr

    present = ~np.isnan(predicted.sum(axis=1) + outcome)
    usable = present & (outcome > 0) & (predicted > 0).all(axis=1)  # QLIKE has no value at zero
    predicted, outcome = predicted[usable], outcome[usable, None]
    result: dict[str, Any] = {name: np.full(len(names), np.nan) if v.dims else "" for name, v in VARIABLES.items()}
    result |= {"observations": len(outcome), "status": BAD_VALUE if (present & ~usable).any() else 0}
    if not len(outcome):
        return result | {"status": result["status"] | NO_DATA}
    result["bias"] = (predicted - outcome).mean(axis=0)
    ratio = outcome / predicted
    for loss, values in zip(_LOSSES, (ratio - np.log(ratio) - 1, (predicted - outcome) ** 2), strict=True):
        result[loss] = values.mean(axis=0)
        result[f"best_{loss}"] = names[result[loss].argmin()]
        for column, excess in enumerate(values.T - values[:, names.index(benchmark)]):
            if not np.ptp(excess):
                continue
            # Neighbouring outcomes share all but one day, so nothing shorter than two horizons is independent.
            error = spread(excess, max(block_length(excess), 2 * horizon)) if len(excess) > 2 * horizon + 6 else None
            if error is None or error.too_persistent:
                result["status"] |= TOO_FEW_OBSERVATIONS
            if error is not None:
                statistic = result[f"{loss}_statistic"][column] = excess.sum() / error.std_error
                result[f"{loss}_p_value"][column] = 2 * stdtr(error.blocks - 1, -abs(statistic))
    return result


def compare_forecasts(forecasts: Mapping[str, Any], realized_variance: Any, **settings: Any) -> xr.Dataset:
    """QLIKE and squared error of each forecast, by period and market, with tests against a benchmark.

    The outcome of day t is 252 times the mean realized variance of days t+1..t+horizon. All forecasts are
    judged on the same dates. Both losses rank forecasts rightly though the outcome is noisy (Patton 2011).

    Args:
        forecasts: By name, results of `premium`, or annualised variances by date and market.
        realized_variance: Daily variances of log returns.
        **settings: `benchmark` (the first forecast); `horizon` (that of the premia, or else 21); `periods`,
            names with `[start, end]`, to which a forecast belongs by the day that it was made.

    Example:
        >>> vs.compare_forecasts({"trailing": trailing, "har": har}, rv)["qlike"]
    """
    return Comparison(**settings).run(forecasts=forecasts, realized_variance=realized_variance)
