"""Finished chunks of a run that has not committed, so that a killed backfill resumes.

Each is named by a hash of what it was computed from, so a stale one is never found. Nothing is pickled.
"""

import json
import shutil
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from volspill.storage.format import as_json


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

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
        partial.replace(self.folder / f"{key}.npz")

    def load(self, key: str) -> tuple[xr.Dataset, list[str]] | None:
        """A saved result and its warnings. The zip's checksums catch one that a power cut damaged."""
        try:
            with np.load(self.folder / f"{key}.npz", allow_pickle=False) as saved:
                header = json.loads(saved["header"].tobytes())
                parts: tuple[dict[str, Any], dict[str, Any]] = ({}, {})
                for index, (name, dims, attrs, is_coordinate, is_text) in enumerate(header["layout"]):
                    values = saved[f"arr_{index}"]
                    parts[is_coordinate][name] = xr.Variable(dims, values.astype(object) if is_text else values, attrs)
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None
        return xr.Dataset(*parts, attrs=header["attrs"]), header["warnings"]

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
