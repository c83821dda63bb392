"""Connectedness by the textbook: one regression a window, and every ordering factorised."""

import itertools

import numpy as np
import pywt

WAVELETS = {"haar": "haar", "d4": "db2", "la8": "sym4"}


def fit_var(values, lags):
    count, n = values.shape
    regressors = np.hstack(
        [np.ones((count - lags, 1))] + [values[lags - lag : count - lag] for lag in range(1, lags + 1)]
    )
    slopes = np.linalg.lstsq(regressors, values[lags:], rcond=None)[0]
    residuals = values[lags:] - regressors @ slopes
    companion = np.vstack([slopes[1:].T, np.eye(n * (lags - 1), n * lags)])
    return companion, residuals.T @ residuals / len(residuals)


def var_responses(values, lags, horizon):
    companion, sigma = fit_var(values, lags)
    n = len(sigma)
    return np.array([np.linalg.matrix_power(companion, h)[:n, :n] for h in range(horizon)]), sigma


def wavelet_covariances(values, name, levels):
    """The circular pyramid algorithm on the window alone, dropping the coefficients that wrap around."""
    bank = pywt.Wavelet(WAVELETS[name])
    low = np.array(bank.dec_lo if name == "la8" else bank.rec_lo) / np.sqrt(2)
    high = [(-1) ** lag * low[-1 - lag] for lag in range(len(low))]
    smooth, covariances = values, []
    for level in range(levels):
        shifted = [np.roll(smooth, lag * 2**level, axis=0) for lag in range(len(low))]
        detail = sum(tap * rows for tap, rows in zip(high, shifted, strict=True))
        smooth = sum(tap * rows for tap, rows in zip(low, shifted, strict=True))
        kept = detail[(2 ** (level + 1) - 1) * (len(low) - 1) :]
        covariances.append(kept.T @ kept / len(kept))
    return np.array(covariances)


def generalized(phi, sigma):
    parts = ((phi @ sigma) ** 2).sum(axis=0) / np.diag(sigma)
    return 100 * parts / parts.sum(axis=1, keepdims=True)


def cholesky_tables(phi, sigma, orders):
    """One table for each ordering, with rows and columns back in the data's order."""
    orders = np.array(orders)
    factors = np.linalg.cholesky(sigma[orders[:, :, None], orders[:, None, :]])
    impacts = np.zeros_like(factors)
    impacts[np.arange(len(orders))[:, None, None], orders[:, :, None], orders[:, None, :]] = factors
    parts = ((phi[:, None] @ impacts) ** 2).sum(axis=0)
    return 100 * parts / parts.sum(axis=2, keepdims=True)


def total(tables):
    return (tables.sum(axis=(-1, -2)) - np.trace(tables, axis1=-1, axis2=-2)) / tables.shape[-1]


def over_orderings(phi, sigma):
    tables = cholesky_tables(phi, sigma, list(itertools.permutations(range(len(sigma)))))
    totals = total(tables)
    return {
        "share": tables.mean(axis=0),
        "share_min": tables.min(axis=0),
        "share_max": tables.max(axis=0),
        "total": totals.mean(),
        "total_min": totals.min(),
        "total_median": np.median(totals),
        "total_max": totals.max(),
    }


def ex_post_premium(iv, rv, horizon=21):
    """From pandas Series of one market: premium, implied and realized variance."""
    rv = rv.dropna()
    realized = rv.rolling(horizon).sum().shift(-horizon) * 252 / horizon
    implied = (iv.reindex(rv.index) / 100) ** 2
    both = (implied - realized).notna()
    return {"premium": (implied - realized)[both], "implied": implied[both], "realized": realized[both]}
