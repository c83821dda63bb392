"""`vs.connectedness`: any model with any identification, for the full sample or rolling."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field, PositiveInt, SerializeAsAny, model_validator

from volspill.errors import InputError
from volspill.kernels.jit import Array
from volspill.kernels.status import LONG_GAP, SINGULAR
from volspill.models.connectedness import identification as identifications
from volspill.models.connectedness import summary
from volspill.models.connectedness.identification import Identification, identify
from volspill.models.connectedness.kinds.var import VAR
from volspill.models.connectedness.model import Model, Windows, parse_model
from volspill.models.connectedness.summary import Groups, group_membership, summarise
from volspill.models.panel import (
    align,
    as_panel,
    day_numbers,
    markets_of,
    refuse_degenerate,
    show_date,
    spans_gap,
    usual_max_gap,
)
from volspill.models.results import label, status_variable
from volspill.settings import Settings

VARIABLES = identifications.VARIABLES | summary.VARIABLES | {"status": status_variable()}
_BATCH_NUMBERS = 100_000  # moving-average entries in one batch of windows, to stay within the CPU's cache


class Connectedness(Settings):
    """The settings of `connectedness`, and its two halves: `checked` sees all the data, `estimate` any part."""

    model: Annotated[SerializeAsAny[Model], BeforeValidator(parse_model)] = VAR()
    identification: Identification = "generalized"
    horizon: int = Field(10, ge=1, le=5000)
    window: PositiveInt | None = None
    order: list[str] | None = None
    groups: dict[str, str | list[str]] | None = None
    max_gap: PositiveInt | None = None
    seed: int = 0

    @model_validator(mode="after")
    def _order_needs_cholesky(self) -> Self:
        if self.order is not None and self.identification != "cholesky":
            raise InputError('order only applies with identification = "cholesky".')
        return self

    def checked(self, data: Any) -> xr.DataArray:
        """The aligned panel, with its `max_gap` attribute, or the reason why it cannot be estimated."""
        panel = align(as_panel(data))
        rows, markets = len(panel), markets_of(panel)
        if len(markets) < 2:
            raise InputError(f"Connectedness needs at least two markets, and the data has {len(markets)}.")
        if self.identification == "all_orderings":
            identifications.check_orderings(len(markets))
        if self.order is not None and sorted(self.order) != sorted(markets):
            raise InputError(f"order must list each market once ({', '.join(markets)}), not {self.order}.")
        self.model.check_rows(self.window or rows, len(markets))
        dates = panel["date"].to_numpy()
        if self.window and self.window > rows:
            raise InputError(
                f"window = {self.window} is longer than the {rows} dates that all markets have "
                f"({show_date(dates[0])} to {show_date(dates[-1])}). Shorten it, or add data."
            )
        refuse_degenerate(panel)
        return panel.assign_attrs(max_gap=self.max_gap or usual_max_gap(dates))

    def estimate(self, panel: xr.DataArray, ends: Array | None = None, groups: Groups | None = None) -> xr.Dataset:
        """The result for the windows of a `checked` panel that end at rows `ends`; by default, for all."""
        dates, markets = panel["date"].to_numpy(), markets_of(panel)
        length = self.window or len(dates)
        ends = np.arange(length - 1, len(dates)) if ends is None else ends
        groups = self.groups or groups
        group_names, membership = group_membership(groups, markets) if groups else ([], None)

        values = self._tables(Windows(panel.to_numpy(), day_numbers(dates), ends, length), markets)
        values |= summarise(values["share"], membership)
        axes: dict[str, Any] = dict([axis] if (axis := self.model.axis()) else [])
        gaps = spans_gap(dates, ends - length + 1, ends, panel.attrs["max_gap"])
        values["status"] |= np.repeat(gaps, len(values["status"]) // len(ends)) * LONG_GAP

        axes = ({"date": dates[ends]} if self.window else {}) | axes
        shape = tuple(len(labels) for labels in axes.values())
        values = {name: array.reshape(shape + array.shape[1:]) for name, array in values.items()}
        coords = axes | dict.fromkeys(("market", "receiver", "source"), markets)
        coords |= dict.fromkeys(("group", "receiver_group", "source_group"), group_names)
        variables = {**VARIABLES, **self.model.variables}
        return label("connectedness", variables, values, coords, self._attrs(panel, groups), panel, tuple(axes))

    def seconds(self, rows: int, markets: int) -> float:
        """The rough cost of one window."""
        horizon = self.horizon if self.model.uses_horizon else 1
        tables = len(axis[1]) if (axis := self.model.axis()) else 1
        columns = markets * (2 ** (markets - 1) if self.identification == "all_orderings" else markets)
        return self.model.seconds(rows, markets) + 1e-9 * tables * columns * markets * (horizon + 5)

    def _tables(self, windows: Windows, markets: list[str]) -> dict[str, Array]:
        order = None if self.order is None else np.array([markets.index(market) for market in self.order])
        size = max(16, _BATCH_NUMBERS // (self.horizon * len(markets) ** 2))
        batches = []
        for first in range(0, len(windows.ends), size):
            fit = self.model.represent(windows._replace(ends=windows.ends[first : first + size]), self.horizon)
            tables = identify(fit.phi, fit.covariance, self.identification, order, self.model.pooled(), self.seed)
            unexplained = np.isnan(tables["share"][:, 0, 0]) & (fit.status == 0)
            batches.append(tables | fit.extras | {"status": np.where(unexplained, SINGULAR, fit.status)})
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}

    def _attrs(self, panel: xr.DataArray, groups: Groups | None) -> dict[str, Any]:
        attrs = {name: getattr(self, name) for name in ("model", "identification", "window", "order")}
        attrs |= {"horizon": self.horizon if self.model.uses_horizon else None, "groups": groups}
        attrs |= {"max_gap": panel.attrs["max_gap"], "series": panel.attrs.get("long_name", panel.name)}
        if self.identification == "all_orderings":
            attrs["median"] = identifications.median_method(panel.sizes["market"], self.seed)
        if not self.window:
            attrs["sample"] = " to ".join(map(show_date, panel["date"].to_numpy()[[0, -1]]))
        return attrs


def connectedness(
    data: Any,
    model: Model | None = None,
    *,
    identification: Identification = "generalized",
    horizon: int = 10,
    window: int | None = None,
    order: Sequence[str] | None = None,
    groups: Groups | None = None,
    max_gap: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """How much of each market's forecast-error variance comes from the others (Diebold and Yilmaz).

    share[i, j] = 100 sum_h (Phi_h B)_ij^2 / its row's sum, for h = 0..horizon - 1, where the model gives the
    moving-average matrices Phi_h and the identification gives the impact matrix B.

    Args:
        data: Series by date and market. Dates that some market lacks are dropped, with a warning.
        model: `vs.VAR(lags=2)` by default.
        identification: "generalized", "cholesky", or "all_orderings", which gives the mean over every
            Cholesky ordering and the exact range.
        horizon: Forecast steps.
        window: Rows in each rolling window, lags included, dated at its last. None is the full sample.
        order: The Cholesky order; by default that of the columns.
        groups: `{market: group}` or `{group: [markets]}`, for sums within and between groups.
        max_gap: Days between neighbouring rows beyond which a window is flagged; 14 for daily data.
        seed: For the orderings sampled for the median beyond nine markets.

    Example:
        >>> vs.connectedness(data, vs.VAR(lags=4), horizon=10, window=200)["total"]
    """
    settings = Connectedness(
        model=model or VAR(),
        identification=identification,
        horizon=horizon,
        window=window,
        order=order,
        groups=groups,
        max_gap=max_gap,
        seed=seed,
    )
    return settings.estimate(settings.checked(data))
