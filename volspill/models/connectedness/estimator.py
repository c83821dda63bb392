"""`vs.connectedness`: any model with any identification, for the full sample or rolling."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field, PositiveInt, SerializeAsAny, model_validator

from volspill.errors import InputError
from volspill.kernels.jit import Array
from volspill.kernels.status import LONG_GAP
from volspill.models.closing import check_order
from volspill.models.connectedness import bands as frequency_bands
from volspill.models.connectedness import identification as identifications
from volspill.models.connectedness import summary
from volspill.models.connectedness.bands import LONGEST_HORIZON, band_names, check_resolution, parse_cuts
from volspill.models.connectedness.bootstrap import MOST_SHARES, Bootstrap, limit_variables, parse_bootstrap
from volspill.models.connectedness.computation import MOST_THREADS, Computation
from volspill.models.connectedness.identification import Identification
from volspill.models.connectedness.kinds.var import VAR
from volspill.models.connectedness.model import Model, Windows, parse_model
from volspill.models.connectedness.summary import Groups, group_membership
from volspill.models.connectedness.tables import Tabulation
from volspill.models.panel import (
    align,
    as_panel,
    day_numbers,
    markets_of,
    refuse_degenerate,
    require_markets,
    show_date,
    spans_gap,
    usual_max_gap,
)
from volspill.models.results import label, status_variable
from volspill.settings import Settings

VARIABLES = identifications.VARIABLES | summary.VARIABLES | frequency_bands.VARIABLES | {"status": status_variable()}
VARIABLES |= limit_variables(VARIABLES)


class Connectedness(Settings):
    """The settings of `connectedness`, and its two halves: `checked` sees all the data, `estimate` any part."""

    model: Annotated[SerializeAsAny[Model], BeforeValidator(parse_model)] = VAR()
    identification: Identification = "generalized"
    horizon: int = Field(10, ge=1, le=LONGEST_HORIZON)
    window: PositiveInt | None = None
    order: list[str] | None = None
    groups: dict[str, str | list[str]] | None = None
    bands: Annotated[list[float] | None, BeforeValidator(parse_cuts)] = None
    bootstrap: Annotated[Bootstrap | None, BeforeValidator(parse_bootstrap)] = None
    max_gap: PositiveInt | None = None
    seed: int = 0

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        kind = self.model.kind
        if self.order is not None and self.identification != "cholesky":
            raise InputError('order only applies with identification = "cholesky".')
        if self.window and self.model.starting_rows():
            raise InputError(f"A {kind} model has no window: it gives every date after its prior_rows. Leave it out.")
        if self.bands and not self.model.uses_horizon:
            raise InputError(f"A {kind} model has no moving-average matrices to cut into bands. Leave bands out.")
        if self.bands:
            check_resolution(self.bands, self.horizon)
        if self.bootstrap and not self.model.resamples:
            raise InputError(f"bootstrap applies to var, fivar and wavelet models, not to {kind}. Leave it out.")
        return self

    @property
    def span(self) -> int | None:
        """The rows up to the first dated result; None for one table from the full sample."""
        return self.window or self.model.starting_rows()

    def axes(self) -> dict[str, list[Any]]:
        """The dimensions along which each date has several tables."""
        axes = dict([axis] if (axis := self.model.axis()) else [])
        return axes | ({"band": band_names(self.bands)} if self.bands else {})

    def table_count(self) -> int:
        return int(np.prod([len(labels) for labels in self.axes().values()]))

    def checked(self, data: Any) -> xr.DataArray:
        """The aligned panel, with its `max_gap` attribute, or the reason why it cannot be estimated."""
        panel = align(as_panel(data))
        rows, markets = len(panel), markets_of(panel)
        require_markets(panel, "Connectedness")
        if self.identification == "all_orderings":
            identifications.check_orderings(len(markets))
        check_order(self.order, markets)
        self.model.for_markets(markets).check_rows(self.span or rows, len(markets))
        ordered = self.identification != "generalized"
        if ordered:
            self.model.check_full_rank(self.span or rows, len(markets))
        if self.bootstrap and self.bootstrap.draws > (most := MOST_SHARES // (self.table_count() * len(markets) ** 2)):
            raise InputError(f"The bootstrap can hold at most {most:,} draws of tables this large. Ask for fewer.")
        if self.bootstrap and (self.bootstrap.block or 1) > (most := (self.span or rows) // 4):
            raise InputError(f"bootstrap.block may be at most {most}, a quarter of the rows. Shorten it.")
        dates = panel["date"].to_numpy()
        if self.span and self.span > rows:
            raise InputError(
                f"{'window' if self.window else 'prior_rows'} = {self.span} is longer than the {rows} dates that all "
                f"markets have ({show_date(dates[0])} to {show_date(dates[-1])}). Shorten it, or add data."
            )
        refuse_degenerate(panel, collinear=ordered or not self.model.accepts_collinear)
        return panel.assign_attrs(max_gap=self.max_gap or usual_max_gap(dates))

    def windows(self, panel: xr.DataArray, ends: Array | None = None) -> Windows:
        """The windows of a `checked` panel that end at rows `ends`; by default, all."""
        length = self.span or len(panel)
        ends = np.arange(length - 1, len(panel)) if ends is None else ends
        return Windows(panel.to_numpy(), day_numbers(panel["date"].to_numpy()), ends, length)

    def computation(self, markets: list[str], membership: Array | None = None, threads: int = 1) -> Computation:
        order = None if self.order is None else np.array([markets.index(market) for market in self.order])
        tabulation = Tabulation(self.identification, order, self.model.pooled(), self.seed, self.bands, membership)
        return Computation(self.model.for_markets(markets), self.horizon, tabulation, self.seed, threads)

    def estimate(
        self,
        panel: xr.DataArray,
        ends: Array | None = None,
        groups: Groups | None = None,
        threads: int = 1,
        draws: Array | None = None,
    ) -> xr.Dataset:
        """The result for `windows(panel, ends)`. `draws` are the full sample's bootstrap, if it was run elsewhere."""
        dates, markets, windows = panel["date"].to_numpy(), markets_of(panel), self.windows(panel, ends)
        groups = self.groups or groups
        group_names, membership = group_membership(groups, markets) if groups else ([], None)
        computation = self.computation(markets, membership, threads)

        values = computation.tables(windows)
        limits = computation.limits(windows, values, self.bootstrap, draws) if self.bootstrap else {}
        values |= computation.tabulation.indices(values["share"]) | limits
        gaps = spans_gap(dates, windows.ends - windows.length + 1, windows.ends, panel.attrs["max_gap"])
        values["status"] |= np.repeat(gaps, len(values["status"]) // len(gaps)) * LONG_GAP

        axes: dict[str, Any] = ({"date": dates[windows.ends]} if self.span else {}) | self.axes()
        variables = {}
        for name, array in values.items():
            of_fit = name in self.model.variables  # and so the same in every band
            leading = tuple(dim for dim in axes if not (of_fit and dim == "band"))
            declared = self.model.variables[name] if of_fit else VARIABLES[name]
            variables[name] = declared._replace(dims=leading + declared.dims)
            values[name] = array.reshape(tuple(len(axes[dim]) for dim in leading) + array.shape[1:])
        coords = axes | dict.fromkeys(("market", "receiver", "source"), markets)
        coords |= dict.fromkeys(("group", "receiver_group", "source_group"), group_names)
        result = label("connectedness", variables, values, coords, self._attrs(panel, groups), panel)
        for name in limits:
            if self.bootstrap and not name.endswith("_corrected"):
                result.variables[name].attrs["level"] = self.bootstrap.level
        return result

    def seconds(self, rows: int, markets: int, draws: int = 0) -> float:
        """The rough cost of one window, with so many bootstrap draws."""
        horizon = self.horizon if self.model.uses_horizon else 1
        tables = len(axis[1]) if (axis := self.model.axis()) else 1
        columns = markets * (2 ** (markets - 1) if self.identification == "all_orderings" else markets)
        tabulating = 1e-9 * tables * columns * markets * (horizon + 5)
        return (
            self.model.seconds(rows, markets)
            + draws * self.model.draw_seconds(rows, markets)
            + (1 + draws) * tabulating
        )

    def _attrs(self, panel: xr.DataArray, groups: Groups | None) -> dict[str, Any]:
        attrs = {name: getattr(self, name) for name in ("model", "identification", "window", "order", "bands")}
        attrs |= {"horizon": self.horizon if self.model.uses_horizon else None, "groups": groups}
        attrs |= {"max_gap": panel.attrs["max_gap"], "series": panel.attrs.get("long_name", panel.name)}
        if self.bootstrap:
            attrs |= {"bootstrap": self.bootstrap, "seed": self.seed}
        if self.identification == "all_orderings":
            attrs["median"] = identifications.median_method(panel.sizes["market"], self.seed)
        if not self.span:
            attrs["sample"] = " to ".join(map(show_date, panel["date"].to_numpy()[[0, -1]]))
        return attrs


def connectedness(
    data: Any,
    model: Model | Mapping[str, Any] | str | None = None,
    *,
    identification: Identification = "generalized",
    horizon: int = 10,
    window: int | None = None,
    order: Sequence[str] | None = None,
    groups: Groups | None = None,
    bands: Sequence[float] | None = None,
    bootstrap: Bootstrap | Mapping[str, Any] | int | None = None,
    max_gap: int | None = None,
    seed: int = 0,
    threads: int = 1,
) -> xr.Dataset:
    """How much of each market's forecast-error variance comes from the others (Diebold and Yilmaz).

    share[i, j] = 100 sum_h (Phi_h B)_ij^2 / its row's sum, for h = 0..horizon - 1, where the model gives the
    moving-average matrices Phi_h and the identification gives the impact matrix B.

    Args:
        data: Series by date and market. Dates that some market lacks are dropped, with a warning.
        model: `vs.VAR(lags=2)` by default; or `vs.Wavelet`, `vs.FIVAR`, `vs.TVPVAR`, `vs.QuantileVAR`,
            `vs.RidgeVAR` or `vs.ElasticNetVAR`.
        identification: "generalized", "cholesky", or "all_orderings", which gives the mean over every
            Cholesky ordering and the exact range.
        horizon: Forecast steps.
        window: Rows in each rolling window, lags included, dated at its last. None is the full sample.
        order: The Cholesky order; by default that of the columns.
        groups: `{market: group}` or `{group: [markets]}`, for sums within and between groups.
        bands: Periods, in rows, at which to cut each table into frequency bands (Barunik and Krehlik), as in
            `[5, 20]`. The horizon must be longer than the last.
        bootstrap: A number of draws, or `{"draws": 500, "level": 0.9, "block": None}`, for bias-corrected
            confidence bands on a VAR, FIVAR or wavelet result.
        max_gap: Days between neighbouring rows beyond which a window is flagged; 14 for daily data.
        seed: For the bootstrap, and for the orderings sampled for the median beyond nine markets.
        threads: How many threads share the windows or the draws. The result does not depend on it.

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
        bands=bands,
        bootstrap=bootstrap,
        max_gap=max_gap,
        seed=seed,
    )
    if not isinstance(threads, int | np.integer) or not 1 <= threads <= MOST_THREADS:
        raise InputError(f"threads = {threads!r}: give a whole number from 1 to {MOST_THREADS}.")
    return settings.estimate(settings.checked(data), threads=threads)
