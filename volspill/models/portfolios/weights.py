"""Weights and hedge ratios from a batch of matrices (batch, market, market), and how much variance they remove."""

import numpy as np

from volspill.kernels.jit import Array
from volspill.kernels.linalg import positive_definite


def minimum_weights(matrices: Array, long_only: bool) -> Array:
    """The w that minimises w' M w and sums to 1, as (batch, market). NaN where M is not positive definite.

    Scaled to sum to 1, the x that minimises x' M x - 2 x' 1 solves this, with or without x >= 0. With M = L L', that is
    least squares of L^-1 1 on L', and so non-negative least squares gives the exact long-only optimum.
    """
    from scipy.optimize import nnls

    sound, ones = positive_definite(matrices), np.ones(matrices.shape[-1])
    solutions = np.full(matrices.shape[:2], np.nan)
    solutions[sound] = np.linalg.solve(matrices[sound], ones)
    if long_only:
        short = np.flatnonzero((solutions < 0).any(axis=1))
        # In units of each asset's own risk, so that the solver's tolerance means the same for all.
        risk = np.sqrt(np.einsum("wii->wi", matrices[short]))
        lower = np.linalg.cholesky(matrices[short]) / risk[:, :, None]
        targets = np.linalg.solve(lower, (risk.min(axis=1, keepdims=True) / risk)[:, :, None])[:, :, 0]
        for row, factor, target, scale in zip(short, lower, targets, risk, strict=True):
            solutions[row] = nnls(factor.T, target, maxiter=30 * len(ones))[0] / scale
    return solutions / solutions.sum(axis=1, keepdims=True)


def pair_positions(covariance: Array, long_only: bool) -> tuple[Array, Array]:
    """Each market's hedge ratio against each other, and its weight beside it, with NaN on the diagonal."""
    variance = np.einsum("wii->wi", covariance)
    own, other = variance[:, :, None], variance[:, None, :]
    covariance = np.where(np.eye(covariance.shape[-1], dtype=bool), np.nan, covariance)
    weight = (other - covariance) / (own + other - 2 * covariance)
    return covariance / other, weight.clip(0, 1) if long_only else weight


class Effectiveness:
    """1 - var(position) / var(asset) over all the days so far on which the position has a return."""

    def __init__(self) -> None:
        self.sums: Array | None = None

    def after(self, position: Array, asset: Array) -> Array:
        """The value after each of some further days, which run along the first axis. The two are broadcast."""
        position, asset = np.broadcast_arrays(position, asset)
        held = np.isfinite(position)
        position, asset = np.where(held, position, 0), np.where(held, asset, 0)
        terms = np.stack([held, position, position * position, asset, asset * asset])
        if self.sums is not None:
            terms[:, 0] += self.sums
        count, total, squares, asset_total, asset_squares = sums = np.cumsum(terms, axis=1, out=terms)
        self.sums = sums[:, -1]
        with np.errstate(all="ignore"):
            ratio = (count * squares - total**2) / (count * asset_squares - asset_total**2)
        return np.where((count > 1) & np.isfinite(ratio), 1 - ratio, np.nan)
