"""Finished tasks of a run that has not committed, so that a killed backfill resumes.

Each is named by a hash of what it was computed from, so a stale one is never found. The name also says whether a
backfill or an update saved it, since daily updates go on while a backfill waits to resume. The chunks that workers
write to a folder store wait here too, under their task's name.
"""

import time
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import xarray as xr

from volspill.storage.packing import pack, unpack

KEEP_DAYS = 30  # for the tasks of a backfill that is never run again


class Journal:
    def __init__(self, folder: Path, action: str) -> None:
        self.folder, self.action = folder, action
        self.used: set[str] = set()

    def name(self, key: str) -> str:
        return f"{key}.{self.action}"

    def save(self, key: str, results: Sequence[xr.Dataset], warnings: list[str], receipts: Sequence[bytes]) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        partial = self.folder / f"{key}.{time.monotonic_ns()}.partial"
        partial.write_bytes(pack(results, warnings, receipts))
        partial.replace(self.folder / f"{self.name(key)}.npz")

    def load(self, key: str) -> tuple[list[xr.Dataset], list[str], list[bytes]] | None:
        for action in ("backfill", "update"):
            with suppress(OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
                saved = unpack((self.folder / f"{key}.{action}.npz").read_bytes())
                self.used.add(key)
                return saved
        return None

    def clear(self) -> None:
        """After a commit. An update leaves what a killed backfill can still use."""
        with suppress(OSError):
            for path in list(self.folder.iterdir()):
                key, action, *_ = [*path.name.split("."), ""]
                is_awaited = self.action == "update" and action == "backfill" and key not in self.used
                if not is_awaited or time.time() - path.stat().st_mtime > KEEP_DAYS * 86_400:
                    path.unlink()
            self.folder.rmdir()
