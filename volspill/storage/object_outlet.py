"""Workers' chunks on S3: each task writes to a fork of the Icechunk session, and the driver merges the forks.

Icechunk gives every chunk a new object, which belongs to no version until the driver's commit refers to it. Forks
travel pickled, which is the only form that Icechunk offers. They hold no credentials.
"""

import pickle
from dataclasses import dataclass
from typing import Any

import zarr
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync

from volspill.storage.outlet import Chunks, Inlet, Outlet


@dataclass(frozen=True)
class ObjectOutlet(Outlet):
    fork: bytes

    def send(self, name: str, chunks: Chunks) -> bytes:
        fork = pickle.loads(self.fork)
        for key, content in chunks.items():
            _put(fork.store, key, None if content is None else default_buffer_prototype().buffer.from_bytes(content))
        return pickle.dumps((fork, {key: content is not None for key, content in chunks.items()}))


class ObjectInlet(Inlet):
    """Icechunk 1 forks only a session without changes. There the step is made in a `fork` of such a one."""

    def __init__(self, session: Any, fork: Any = None) -> None:
        self.session, self.own = session, session if fork is None else fork
        self.root = zarr.open_group(self.own.store, mode="a", zarr_format=3)

    def outlet(self) -> Outlet:
        return ObjectOutlet(pickle.dumps(self.session.fork() if self.own is self.session else self.own))

    def accept(self, receipt: bytes) -> None:
        self.own.merge(pickle.loads(receipt)[0])

    def recover(self, receipt: bytes) -> bool:
        """An earlier run's arrays are others to Icechunk, so their chunks are copied."""
        try:
            fork, keys = pickle.loads(receipt)
            chunks = {key: sync(fork.store.get(key, default_buffer_prototype())) for key in keys}
        except Exception:  # pruned since, or written by another Icechunk
            return False
        if any(keys[key] and content is None for key, content in chunks.items()):
            return False
        for key, content in chunks.items():
            _put(self.own.store, key, content)
        return True

    def close(self) -> None:
        if self.own is not self.session:
            self.session.merge(self.own)


def _put(store: Any, key: str, content: Any) -> None:
    sync(store.delete(key) if content is None else store.set(key, content))
