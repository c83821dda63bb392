"""History is kept: what a run does about the stored rows of an input that its files no longer hold.

Dates are day numbers here. The decisions go into the input's ledger, under `kept`, so that later runs abide by them.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from volspill.errors import InputError
from volspill.storage.ledger import Ledger
from volspill.tasks.step import Input

MOST_CORRECTIONS = 5  # vanished dates of one market that are taken for a vendor's correction


@dataclass
class History:
    """`before` is the step as the store records it, or None if the run is to follow the files exactly."""

    step: Input
    before: Input | None
    held: Ledger | None
    kept: dict[str, dict[str, list[int]]] = field(default_factory=dict)  # by market: `archived` and `missing` dates
    warnings: list[str] = field(default_factory=list)

    def may_lack(self, markets: Iterable[str]) -> frozenset[str]:
        """Those of the stored `markets` whose absence is an accident. A new path that finds nothing is a mistake."""
        if self.before is None:
            return frozenset()
        return frozenset(m for m in markets if self.before.reading(m).get("path") == self.step.reading(m).get("path"))

    def is_read_anew(self, market: str) -> bool:
        return self.before is not None and self.before.reading(market) != self.step.reading(market)

    def kept_before(self, market: str, *kinds: str) -> set[int]:
        entry = self.held.notes.get("kept", {}).get(market, {}) if self.held else {}
        return {day for kind in kinds for day in entry.get(kind, [])}

    def keep(self, market: str, vanished: set[int], oldest: set[int], is_gone: bool) -> set[int]:
        """Which of a market's `vanished` dates stay. `oldest` are those that precede all that its files hold."""
        archived = vanished & (oldest | self.kept_before(market, "archived"))
        missing = vanished - archived
        if missing and not is_gone and len(missing) <= MOST_CORRECTIONS:
            self.warnings.append(
                f"{market} lost {', '.join(map(show_day, sorted(missing)))} from its files, and the store follows "
                "that as a vendor's correction."
            )
            missing = set()
        if missing:
            self.warnings.append(f"{missing_text(describe_missing(market, missing))} {REMEDY}")
        if archived or missing:
            self.kept[market] = {"archived": sorted(archived), "missing": sorted(missing)}
        return archived | missing

    def notes(self) -> dict[str, Any]:
        return {"kept": self.kept} if self.kept else {}


REMEDY = "The store keeps them. Restore the files, or run with --allow-removals to follow the files."


def missing_history(ledger: Ledger) -> list[dict[str, Any]]:
    """For each market, the dates that are kept although neither archiving nor a correction explains their loss."""
    kept = ledger.notes.get("kept", {})
    return [describe_missing(market, days["missing"]) for market, days in kept.items() if days["missing"]]


def describe_missing(market: str, days: Collection[int]) -> dict[str, Any]:
    return {"market": market, "dates": len(days), "first_date": show_day(min(days)), "last_date": show_day(max(days))}


def missing_text(missing: dict[str, Any]) -> str:
    return "The files of {market} lack {dates:,} stored dates, from {first_date} to {last_date}.".format(**missing)


def count_kept(ledger: Ledger) -> int:
    return len({day for kinds in ledger.notes.get("kept", {}).values() for days in kinds.values() for day in days})


def refusal(market: str, days: Collection[int], files: Iterable[str] = ()) -> InputError:
    names = sorted(files)
    listed = ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
    return InputError(
        f"Its settings have changed, so {market} must be read again, but {len(days):,} of its stored dates, from "
        f"{show_day(min(days))} to {show_day(max(days))}, are no longer in {listed or 'its files'}. Restore those, "
        "undo the change, set start to a later date, or run with --allow-removals to drop these dates."
    )


def contradicts(held: xr.Dataset, read: Iterable[xr.Dataset]) -> bool:
    """Whether most of the values that one market's files now give differ from those stored for the same dates.

    A moved file, or a vendor's new layout, gives the stored values again. Another series does not, and must not
    be joined to the old rows.
    """
    same = compared = 0
    for rows in read:
        dates = np.intersect1d(held["date"], rows["date"])
        for name in (name for name in rows.data_vars if name in held and rows[name].dtype.kind == "f"):
            old, new = (data[name].sel(date=dates).to_numpy() for data in (held, rows))
            both = ~np.isnan(old + new)
            same, compared = same + np.isclose(old, new, 1e-3, 0)[both].sum(), compared + both.sum()
    return 2 * same < compared


def show_day(day: int) -> str:
    return str(np.datetime64(day, "D"))
