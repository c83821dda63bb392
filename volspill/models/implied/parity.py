"""Forwards by put-call parity, which also shows whether strikes and prices are in one unit."""

from itertools import pairwise

import numpy as np

from volspill.errors import InputError, warn
from volspill.ingest.option_columns import OptionFormat
from volspill.ingest.options import Quotes
from volspill.kernels.implied.option_chains import parity_forwards
from volspill.kernels.jit import Array


def checked_forwards(starts: Array, prices: Array, growth: Array, quotes: Quotes, settings: OptionFormat) -> Array:
    """(expiry) forwards. Calls and puts in `prices` that are in units of the underlying become currency, in place.

    Call less put falls by 1 with each unit of the strike, or by 1 / F if prices are in units of the underlying.
    """
    forward, slope = parity_forwards(starts, prices[0], prices[1], prices[2], growth)
    usual, scale, name = _median(slope), settings.strike_scale, quotes.name
    like_coins = abs(usual - 1) > 0.05 and abs(_median(slope * forward) - 1) < 0.1 and (usual < 0.2 or scale != 1)
    expected = settings.quoted_in is None and quotes.may_be_coins and scale == 1
    if settings.quoted_in == "underlying" or (like_coins and expected):
        _to_currency(starts, prices, growth)
        forward, slope = parity_forwards(starts, prices[0], prices[1], prices[2], growth)
        if not 0.5 < _median(slope) < 2 or not (like_coins or abs(usual - 1) <= 0.05 or 0.2 <= usual < 0.8):
            raise InputError(
                f"{name}: by put-call parity, prices are not in units of the underlying. Remove quoted_in."
            )
    elif like_coins and settings.quoted_in is None:
        raise InputError(
            f'{name}: by put-call parity, prices are in units of the underlying. Set quoted_in = "underlying"'
            f"{'' if scale == 1 else ', and remove strike_scale'}. If instead the underlying is worth about 1, and "
            'strikes are in smaller units, set quoted_in = "currency" and strike_scale.'
        )
    else:
        _check_slope(usual, scale, name)
    return forward


def _to_currency(starts: Array, prices: Array, growth: Array) -> None:
    """In units of the underlying, call less put is 1 - K / F, which gives F at the strike where the two are closest."""
    strike, call, put = prices
    for expiry, (first, end) in enumerate(pairwise(starts)):
        rows = first + np.flatnonzero((call[first:end] > 0) & (put[first:end] > 0))
        worth = np.nan
        if len(rows) and (gap := call[rows] - put[rows])[nearest := np.abs(gap).argmin()] < 1:
            worth = strike[rows[nearest]] / (1 - gap[nearest]) / growth[expiry]
        prices[1:, first:end] *= worth


def _check_slope(usual: float, scale: float, name: str) -> None:
    if -2 < usual < -0.5:
        raise InputError(f"{name}: calls rise with the strike and puts fall, so they are swapped. Check columns.")
    if usual <= 0 or 0.5 <= usual <= 2:
        return
    power = 10.0 ** round(np.log10(scale / usual))
    remedy = f"Set strike_scale = {power:g}, or check decimal."
    if not 0.8 < power * usual / scale < 1.25:
        remedy = f"Set strike_scale to the exact ratio of their units, which is near {scale / usual:.4g}."
    size = f"{1 / usual:.4g} times too large" if usual < 1 else f"{usual:.4g} times too small"
    message = f"{name}: by put-call parity, strikes are {size} for the prices. {remedy}"
    if scale != 1 or not 0.2 <= usual <= 5:
        raise InputError(message)
    warn(f"{message} Stale prices can look like this too.")


def _median(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else 1.0
