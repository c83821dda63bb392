"""Slow, plain versions of the option kernels. A side of a chain is {strike: (bid, ask)}."""

import itertools
import math

import numpy as np
from scipy.integrate import quad
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import ndtr


def call_price(forward, strike, spread):
    d1 = np.log(forward / strike) / spread + spread / 2
    return forward * ndtr(d1) - strike * ndtr(d1 - spread)


def put_price(forward, strike, spread):
    return call_price(strike, forward, spread)


def outside_price(forward, strike, spread):
    return (call_price if strike > forward else put_price)(forward, strike, spread)


def spread_of(forward, strike, price):
    return brentq(lambda spread: outside_price(forward, strike, spread) - price, 1e-4, 9, xtol=1e-14)


def mids(side):
    return {strike: (bid + ask) / 2 for strike, (bid, ask) in side.items() if 0 < bid <= ask}


def forward_of(calls, puts, growth):
    calls, puts = mids(calls), mids(puts)
    strike = min(sorted(calls.keys() & puts.keys()), key=lambda strike: abs(calls[strike] - puts[strike]))
    return strike + growth * (calls[strike] - puts[strike])


def cboe(calls, puts, years, rate):
    """The variance, the forward, K0 and the strikes."""
    growth = math.exp(rate * years)
    forward = forward_of(calls, puts, growth)
    k0 = max(strike for strike in mids(calls).keys() & mids(puts).keys() if strike <= forward)
    strip = {k0: (mids(calls)[k0] + mids(puts)[k0]) / 2}
    for side, sign in ((puts, -1), (calls, 1)):
        quoted = [k for k in sorted(side)[::sign] if sign * (k - k0) > 0 and side[k][1] >= max(side[k][0], 1e-99)]
        for before, strike in itertools.pairwise([k0, *quoted]):
            if side[strike][0] == side[before][0] == 0:
                break
            if side[strike][0] > 0:
                strip[strike] = sum(side[strike]) / 2
    strikes = sorted(strip)
    total = sum(width / k**2 * strip[k] for k, width in zip(strikes, np.gradient(strikes), strict=True))
    return (2 * growth * total - (forward / k0 - 1) ** 2) / years, forward, k0, strikes


def outside(calls, puts, growth):
    """{K / F: undiscounted out-of-the-money price / F}."""
    forward = forward_of(calls, puts, growth)
    chosen = {k: p for k, p in mids(puts).items() if k <= forward} | {
        k: p for k, p in mids(calls).items() if k > forward
    }
    return {strike / forward: chosen[strike] * growth / forward for strike in sorted(chosen)}


def jiang_tian(calls, puts, years, rate, sloped):
    _, forward, _, strikes = cboe(calls, puts, years, rate)
    prices = outside(calls, puts, math.exp(rate * years))
    prices = {level: p for level, p in prices.items() if strikes[0] / forward <= level <= strikes[-1] / forward}
    levels, spreads = list(prices), [spread_of(1, level, price) for level, price in prices.items()]
    spline = CubicSpline(levels, spreads, bc_type="natural")
    span = min(0.5 * spline(1), levels[-1] - levels[0])

    def integrand(level):
        edge, inward = (levels[0], span) if level < 1 else (levels[-1], -span)
        spread = spline(level)
        if not levels[0] <= level <= levels[-1]:
            spread = spline(edge) + sloped * (spline(edge + inward) - spline(edge)) / inward * (level - edge)
            spread = min(spread, spline(edge) * math.sqrt(math.log(level) / math.log(edge)))
        return 2 * outside_price(1, level, max(spread, 0.1 * spline(edge))) / level**2

    reach = math.exp(8 * spline(1))
    points = sorted([levels[0] / reach, 1, *levels, levels[-1] * reach])
    return sum(quad(integrand, a, b)[0] for a, b in itertools.pairwise(points)) / years


def decay_price(expiries, level, days):
    """`expiries` is {days to expiry: the result of `outside`}. Returns the price, R squared and the days used."""
    points = {}
    for left in sorted(expiries, key=lambda left: (abs(left - days), left)):
        own = {k: p + max(0, k - 1 if level <= 1 else 1 - k) for k, p in expiries[left].items()}
        if min(own) <= level <= max(own) and len(points) < 6:
            points[left] = np.interp(level, list(own), np.log(list(own.values()))) - np.log(left)
    if len(points) < 3:
        return np.nan, np.nan, list(points)
    x, y = np.log(list(points)), np.array(list(points.values()))
    fit = np.polynomial.Polynomial.fit(x, y, 2)
    return days * np.exp(fit(np.log(days))), 1 - np.var(y - fit(x)) / np.var(y), list(points)


def longest_falling(prices):
    """How many prices the monotonicity filter must keep, by trying every subset."""
    sizes = range(len(prices), 0, -1)
    return next(n for n in sizes if any(list(c) == sorted(c)[::-1] for c in itertools.combinations(prices, n)))


def convex(prices):
    """The levels of one wing that lie on or under the chord between their neighbours."""
    k, p = list(prices), list(prices.values())
    above = [k[i] for i in range(1, len(k) - 1) if p[i] > np.interp(k[i], k[i - 1 :: 2][:2], p[i - 1 :: 2][:2]) + 1e-12]
    return [level for level in k if level not in above]


def delta(level, price):
    spread = spread_of(1, level, price)
    d1 = -math.log(level) / spread + spread / 2
    return ndtr(d1 if level > 1 else -d1)
