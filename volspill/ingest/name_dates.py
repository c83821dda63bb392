"""The date in the name of a file whose rows carry none."""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath

from volspill.ingest.tables import Stream

_YEAR = r"(?:19|20)\d\d"
_SPELLINGS = {
    rf"(?<!\d){_YEAR}([-_./]?)\d\d\1\d\d(?!\d)": "%Y%m%d",
    rf"(?<!\d)\d\d([-_]?)[A-Za-z]{{3}}\1{_YEAR}(?!\d)": "%d%b%Y",
}


def date_in_name(name: str) -> datetime.date | None:
    """The one date in a file's own name, or else in folders just above it that are nothing but a date."""
    path = PurePosixPath(name)
    folders = re.search(rf"(?:^|/)({_YEAR}[-_./]?\d\d[-_./]?\d\d)$", str(path.parent))
    dates = set(_dates(path.name)) or set(_dates(folders[1] if folders else ""))
    return dates.pop() if len(dates) == 1 else None


def each_file(table: Stream) -> list[Stream]:
    """The table, or each of the files in its archive, since each may have a date of its own."""
    return [table] if len(table.scans) == 1 else [replace(table, name=scan.name, scans=[scan]) for scan in table.scans]


def _dates(text: str) -> Iterator[datetime.date]:
    for pattern, layout in _SPELLINGS.items():
        for found in re.finditer(pattern, text):
            with suppress(ValueError):
                yield datetime.datetime.strptime(re.sub(r"[\W_]", "", found[0]), layout).date()
