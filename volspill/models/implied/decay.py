"""Option prices at a constant maturity and chosen moneyness, by Carr and Wu's time decay."""

from typing import NamedTuple

import numpy as np

from volspill.kernels.implied.time_decay import FEWEST, fit_decay, log_prices
from volspill.kernels.jit import Array
from volspill.kernels.status import BAD_VALUE, EXTRAPOLATED, TOO_FEW_EXPIRIES, TOO_FEW_QUOTES
from volspill.models.implied.chains import MINUTES_A_DAY, Chains


class Decay(NamedTuple):
    """Each is (day, moneyness)."""

    price: Array  # exp(rT) Q / F, of the put up to K / F = 1 and of the call above
    r_squared: Array
    error: Array  # root mean square residual of ln(price / T)
    maturities: Array  # how many have a price at this moneyness, up to six
    shortest: Array  # of those in the fit, in calendar days
    longest: Array
    status: Array


def decay_prices(chains: Chains, moneyness: Array, days: float) -> Decay:
    """At each K / F, fit the three to six maturities nearest to `days` that have bids around it."""
    levels, back = np.unique(np.asarray(moneyness, float), return_inverse=True)
    target = days * MINUTES_A_DAY
    order = np.lexsort((np.abs(chains.minutes - target), chains.day))
    quoted = log_prices(*chains.arrays(), levels)
    fits = fit_decay(chains.day_starts(order), order, np.log(chains.minutes / target), quoted)
    price, r_squared, error, count, least, greatest = fits[:, :, back]
    listed = np.bincount(chains.day, minlength=len(chains.dates))[:, None]
    reason = np.where(listed < FEWEST, TOO_FEW_EXPIRIES, TOO_FEW_QUOTES)
    reason = np.where(chains.any_by_day(np.isnan(chains.rate))[:, None] | (count >= FEWEST), BAD_VALUE, reason)
    price = np.where(price < np.minimum(levels[back], 1), price, np.nan)  # more would be an arbitrage
    status = np.where(np.isnan(price), reason, ((least > 0) | (greatest < 0)) * EXTRAPOLATED)
    return Decay(price, r_squared, error, count.astype(np.int64), days * np.exp(least), days * np.exp(greatest), status)
