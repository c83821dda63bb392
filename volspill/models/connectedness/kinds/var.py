"""The vector autoregression of Diebold and Yilmaz (2009, 2012)."""

from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np
from pydantic import PositiveInt

from volspill.errors import InputError
from volspill.kernels.jit import Array
from volspill.kernels.sliding import pivot_rows, window_products
from volspill.kernels.status import EXPLOSIVE
from volspill.kernels.var import best_lags, explosive, lagged_rows, least_squares, moving_average
from volspill.models.connectedness.model import Model, Representation, Windows
from volspill.models.results import Variable


class VAR(Model):
    """y_t = c + A_1 y_(t-1) + ... + A_p y_(t-p) + e_t, by least squares.

    `lags` is p, or "bic" or "aic" to choose it from 1 to `max_lags` within each window. Orders are compared
    on the same rows, and the chosen one is then fitted to the whole window.
    """

    kind: Literal["var"] = "var"
    lags: PositiveInt | Literal["bic", "aic"] = 2
    max_lags: PositiveInt = 8

    variables: ClassVar[Mapping[str, Variable]] = {"lags": Variable((), "rows", "chosen order of the VAR")}

    @property
    def longest(self) -> int:
        return self.max_lags if isinstance(self.lags, str) else self.lags

    def check_rows(self, rows: int, markets: int) -> None:
        check_var_rows(rows, markets, self.longest)

    def seconds(self, rows: int, markets: int) -> float:
        return 3e-6 + 3e-10 * (markets * (self.longest + 1)) ** 3

    def represent(self, windows: Windows, horizon: int) -> Representation:
        if isinstance(self.lags, int):
            return var_representation(*fit_var(windows, self.lags), horizon)
        count, n = len(windows.ends), windows.values.shape[1]
        rows = windows.length - self.max_lags
        penalty = (np.log(rows) if self.lags == "bic" else 2.0) * n * n / rows
        chosen = best_lags(lagged_products(windows, self.max_lags), n, penalty)
        result = Representation(
            np.empty((count, horizon, n, n)), np.empty((count, n, n)), np.empty(count, np.int32), {"lags": chosen}
        )
        for lags in np.unique(chosen):
            same = chosen == lags
            part = var_representation(*fit_var(windows._replace(ends=windows.ends[same]), int(lags)), horizon)
            result.phi[same], result.covariance[same], result.status[same] = (part.phi, part.covariance, part.status)
        return result


def check_var_rows(rows: int, markets: int, lags: int) -> None:
    needed = lags + 1 + markets * (lags + 1)
    if rows < needed:
        raise InputError(
            f"{rows} rows are too few for a VAR of {markets} markets with {lags} lags, which needs {needed}. "
            "Use more rows, fewer lags or fewer markets."
        )


def lagged_products(windows: Windows, lags: int) -> Array:
    """Each window's cross-products of [1, lagged values, values], measured from a row within it."""
    first, stop = windows.ends[0] - windows.length + 1, windows.ends[-1] + 1
    ends, length = windows.ends - first - lags, windows.length - lags
    pivots = pivot_rows(windows.days[first + lags : stop], ends, length)
    return window_products(lagged_rows(windows.values[first:stop], lags), ends, pivots, length, True)


def fit_var(windows: Windows, lags: int) -> tuple[Array, Array, Array]:
    """Each window's coefficients (window, lag, receiver, source), residual covariance and status."""
    return least_squares(lagged_products(windows, lags), windows.values.shape[1], windows.length - lags)


def var_representation(coefficients: Array, covariance: Array, status: Array, horizon: int) -> Representation:
    flags = status | np.where(explosive(coefficients), EXPLOSIVE, 0)
    return Representation(moving_average(coefficients, horizon), covariance, flags)
