"""The quantile VAR of Chatziantoniou, Gabauer and Stenfors (2021)."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field, PositiveInt, field_validator

from volspill.errors import InputError
from volspill.kernels.connectedness.quantile_regression import quantile_fits
from volspill.kernels.jit import Array
from volspill.models.connectedness.autoregression import check_var_rows, var_representation
from volspill.models.connectedness.model import Model, Representation, Windows
from volspill.models.connectedness.samples import (
    by_lag,
    demeaned,
    second_moments,
    standardised,
    window_series,
)
from volspill.models.data.lags import lagged_columns


class QuantileVAR(Model):
    """A VAR whose equations are quantile regressions, for spillovers in the tails.

    The conditional quantile of y_t is c + A_1 y_(t-1) + ... + A_p y_(t-p), with coefficients for each quantile.

    Args:
        lags: The order p.
        quantile: One, or a list, which gives the result a `quantile` dimension.
        residuals: Away from the median every residual has a large mean of the same sign. "centred" takes it out, so
            that the shocks' covariance is a covariance. "uncentred" leaves it in, as R's ConnectednessApproach
            does, and then even independent series look strongly connected in the tails.

    References:
        Chatziantoniou, Gabauer and Stenfors (2021).

    Example:
        >>> data = vs.transform(vs.simulate.daily_markets(300)["rv"], "log")
        >>> result = vs.connectedness(data, vs.QuantileVAR(lags=1, quantile=[0.05, 0.5, 0.95]))
    """

    kind: Literal["quantile_var"] = "quantile_var"
    lags: PositiveInt = Field(default=2, kw_only=False)
    quantile: float | list[float] = 0.5
    residuals: Literal["centred", "uncentred"] = "centred"

    if TYPE_CHECKING:  # quantiles may be given in more forms than they are kept in

        def __init__(
            self,
            lags: int = 2,
            *,
            quantile: float | Sequence[float] | Array = 0.5,
            residuals: Literal["centred", "uncentred"] = "centred",
        ) -> None: ...

    @field_validator("quantile", mode="before")
    @classmethod
    def _inside_unit_interval(cls, value: Any) -> Any:
        try:
            numbers = np.asarray(value, float)
        except (TypeError, ValueError):
            numbers = np.empty(0)
        if numbers.ndim > 1 or not 0 < len(np.unique(numbers)) == numbers.size or not (abs(numbers - 0.5) < 0.5).all():
            raise InputError("Give a number between 0 and 1, such as 0.05, or a list of different ones.")
        return numbers.tolist()

    @property
    def quantiles(self) -> list[float]:
        return self.quantile if isinstance(self.quantile, list) else [self.quantile]

    def axis(self) -> tuple[str, list[Any]] | None:
        return ("quantile", self.quantile) if isinstance(self.quantile, list) else None

    def check_rows(self, rows: int, markets: int) -> None:
        check_var_rows(rows, markets, self.lags)
        furthest = max(self.quantiles, key=lambda quantile: abs(quantile - 0.5))
        if rows < (needed := self.lags + math.ceil(1 / min(furthest, 1 - furthest) - 1e-6)):
            raise InputError(
                f"{rows} rows are too few for quantile = {furthest}: it takes {needed:,} to expect one beyond it. "
                "Use more rows, or a quantile nearer the median."
            )

    def seconds(self, rows: int, markets: int) -> float:
        return len(self.quantiles) * markets * rows * (3e-7 + 1e-9 * (markets * self.lags) ** 2)

    def working_numbers(self, rows: int, markets: int) -> int:
        return rows * markets * (self.lags + 1)

    def represent(self, windows: Windows, horizon: int) -> Representation:
        n = windows.values.shape[1]
        columns = lagged_columns(standardised(window_series(windows))[0], self.lags)
        design = np.concatenate([np.ones_like(columns[:, :1]), columns], axis=1)
        fits = []
        for quantile in self.quantiles:
            slopes, status = quantile_fits(design, n, quantile)
            residuals = design[:, -n:] - slopes @ design[:, :-n]
            covariance = second_moments(demeaned(residuals) if self.residuals == "centred" else residuals)
            fits.append((by_lag(slopes[:, :, 1:]), covariance, status))
        coefficients, covariance, status = (
            np.stack(arrays, axis=1).reshape(-1, *arrays[0].shape[1:]) for arrays in zip(*fits, strict=True)
        )
        return var_representation(coefficients, covariance, status, horizon)
