"""Finished chunks of a run that has not committed, so that a killed backfill resumes.

Each is named by a hash of what it was computed from, so a stale one is never found. Nothing is pickled.
The name also says whether a backfill or an update saved it, since daily updates go on while a backfill waits to resume.
"""

import json
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from volspill.storage.format import as_json

KEEP_DAYS = 30  # for the chunks of a backfill that is never run again


class Journal:
    def __init__(self, folder: Path, action: str) -> None:
        self.folder, self.action = folder, action
        self.used: set[Path] = set()

    def save(self, key: str, result: xr.Dataset, warnings: list[str]) -> None:
        layout = [
            (name, variable.dims, variable.attrs, name in result.coords, variable.dtype == object)
            for name, variable in result.variables.items()
        ]
        header = json.dumps(as_json({"layout": layout, "attrs": result.attrs, "warnings": warnings}))
        arrays = [v.to_numpy().astype(str) if v.dtype == object else v.to_numpy() for v in result.variables.values()]
        self.folder.mkdir(parents=True, exist_ok=True)
        partial = self.folder / "partial.npz"
        np.savez(partial, *arrays, header=np.frombuffer(header.encode(), np.uint8))
        partial.replace(self.folder / f"{key}.{self.action}.npz")

    def load(self, key: str) -> tuple[xr.Dataset, list[str]] | None:
        """A saved result and its warnings. The zip's checksums catch one that a power cut damaged."""
        paths = [self.folder / f"{key}.{action}.npz" for action in ("backfill", "update")]
        if (path := next(filter(Path.exists, paths), None)) is None:
            return None
        self.used.add(path)
        try:
            with np.load(path, allow_pickle=False) as saved:
                header = json.loads(saved["header"].tobytes())
                parts: tuple[dict[str, Any], dict[str, Any]] = ({}, {})
                for index, (name, dims, attrs, is_coordinate, is_text) in enumerate(header["layout"]):
                    values = saved[f"arr_{index}"]
                    parts[is_coordinate][name] = xr.Variable(dims, values.astype(object) if is_text else values, attrs)
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None
        return xr.Dataset(*parts, attrs=header["attrs"]), header["warnings"]

    def clear(self) -> None:
        """After a commit. An update leaves what a killed backfill can still use."""
        with suppress(OSError):
            for path in list(self.folder.iterdir()):
                is_awaited = self.action == "update" and path.name.endswith(".backfill.npz") and path not in self.used
                if not is_awaited or time.time() - path.stat().st_mtime > KEEP_DAYS * 86_400:
                    path.unlink()
            self.folder.rmdir()
