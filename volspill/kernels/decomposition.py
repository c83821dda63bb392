"""Forecast-error variance decompositions, for a batch of windows.

`phi` is (window, h, receiver, source) and `covariance` is (window, n, n).
"""

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.linalg import cholesky


@kernel
def generalized_impacts(covariance: Array) -> Array:
    """Column j is the impact of a shock of one standard deviation to j (Pesaran and Shin 1998)."""
    impacts = np.empty_like(covariance)
    for w in range(covariance.shape[0]):
        for j in range(covariance.shape[1]):
            scale = 1.0 / np.sqrt(covariance[w, j, j])
            for i in range(covariance.shape[1]):
                impacts[w, i, j] = covariance[w, i, j] * scale
    return impacts


@kernel
def cholesky_impacts(covariance: Array) -> Array:
    """The lower Cholesky factors; NaN where there is none."""
    impacts = np.zeros_like(covariance)
    for w in range(covariance.shape[0]):
        if not cholesky(covariance[w], impacts[w]):
            impacts[w] = np.nan
    return impacts


@kernel
def contributions(phi: Array, impacts: Array) -> Array:
    """sum_h (Phi_h B)_ij^2, the variance of receiver i due to shock j, as (window, receiver, source)."""
    windows, horizon, n, _ = phi.shape
    result = np.zeros((windows, n, n))
    response = np.empty(n)
    for w in range(windows):
        for h in range(horizon):
            for i in range(n):
                response[:] = 0.0
                for k in range(n):
                    a = phi[w, h, i, k]
                    for j in range(n):
                        response[j] += a * impacts[w, k, j]
                for j in range(n):
                    result[w, i, j] += response[j] * response[j]
    return result
