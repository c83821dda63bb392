"""The order of the markets, and that in which their exchanges close."""

from collections.abc import Mapping

import numpy as np

from volspill.errors import InputError, warn
from volspill.kernels.jit import Array
from volspill.models.data.panel import day_numbers

_RECENT_DAYS = 28  # enough for the median to ignore early closes
# Country codes by the part of the day in which their exchanges close: Asia, Europe and Africa, the Americas.
_REGIONS = ("NZ AU JP KR TW CN HK SG IN", "EU DE FR UK GB CH NL IT ES BE SE ZA", "US CA MX BR")
_REGION_OF = {code: place for place, codes in enumerate(_REGIONS) for code in codes.split()}


def closing_order(calendars: Mapping[str, str], dates: Array) -> list[str]:
    """The markets by their usual closing time in UTC at the end of `dates`. Ties keep the order given."""
    from volspill.ingest.sessions import DAY, Schedule, TradingHours

    last = int(day_numbers(dates)[-1])
    closes = {}
    for market, calendar in calendars.items():
        schedule = Schedule(TradingHours(calendar=calendar))
        schedule.expect(last * DAY)
        sessions = {day: schedule.session(day).hours for day in range(last - _RECENT_DAYS, last + 1)}
        times = [hours[-1, 1] - day * DAY for day, hours in sessions.items() if len(hours)]
        if not times:
            raise InputError(f"The calendar {calendar} of {market} has no session at the end of the data. Set order.")
        closes[market] = np.median(times)
    return sorted(closes, key=closes.__getitem__)


def check_order(order: list[str] | None, markets: list[str]) -> None:
    if order is not None and sorted(order) != sorted(markets):
        raise InputError(f"order must name every market once ({', '.join(markets)}), not {order}.")


def doubt_order(markets: list[str]) -> None:
    """Warn if markets that are named by country code are plainly not in closing order."""
    known = [market for market in markets if market in _REGION_OF]
    by_region = sorted(known, key=_REGION_OF.__getitem__)
    if known != by_region:
        warn(
            f"The structural VAR takes {', '.join(markets)} to close in that order, but these close as "
            f"{', '.join(by_region)}. Reorder the markets, or state the closing order with the setting order."
        )
