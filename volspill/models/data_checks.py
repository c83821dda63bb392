"""What can be used but looks wrong in a daily series. Each finding completes a sentence that starts with its name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from volspill.errors import InputError
from volspill.ingest.sessions import Schedule, TradingHours
from volspill.kernels.jit import Array
from volspill.models.panel import day_numbers, show_date, spacing, usual_max_gap

FROZEN_ROWS = 10  # equal values in a row


def frozen(dates: Array, values: Array) -> list[str]:
    """A feed that has died goes on repeating its last value."""
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(values))
    if not (runs := int(np.sum(lengths >= FROZEN_ROWS))):
        return []
    first, rows = starts[lengths.argmax()], lengths.max()
    return [
        f"is frozen at {values[first]:g} for {rows:,} rows, from {show_date(dates[first])} to "
        f"{show_date(dates[first + rows - 1])}{_longest_of(runs)}. If these are stale, remove them or set end."
    ]


def long_gaps(dates: Array) -> list[str]:
    steps = np.diff(day_numbers(dates))
    if not (gaps := int(np.sum(steps > usual_max_gap(dates)))):
        return []
    row = steps.argmax()
    return [
        f"has a gap of {steps[row]:,} days, from {show_date(dates[row])} to {show_date(dates[row + 1])}"
        f"{_longest_of(gaps)}. Fill it, or keep it out with start and end."
    ]


def holiday_rows(dates: Array, market: str, settings: Mapping[str, Any]) -> list[str]:
    """Rows on days when the calendar of `[markets.NAME]` is closed. Weekly and monthly labels may fall on any day."""
    days = day_numbers(dates)
    if "calendar" not in settings or spacing(dates) != "daily":
        return []
    try:
        schedule = Schedule(TradingHours(**settings))
        closed = dates[[not len(schedule.session(day).hours) for day in days.tolist()]]
    except InputError as error:
        raise InputError(f"[markets.{market}] {error}") from None
    if not len(closed):
        return []
    shown = ", ".join(map(show_date, closed[:3])) + ", ..." * (len(closed) > 3)
    return [
        f"has {len(closed):,} row{'s' * (len(closed) > 1)} on days when {settings['calendar']} was closed ({shown}). "
        "They may repeat the day before, or the dates may be shifted."
    ]


def _longest_of(count: int) -> str:
    return f" (the longest of {count:,})" if count > 1 else ""
