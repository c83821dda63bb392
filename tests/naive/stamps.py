"""The time of day in a plainly written stamp, by a regular expression."""

import re


def plain_clock(time):
    """Nanoseconds since midnight and whether there is a zone, or None for any other spelling."""
    match = re.fullmatch(r"([01]\d|2[0-3]):([0-5]\d):([0-5]\d)(?:\.(\d*))?([Zz]?)", time, re.ASCII)
    if match is None:
        return None
    seconds = 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3])
    return seconds * 10**9 + int((match[4] or "").ljust(9, "0")[:9]), bool(match[5])
