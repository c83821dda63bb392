"""The absorption ratio of Kritzman, Li, Page and Rigobon (2011)."""

import numpy as np
import xarray as xr
from pydantic import Field

import volspill as vs

SINGULAR = 2  # volspill's status bit for a window without variance


@vs.kernel
def absorbed_shares(values, ends, window, eigenvectors):
    """The share for each window of `values` (row, market) whose last row is in `ends`."""
    shares = np.empty(len(ends))
    for row, end in enumerate(ends):
        own = values[end - window + 1 : end + 1] - values[end]  # so that a constant series is exactly zero
        centred = own - own.sum(axis=0) / window
        eigenvalues = np.linalg.eigvalsh(centred.T @ centred)  # rising
        shares[row] = eigenvalues[-eigenvectors:].sum() / eigenvalues.sum()
    return shares


class AbsorptionRatio(vs.Method):
    """The settings and stages of `absorption_ratio`."""

    kind = "absorption_ratio"
    variables = {
        "ratio": vs.Variable(("date",), "1", "absorption ratio"),
        "status": vs.Variable(("date",), "flags", "why the value is missing; 0 if it is not"),
    }
    headline = "ratio"

    window: int = Field(default=500, ge=2)
    eigenvectors: int = Field(default=1, ge=1)

    def timing(self):
        return vs.Windowed(back=self.window - 1)

    def prepare(self, inputs):
        data = super().prepare(inputs)
        if self.eigenvectors >= min(markets := data.sizes["market"], self.window - 1):
            raise vs.InputError(
                f"eigenvectors = {self.eigenvectors} would absorb all the variance of {markets} markets in "
                f"{self.window} rows. Ask for fewer, or add markets or rows."
            )
        return data

    def compute(self, data, rows):
        values = np.array(data["series"], order="C")  # one layout, so that the kernel is compiled once
        shares = absorbed_shares(values, np.array(rows), self.window, self.eigenvectors)
        status = np.where(np.isnan(shares), SINGULAR, 0)
        return self.label({"ratio": shares, "status": status}, {"date": data["date"][rows]}, data)


def absorption_ratio(data: vs.Data, window: int = 500, eigenvectors: int = 1) -> xr.Dataset:
    """The share of the markets' variance that the largest principal components absorb, in a rolling window.

    With the eigenvalues l_1 >= ... >= l_N of a window's covariance matrix, it is (l_1 + ... + l_n) / (l_1 + ... + l_N).
    A high ratio means that the markets are tightly coupled. All the rows of a window have the same weight.

    Args:
        data: Returns by date and market. Only the dates that every market has are used.
        window: The rows in each window.
        eigenvectors: The number n of principal components.

    Returns:
        A Dataset with `ratio` and `status`, dated by each window's last row. The ratio is missing, and flagged
        `singular`, where no market moves.

    References:
        Kritzman, Li, Page and Rigobon (2011), "Principal components as a measure of systemic risk", Journal of
        Portfolio Management 37(4), 112-126.

    Example:
        >>> result = absorption_ratio(vs.simulate.dcc_returns(300)["returns"], window=250)
    """
    return AbsorptionRatio.call(locals())
