"""Option prices at a fixed maturity from their decay with time (Carr and Wu 2003; Raczko 2015, appendix A)."""

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.linalg import cholesky, solve_lower, solve_transposed

FEWEST, MOST = 3, 6  # maturities in a fit


@kernel
def log_prices(
    starts: Array, strike: Array, call: Array, put: Array, growth: Array, forward: Array, moneyness: Array
) -> Array:
    """(expiry, moneyness): ln(exp(rT) Q / F) of the put at each rising K / F up to 1 and of the call above, linear
    between the out-of-the-money options with bids, and NaN beyond them. Across F, parity gives the other type."""
    out = np.full((len(growth), len(moneyness)), np.nan)
    for e in range(len(growth)):
        m, left, left_price = 0, np.nan, np.nan
        for i in range(starts[e], starts[e + 1] if forward[e] > 0 else 0):
            right = strike[i] / forward[e]
            right_price = (put[i] if right <= 1 else call[i]) * growth[e] / forward[e]
            if not right_price > 0:
                continue
            while m < len(moneyness) and moneyness[m] <= right:
                low, high = left_price, right_price
                if left <= 1 < right:
                    low, high = (low, high + right - 1) if moneyness[m] <= 1 else (low + 1 - left, high)
                weight = (right - moneyness[m]) / (right - left)
                out[e, m] = np.log(high) + (weight * np.log(low / high) if moneyness[m] < right else 0.0)
                m += 1
            left, left_price = right, right_price
    return out


@kernel
def _fit(x: Array, y: Array, gram: Array, beta: Array) -> float:
    """Fill `beta` (3) with the least-squares quadratic, and return its residual sum of squares."""
    for i in range(3):
        beta[i] = 0.0
        for j in range(3):
            gram[i, j] = 0.0
    for a in range(len(x)):
        for i in range(3):
            beta[i] += x[a] ** i * y[a]
            for j in range(i + 1):
                gram[i, j] += x[a] ** (i + j)
    if not cholesky(gram, gram):
        beta[0] = np.nan
        return np.nan
    solve_lower(gram, beta)
    solve_transposed(gram, beta)
    residual = 0.0
    for a in range(len(x)):
        residual += (y[a] - beta[0] - x[a] * (beta[1] + x[a] * beta[2])) ** 2
    return residual


@kernel
def fit_decay(day_starts: Array, order: Array, log_time: Array, log_price: Array) -> Array:
    """Fit ln(price / T) as a quadratic in `log_time` (expiry), which is ln(T / the wanted maturity).

    Day d may use expiries `order[day_starts[d]:day_starts[d + 1]]`, and takes the first that have a price in
    `log_price` (expiry, moneyness). Returns (6, day, moneyness): the price, R squared, the root mean square
    residual, the number of maturities, and the least and greatest `log_time`.
    """
    out = np.full((6, len(day_starts) - 1, log_price.shape[1]), np.nan)
    x, y, gram, beta = np.empty(MOST), np.empty(MOST), np.empty((3, 3)), np.empty(3)
    for d in range(len(day_starts) - 1):
        for m in range(log_price.shape[1]):
            n, least, greatest, mean = 0, np.inf, -np.inf, 0.0
            for e in order[day_starts[d] : day_starts[d + 1]]:
                if n < MOST and not np.isnan(log_price[e, m]):
                    x[n], y[n] = log_time[e], log_price[e, m] - log_time[e]
                    least, greatest, mean = min(least, x[n]), max(greatest, x[n]), mean + y[n]
                    n += 1
            out[3, d, m] = n
            if n < FEWEST:
                continue
            centre, spread = 0.5 * (least + greatest), 0.0
            for a in range(n):
                x[a] -= centre
                spread += (y[a] - mean / n) ** 2
            residual = _fit(x[:n], y[:n], gram, beta)
            out[0, d, m] = np.exp(beta[0] - centre * (beta[1] - centre * beta[2]))
            out[1, d, m] = 1 - residual / spread if spread > 0 else 1.0
            out[2, d, m], out[4, d, m], out[5, d, m] = np.sqrt(residual / n), least, greatest
    return out
