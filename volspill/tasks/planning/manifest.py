"""Which files hold which dates of a large input, and which stored dates have lost their files.

A market's manifest gives each file's name an entry: its `stamp`, its `days` and the `warnings` that it gave.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from volspill.tasks.planning.history import History

Manifest = Mapping[str, Mapping[str, Any]]


def holders(*manifests: Manifest) -> dict[int, set[str]]:
    """For each date, the files that hold it."""
    files = defaultdict(set)
    for manifest in manifests:
        for name, entry in manifest.items():
            for day in entry["days"]:
                files[day].add(name)
    return dict(files)


def kept_days(
    history: History, market: str, stored: set[int], manifest: Manifest, unreadable: set[int]
) -> tuple[set[int], Manifest]:
    """Those of the `stored` dates that stay although the files cannot give them again, and the files that they lack.

    A date that spans files has vanished once one of them is gone, unless a new file has taken its place. So has
    one that is `unreadable` for want of a side file's rows.
    """
    assert history.held is not None
    earlier = [history.held.notes.get(key, {}).get(market, {}) for key in ("gone", "files")]
    before, now = holders(*earlier), holders(manifest)
    was_kept = history.kept_before(market, "archived", "missing")

    def has_vanished(day: int) -> bool:
        had, has = before.get(day, set()), now.get(day, set())
        return not has or day in unreadable or (len(has) < len(had) if day in was_kept else has < had)

    vanished = set(filter(has_vanished, stored))
    first = min(now.keys() - unreadable, default=None)
    kept = history.keep(market, vanished, {day for day in vanished if first is not None and day <= first}, not now)
    gone: dict[str, dict[str, Any]] = {}
    for day in sorted(kept):
        for name in before.get(day, set()) - now.get(day, set()):
            warnings = next(entries[name]["warnings"] for entries in earlier if name in entries)
            gone.setdefault(name, {"days": [], "warnings": warnings})["days"].append(day)
    return kept, dict(sorted(gone.items()))
