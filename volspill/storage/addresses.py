"""Which backend a store's address means."""

from pathlib import Path

from volspill.storage.backend import Backend
from volspill.storage.folder import FolderStore


def backend_for(path: str | Path) -> Backend:
    if "://" in str(path):
        from volspill.storage.object_store import ObjectStore  # it needs the s3 extra

        return ObjectStore(str(path))
    return FolderStore(Path(path))
