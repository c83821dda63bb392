"""Model-free implied variance at a constant maturity."""

import datetime
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from volspill.errors import InputError, warn
from volspill.ingest.formats import DecimalMark, Duplicates
from volspill.ingest.option_columns import OptionPrice, QuotedIn
from volspill.kernels.implied.option_chains import cboe_strips
from volspill.kernels.implied.option_filters import FILTERS
from volspill.kernels.implied.smile import natural_spline, smile_variances, spline_at
from volspill.kernels.jit import Array
from volspill.kernels.status import BAD_VALUE, EXTRAPOLATED, TOO_FEW_EXPIRIES, TOO_FEW_QUOTES
from volspill.models.figures import Drawing, by_market
from volspill.models.implied.chains import (
    CLOSE,
    MINUTES_A_DAY,
    Chains,
    ChainSettings,
    Expiries,
    OptionData,
    OptionFilter,
    Rate,
)
from volspill.models.implied.decay import decay_prices
from volspill.models.memory.descriptive import statistics_table
from volspill.models.results import Variable, count_flags, status_variable
from volspill.models.tables import latest, long_table
from volspill.public import public

ImpliedEstimator = Literal["cboe", "jiang_tian", "carr_wu"]
Interpolation = Literal["linear", "cubic"]
Wings = Literal["slope", "flat"]
_TERM = ("term",)
VARIABLES = {
    "variance": Variable((), "annualised variance", "implied variance at the constant maturity"),
    "volatility": Variable((), "annualised volatility, percent", "implied volatility at the constant maturity"),
    "status": status_variable(),
    "expiry": Variable(_TERM, "", "date of expiry"),
    "expiry_days": Variable(_TERM, "calendar days", "time to settlement"),
    "expiry_variance": Variable(_TERM, "annualised variance", "the expiry's own implied variance"),
    "expiry_rate": Variable(_TERM, "a year", "continuously compounded interest rate"),
    "forward": Variable(_TERM, "price", "forward by put-call parity"),
    "k0": Variable(_TERM, "price", "highest strike at or below the forward with both bids"),
    "strikes": Variable(_TERM, "count", "strikes used"),
    "lowest_strike": Variable(_TERM, "price", "lowest strike used"),
    "highest_strike": Variable(_TERM, "price", "highest strike used"),
    "coverage": Variable(_TERM, "standard deviations", "reach of the strikes on their shorter side of the forward"),
    "tail_share": Variable(_TERM, "1", "part of the expiry's variance from beyond its strikes"),
    "extrapolated_share": Variable((), "1", "part of the variance from prices extrapolated in time"),
    "r_squared": Variable((), "1", "fit of the time decay, averaged by contribution to the variance"),
    "removed": Variable(("filter",), "count", "contracts removed from the day's eligible expiries"),
}
_EXPIRY_HEADINGS = {
    "expiry": "expiry",
    "expiry_days": "days",
    "expiry_variance": "variance",
    "forward": "forward",
    "k0": "K0",
    "strikes": "strikes",
    "coverage": "coverage (std. deviations)",
    "tail_share": "share beyond the strikes",
}
_GRID_STEP = 0.0025  # of ln(K / F) at 30 days; it scales with the root of the maturity
_GRID_POINTS = 400  # on each side


class _Expiries(NamedTuple):
    """Each is (expiry)."""

    total: Array  # variance times years
    k0: Array
    strikes: Array
    lowest: Array
    highest: Array
    tail_share: Array | None = None


class ImpliedVariance(ChainSettings):
    """The settings of `implied_variance`, and its computation."""

    result_name = "implied_variance"
    variables = VARIABLES
    headline = "volatility"
    released_names = {"estimator": "method"}

    estimator: ImpliedEstimator = "cboe"
    days: float = Field(default=30, gt=0, le=3650)
    interpolation: Interpolation | None = None  # by default cubic for jiang_tian, else linear
    extrapolate: bool = False  # in time, where no expiries bracket the maturity
    wings: Wings = "slope"
    min_strikes: int = Field(default=3, ge=3)
    terms: int | None = Field(default=None, ge=1, le=100)  # expiries to report; by default those that a value rests on

    @model_validator(mode="after")
    def _apply_to_method(self) -> Self:
        if self.wings != "slope" and self.estimator != "jiang_tian":
            raise InputError('wings only applies with estimator = "jiang_tian".')
        if self.estimator == "carr_wu" and self.interpolation:
            raise InputError('interpolation does not apply with estimator = "carr_wu", which fits the time decay.')
        if self.days < self.min_days and not self.extrapolate and self.estimator != "carr_wu":
            raise InputError(
                f"days = {self.days:g} cannot be bracketed with min_days = {self.min_days}. Lower min_days."
            )
        return self

    def unrecorded(self) -> Collection[str]:
        return {*super().unrecorded(), "estimator"} - {"price"}

    @classmethod
    def tables(cls, result: xr.Dataset) -> Iterator[pd.DataFrame]:
        headings = {"volatility": "volatility (percent)", "variance": "variance"}
        yield statistics_table(
            result, headings, f"Annualised {result.attrs['days']:g}-day implied volatility and variance"
        )
        when, last = latest(result[["expiry_variance", *(name for name in _EXPIRY_HEADINGS if name in result)]])
        yield long_table(last, _EXPIRY_HEADINGS, f"The expiries around the maturity, {when}")

    @classmethod
    def figures(cls, result: xr.Dataset) -> Iterator[Drawing]:
        yield by_market(result, "volatility")._replace(axis="implied volatility (percent)")

    def usual_filters(self) -> Sequence[str]:
        return FILTERS if self.estimator == "carr_wu" else ()

    @property
    def _cubic(self) -> bool:
        return self.interpolation == "cubic" or (self.interpolation is None and self.estimator == "jiang_tian")

    def estimate(self, chains: Chains) -> xr.Dataset:
        terms = self.terms or (6 if self.estimator == "carr_wu" else 4 if self._cubic else 2)
        each = _Expiries(*cboe_strips(*chains.arrays()))
        usable = np.flatnonzero((each.total > 0) & (each.strikes >= self.min_strikes))
        if self.estimator == "cboe" and self.expiries == "auto":
            # Midweek expiries list fewer strikes, which is why the VIX leaves them out.
            fridays = usable[chains.in_vix[usable]]
            usable = usable[chains.in_vix[usable] | ~self._bracketed(chains, fridays)[chains.day[usable]]]
        if self.estimator == "jiang_tian":
            each = self._smiles(chains, each, self._around(chains, usable, max(terms, 4)))
        if self.estimator == "carr_wu":
            values = self._by_decay(chains)
        else:
            values = self._between_expiries(chains, each.total, usable)
        values["volatility"] = 100 * np.sqrt(values["variance"])
        values |= _report(chains, each, self._around(chains, usable, terms))
        values["removed"] = np.zeros((len(chains.dates), len(FILTERS)), np.int64)
        np.add.at(values["removed"], chains.day, chains.removed)
        coords = {"date": chains.dates, "term": np.arange(1, terms + 1), "filter": list(FILTERS)}
        ordered = {name: values[name] for name in VARIABLES if name in values}
        return self.label(
            ordered, coords, leading=("date",), rule=self.estimator, rate=getattr(self.rate, "path", self.rate)
        )

    def _bracketed(self, chains: Chains, expiries: Array) -> Array:
        """(day) whether some of those expiries settle by the maturity and some no sooner."""
        beyond = chains.minutes[expiries] - self.days * MINUTES_A_DAY
        return chains.any_by_day(expiries[beyond <= 0]) & chains.any_by_day(expiries[beyond >= 0])

    def _first_after(self, chains: Chains, usable: Array) -> Array:
        """(day) the position in `usable` of the day's first expiry beyond the maturity, or the next day's first."""
        within = usable[chains.minutes[usable] <= self.days * MINUTES_A_DAY]
        return chains.day_starts(usable)[:-1] + np.diff(chains.day_starts(within))

    def _around(self, chains: Chains, usable: Array, count: int) -> Array:
        """(day, count) neighbouring usable expiries, centred on the maturity if they can be; -1 past the last."""
        starts = chains.day_starts(usable)
        first = np.minimum(self._first_after(chains, usable) - (count + 1) // 2, starts[1:] - count)
        positions = np.maximum(first, starts[:-1])[:, None] + np.arange(count)
        return np.append(usable, -1)[np.where(positions < starts[1:, None], positions, -1)]

    def _smiles(self, chains: Chains, each: _Expiries, slots: Array) -> _Expiries:
        chosen = slots[slots >= 0]
        found = np.full((5, len(chains.day)), np.nan)
        ends = np.stack([each.lowest, each.highest])  # Cboe's: a stray bid beyond them would set the whole wing
        found[:, chosen] = smile_variances(
            chains.starts, chains.prices, chains.growth, chains.forward, ends, chosen, self.wings == "slope"
        )
        return _Expiries(found[0], each.k0, found[2], found[3], found[4], found[1])

    def _between_expiries(self, chains: Chains, total: Array, usable: Array) -> dict[str, Array]:
        """Interpolate variance times years, as Cboe does."""
        target = self.days * MINUTES_A_DAY
        pair = self._around(chains, usable, 2)
        (near, far), (low, high) = _pick(chains.minutes, pair).T, _pick(total, pair).T
        at_target = np.where(near == target, low, low + (high - low) * (target - near) / (far - near))
        inside = (near == target) | ((near < target) & (target <= far))
        if self._cubic:
            knots, curvature, work = self._around(chains, usable, 4), np.empty(4), np.empty(4)
            for day in np.flatnonzero(inside & (knots[:, 2] >= 0)):
                own = knots[day][knots[day] >= 0]
                times = chains.minutes[own].astype(float)
                natural_spline(times, total[own], curvature, work)
                at_target[day] = spline_at(times, total[own], curvature, float(target))
        known = inside | (self.extrapolate & ~np.isnan(far))
        listed = self._bracketed(chains, np.arange(len(chains.day)))
        reason = np.where(listed, TOO_FEW_QUOTES, TOO_FEW_EXPIRIES)
        reason[known | chains.any_by_day(np.isnan(chains.rate))] = BAD_VALUE
        good = known & (at_target > 0)
        variance = np.where(good, at_target, np.nan) * 365 / self.days
        return {"variance": variance, "status": np.where(good, ~inside * EXTRAPOLATED, reason)}

    def _by_decay(self, chains: Chains) -> dict[str, Array]:
        """Raczko's eq. 3, on a grid of K / F that has the forward on it, so that its last term is zero."""
        step = _GRID_STEP * np.sqrt(self.days / 30)
        moneyness = np.exp(step * np.arange(-_GRID_POINTS, _GRID_POINTS + 1))
        decay = decay_prices(chains, moneyness, self.days)
        price = decay.price.copy()
        # Outwards from the forward, a price may not rise, and the first that is missing ends the strip.
        for wing in (price[:, _GRID_POINTS::-1], price[:, _GRID_POINTS:]):
            wing[:] = np.minimum.accumulate(wing, axis=1)
        parts = np.nan_to_num(2 * step * price / moneyness * 365 / self.days)
        sides = np.isnan(price[:, [_GRID_POINTS - 1, _GRID_POINTS + 1]]).any(axis=1)
        variance = np.where(sides, np.nan, parts.sum(axis=1))
        status = decay.status[:, _GRID_POINTS]
        return {
            "variance": variance,
            "status": np.where(sides & ~np.isnan(price[:, _GRID_POINTS]), TOO_FEW_QUOTES, status),
            "extrapolated_share": (parts * (decay.status == EXTRAPOLATED)).sum(axis=1) / variance,
            "r_squared": (parts * np.nan_to_num(decay.r_squared)).sum(axis=1) / variance,
        }


def _pick(values: Array, slots: Array, missing: Any = np.nan) -> Array:
    return np.append(values, missing)[slots]


def _report(chains: Chains, each: _Expiries, slots: Array) -> dict[str, Array]:
    with np.errstate(invalid="ignore", divide="ignore"):
        reach = np.log(np.minimum(chains.forward / each.lowest, each.highest / chains.forward)) / np.sqrt(each.total)
    numbers = {
        "expiry_days": chains.minutes / MINUTES_A_DAY,
        "expiry_variance": each.total / chains.years,
        "expiry_rate": chains.rate,
        "forward": chains.forward,
        "k0": each.k0,
        "lowest_strike": each.lowest,
        "highest_strike": each.highest,
        "coverage": reach,
        "tail_share": each.tail_share,
    }
    return {name: _pick(values, slots) for name, values in numbers.items() if values is not None} | {
        "expiry": _pick(chains.expiry, slots, np.datetime64("NaT", "ns")),
        "strikes": _pick(each.strikes, slots, 0).astype(np.int64),
    }


@public(ImpliedVariance)
def implied_variance(
    options: OptionData,
    method: ImpliedEstimator = "cboe",
    days: float = 30,
    rate: Rate = 0.0,
    *,
    estimator: ImpliedEstimator = "cboe",
    interpolation: Interpolation | None = None,
    extrapolate: bool = False,
    wings: Wings = "slope",
    min_strikes: int = 3,
    terms: int | None = None,
    quote_time: datetime.time | str = CLOSE,
    expiry_time: datetime.time | str = CLOSE,
    expiry_times: Mapping[str, datetime.time | str] | Mapping[datetime.date, datetime.time | str] | None = None,
    expiries: Expiries = "auto",
    min_days: int = 5,
    filters: Sequence[OptionFilter] | None = None,
    min_delta: float = 0.01,
    price: OptionPrice | None = None,
    underlying: str | Sequence[str] | None = None,
    strike_scale: float = 1,
    quoted_in: QuotedIn | None = None,
    duplicates: Duplicates = "error",
    date: datetime.date | str | None = None,
    expiry: datetime.date | str | None = None,
    columns: Mapping[str, str | int] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: DecimalMark | None = None,
    day_first: bool | None = None,
    date_format: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    sheet: str | None = None,
    max_expansion: float = 200,
    missing_values: Sequence[str | float] | None = None,
) -> xr.Dataset:
    """Model-free implied variance at a constant maturity, from the quotes of European options.

    With Q(K) the price of the out-of-the-money option at strike K, the variance is 2 exp(rT) / T times the integral of
    Q(K) / K^2. The forward comes from put-call parity. Files may be far larger than memory.

    Args:
        options: A pandas or Polars frame, a file, a glob, a folder or a list of those. The usual columns are date,
            expiry, strike, type, bid and ask. For several markets give `{market: one of those}`, where `{"path": ...,
            setting: ...}` gives a market its own `rate` and any setting from `quote_time` on.
        method: The earlier name of `estimator`.
        days: The maturity in calendar days.
        rate: The interest rate: a continuously compounded decimal, `{days to expiry: decimal}`, the path of a file of
            curves, or `{"path": ..., "unit": "percent"}` with any of that file's format settings.
        estimator: "cboe" sums over the listed strikes, as the VIX does. "jiang_tian" integrates a spline through
            implied volatilities. "carr_wu" fits each price's decay with time.
        interpolation: How variance is interpolated between expiries. By default "linear" for "cboe" and "cubic" for
            "jiang_tian".
        extrapolate: Whether to extend the nearest two expiries, with a flag, if none bracket the maturity.
        wings: With "jiang_tian", whether volatility beyond the strikes keeps its "slope" or is "flat".
        min_strikes: An expiry with fewer strikes is passed over.
        terms: How many expiries around the maturity to report. By default those that a value rests on.
        quote_time: When the quotes were taken, on the exchange's clock, as in "16:00".
        expiry_time: When options settle on their day of expiry.
        expiry_times: Other such times, by root, by date of expiry, or for "AM" or "PM" where a column says which.
            SPX, NDX, RUT, DJX and AM have 09:30 by default.
        expiries: Whether "all" expiries count or only "fridays". "auto" is all, but "cboe" keeps to the Fridays of SPX
            when they bracket the maturity.
        min_days: Expiries fewer calendar days away are left out.
        filters: The filters on prices, from Raczko (2015, appendix E). By default none, or all five with "carr_wu".
        min_delta: The smallest delta that the filter "delta" keeps.
        price: Which price to use. By default the first of "mid", "close" and "settlement" that is there.
        underlying: The name, or names, to keep from a file of several underlyings.
        strike_scale: What strikes are divided by, such as 1000 for OptionMetrics.
        quoted_in: Whether prices are in the strikes' "currency" or in units of the "underlying", as on Deribit. By
            default put-call parity and the columns tell.
        duplicates: Whether two prices of one contract on one day are an error, or else which to keep.
        date: The date of the quotes, for a file that does not give it. By default the one in its title or name.
        expiry: The date of expiry, for a file that does not give it.
        columns: The file's names, or positions from 0, of columns that are not recognised. The roles are date, expiry,
            days, strike, type, bid, ask, close, volume, settlement, root, underlying and am_pm, and call_bid, put_ask
            and so on where calls and puts stand side by side. A contract's symbol, as root, gives what else is missing.
        encoding: The encoding of text that is not Unicode or Windows-1252, such as "shift_jis".
        separator: The character between cells. This and the next five are found from the file by default.
        decimal: The decimal mark.
        day_first: Whether 01/02/2024 is the first of February.
        date_format: A `strptime` pattern for dates; "excel", "stata", "sas" or "r" for counts of days; or
            "unix Asia/Tokyo" for Unix times whose dates are not those of UTC.
        header: Whether a row names the columns.
        skip_rows: The lines above the header.
        sheet: The sheet of a workbook. By default the first.
        max_expansion: How many times its own size a large archive may unpack to.
        missing_values: Texts or numbers that stand for a missing value, besides the usual ones.

    Returns:
        A Dataset of these variables, each by date too, and by market if `options` names markets. `term` counts the
        expiries around the maturity. `tail_share` comes with "jiang_tian" only, and `extrapolated_share` and
        `r_squared` with "carr_wu" only.

    References:
        Jiang and Tian (2007), as in Sugihara (2010, eq. 4); Carr and Wu (2003), as in Raczko (2015, eq. 3).

    Example:
        >>> quotes = vs.simulate.option_chains(vs.simulate.daily_markets(5), "US", rate=0.02)
        >>> index = vs.implied_variance(quotes, rate=0.02)["volatility"]
    """
    result = ImpliedVariance.of_call(locals())[0].compute(options)
    if np.isnan(result["variance"].to_numpy()).all():
        reasons = ", ".join(count_flags(result["status"].to_numpy()))
        warn(f"No day has a {days:g}-day variance ({reasons}). expiry_days and expiry_variance show what is quoted.")
    return result
