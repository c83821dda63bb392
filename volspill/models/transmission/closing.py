"""The order in which exchanges close."""

from collections.abc import Mapping

import numpy as np

from volspill.errors import InputError
from volspill.kernels.jit import Array
from volspill.models.panel import day_numbers

_RECENT_DAYS = 28  # enough for the median to ignore early closes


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
