"""Variance risk premia, and how they spill over between markets.

Names are imported on first use, so that `import volspill` is instant.
"""

import importlib
from typing import Any

from volspill.version import __version__

_MODULES = {
    "errors": [
        "AlignmentWarning",
        "ClusterError",
        "ConvergenceWarning",
        "DataWarning",
        "InputError",
        "StoreBusyError",
        "StoreError",
        "VolspillError",
        "VolspillWarning",
        "WorkerSetupError",
    ],
    "ingest.daily": ["read_series"],
    "models.transforms": ["transform"],
    "models.premium": ["premium"],
    "models.connectedness.estimator": ["connectedness"],
    "models.connectedness.kinds.var": ["VAR"],
    "models.connectedness.kinds.wavelet": ["Wavelet"],
    "report.spillover_table": ["spillover_table"],
    "report.export": ["export"],
    "storage.versions": ["compare_versions", "open_store", "prune", "rollback", "store_versions"],
    "study": ["load_study"],
    "tasks.run": ["run_study"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = ["__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "simulate":
        return importlib.import_module("volspill.simulate")
    if name not in _HOMES:
        raise AttributeError(f"module 'volspill' has no attribute {name!r}")
    return getattr(importlib.import_module(f"volspill.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
