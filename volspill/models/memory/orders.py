"""ARFIMA fits of every order up to a limit, from which a criterion chooses."""

from typing import NamedTuple

import numpy as np

from volspill.kernels.arfima import fit_arfima
from volspill.kernels.jit import Array
from volspill.kernels.status import NOT_CONVERGED, SINGULAR

# The filters cost time in the square of the rows.
MOST_ROWS = 20_000
# A lone coefficient stops here; a root of a longer polynomial is doubtful from here on.
LARGEST_ROOT = 0.99
ROWS_A_PARAMETER = 5


class Fit(NamedTuple):
    """A fit to a standardised series."""

    p: int
    q: int
    point: Array  # d, the ar and ma coefficients, and the mean
    residuals: Array
    hessian: Array  # of half the sum of squares
    status: int

    @property
    def ar(self) -> Array:
        return self.point[1 : 1 + self.p]

    @property
    def ma(self) -> Array:
        return self.point[1 + self.p : -1]

    @property
    def variance(self) -> float:
        return float(self.residuals @ self.residuals) / len(self.residuals)

    def deviance(self) -> float:
        """Minus twice the Gaussian log likelihood."""
        return len(self.residuals) * (float(np.log(2 * np.pi * self.variance)) + 1)

    def criterion(self, penalty: float) -> float:
        """AIC for a `penalty` of 2, and BIC for the log of the rows. The mean and the variance count too."""
        return self.deviance() + penalty * (len(self.point) + 1)


def fit_orders(standard: Array, ar_orders: range, ma_orders: range, highest_d: float) -> list[Fit]:
    """The best fit found for each order that the rows can bear, lowest first. Failed fits are left out."""
    fits: dict[tuple[int, int], Fit] = {}
    for p in ar_orders:
        for q in ma_orders:
            if (p, q) != (ar_orders[0], ma_orders[0]) and len(standard) < ROWS_A_PARAMETER * (p + q + 2):
                continue
            box = np.repeat([[-np.inf], [np.inf]], p + q + 2, axis=1)
            box[:, 0] = -0.5, highest_d
            for order, place in ((p, 1), (q, 1 + p)):
                if order == 1:
                    box[:, place] = -LARGEST_ROOT, LARGEST_ROOT
            found = [Fit(p, q, *fit_arfima(standard[None], start, p, q, box)) for start in _starts(p, q, fits)]
            if found := [fit for fit in found if not fit.status & SINGULAR]:
                fits[p, q] = min(found, key=lambda fit: (fit.status & NOT_CONVERGED, round(fit.deviance(), 6)))
    return list(fits.values())


def _starts(p: int, q: int, fits: dict[tuple[int, int], Fit]) -> list[Array]:
    """The fits one order lower. Persistence may lie in d or in an ar root, so each gets a start of its own."""
    starts = [np.insert(fits[p - 1, q].point, p, 0.0)] if (p - 1, q) in fits else []
    starts += [np.insert(fits[p, q - 1].point, p + q, 0.0)] if (p, q - 1) in fits else []
    starts = starts or [np.r_[0.4, np.zeros(p + q + 1)]]
    return [*starts, np.r_[0.0, 0.8, np.zeros(p + q)]] if p else starts
