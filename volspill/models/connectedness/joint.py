"""Joint connectedness (Lastrapes and Wiesen 2021), and its extension to a table (Balcilar, Gabauer and Umar 2021)."""

import numpy as np

from volspill.kernels.connectedness.decomposition import cholesky_impacts, contributions, unexplained_variances
from volspill.kernels.jit import Array
from volspill.models.connectedness.indices import summarise


def joint_from_others(phi: Array, covariance: Array) -> Array:
    """The percentage (batch, receiver) of forecast-error variance that all other markets' shocks explain together."""
    lower = cholesky_impacts(covariance)
    variances = np.einsum("wij->wi", contributions(phi, lower))
    return np.maximum(100 - 100 * unexplained_variances(phi, lower) / variances, 0)


def extended_table(share: Array, from_others: Array) -> Array:
    """The generalized `share` with each row's spillovers scaled to its joint sum, and the rest on the diagonal."""
    table = share * (1 - np.eye(share.shape[-1]))
    table *= _ratio(from_others, np.einsum("wij->wi", table))[:, :, None]
    np.einsum("wii->wi", table)[:] = 100 - from_others
    return table


def joint_margins(share: Array, from_others: Array) -> dict[str, Array]:
    """The joint indices. Spillovers to others are the generalized ones times the ratio of the two totals."""
    generalized, total = summarise(share), from_others.mean(axis=1)
    to_others = generalized["to_others"] * _ratio(total, generalized["total"])[:, None]
    return {"total": total, "to_others": to_others, "from_others": from_others, "net": to_others - from_others}


def _ratio(joint: Array, generalized: Array) -> Array:
    """Where there is no generalized spillover there is no joint one either."""
    return joint / np.where(generalized == 0, 1.0, generalized)
