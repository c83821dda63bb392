"""Time zones that a file names: in the heading of its stamps, after each stamp, or in a column of their own."""

import datetime
import re
import zoneinfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from volspill.errors import InputError
from volspill.ingest.cells import refuse
from volspill.ingest.sessions import DAY, SECOND, is_zone
from volspill.ingest.vendors.ticks import ZONE_MARKS, ZONE_WORDS

Integers = NDArray[np.int64]

_PLACE = r"(?:Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Pacific|US)/[A-Za-z_/]+(?:[-+]\d+)?"
TRAILING_ZONE = rf"\s*[\s\[(]({_PLACE}|Hongkong|Japan|Singapore|Israel)[\])]?\s*$"
_IN_HEADING = re.compile(
    rf"(?<![a-z])(?:(?P<place>{_PLACE})|(?P<word>{'|'.join(ZONE_WORDS)})"
    r"(?:\s?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)(?![a-z])",
    re.IGNORECASE,
)


def to_utc(local: Integers, zone: str | None) -> tuple[Integers, NDArray[np.bool_] | None]:
    """Local times in UTC, and which of them a change of the clocks skips or repeats, if any might be."""
    if zone in (None, "UTC"):
        return local, None

    def convert(times: Integers) -> pl.Series:
        clocks = pl.Series(times).cast(pl.Datetime("ns"))
        return clocks.dt.replace_time_zone(zone, ambiguous="null", non_existent="null").to_physical()

    days = np.arange(local.min() // DAY - 1, local.max() // DAY + 3) * DAY
    offsets = convert(days) - pl.Series(days)
    if offsets.n_unique() == 1:
        return local + offsets[0], None
    exact = convert(local)
    if not exact.null_count():
        return exact.to_numpy(), None
    before = offsets.forward_fill().backward_fill().to_numpy()[(local - days[0]) // DAY - 1]
    return exact.fill_null(pl.Series(local + before)).to_numpy(), exact.is_null().to_numpy()


def each_to_utc(local: Integers, zones: pl.Series, cells: pl.Series, remedy: str) -> tuple[Integers, NDArray[np.bool_]]:
    """As `to_utc`, with a zone for each time. `cells` are those that name the zones."""
    times, unclear = np.empty_like(local), np.zeros(len(local), bool)
    for zone in zones.unique():
        rows = zones.eq_missing(zone)
        if zone is None or not is_zone(zone):
            refuse(cells, rows, f"names no time zone such as America/New_York. {remedy}")
        own = rows.to_numpy()
        times[own], doubtful = to_utc(local[own], zone)
        unclear[own] = False if doubtful is None else doubtful
    return times, unclear


def without_zone(heading: str) -> str:
    """A column's name without the zone in it, so that "Time (UTC)" is known as a time."""
    return _IN_HEADING.sub("", _words(heading))


def heading_clock(file: str, headings: list[str], exchange: str) -> tuple[str, int]:
    """The zone that the headings of the stamps name, or else the exchange's, and what they add to it, in ns."""
    for heading in headings:
        if not (found := _IN_HEADING.search(_words(heading))):
            continue
        word = (found["word"] or "").lower()
        zone = found["place"] or ZONE_WORDS[word]
        if zone == "UTC":
            minutes = 60 * int(found["hours"] or 0) + int(found["minutes"] or 0)
            return zone, (-60 if found["sign"] == "-" else 60) * minutes * SECOND
        if found["place"] and is_zone(zone):
            return zone, 0
        seasons = (datetime.datetime(2020, month, 1, tzinfo=zoneinfo.ZoneInfo(exchange)) for month in (1, 7))
        if zone != exchange and word.upper() not in (season.tzname() for season in seasons):
            example = zone if word else "America/New_York"
            raise InputError(
                f'{file}: the column "{heading}" names a time zone that is not the exchange\'s, and not exactly. '
                f'Say which it is, as in timezone = "{example}".'
            )
    return exchange, 0


def _words(heading: str) -> str:
    """With a space at the joints of timestampUTC, UTCTime and timestamputc."""
    for mark, word in ZONE_MARKS.items():
        heading = heading.replace(mark, word)
    joints = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?i:(?<=[a-z])(?=utc|gmt)|(?<=utc|gmt)(?=[a-z]))"
    return heading if "/" in heading else re.sub(joints, " ", heading)
