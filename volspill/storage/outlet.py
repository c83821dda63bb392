"""How workers write whole chunks of a step, and how the driver takes them into its draft.

A worker never touches the draft or a version. It encodes chunks, leaves them in the store under names of their own,
and returns a receipt, which the driver alone turns into part of the draft. So a task that runs twice, or a straggler
from a killed run, can leave litter but cannot alter what is committed.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr
import zarr
from zarr.storage import MemoryStore, StorePath

from volspill.storage.format import encode, region

Chunks = Mapping[str, bytes | None]  # by key within the store; None for one that holds nothing but the fill value


class Outlet(ABC):
    """The workers' end. It is pickled."""

    @abstractmethod
    def send(self, name: str, chunks: Chunks) -> bytes:
        """Put chunks into the store, under a `name` that stands for their content, and return the receipt."""


class Inlet(ABC):
    """The driver's end, for one step. The driver writes the rest of that step under `root`."""

    root: zarr.Group

    @abstractmethod
    def outlet(self) -> Outlet:
        """Ask for it once the arrays exist, and before any of their rows are written."""

    @abstractmethod
    def accept(self, receipt: bytes) -> None: ...

    @abstractmethod
    def recover(self, receipt: bytes) -> bool:
        """Accept the receipt of an earlier run, if its chunks are still there."""

    def close(self) -> None:  # noqa: B027
        """Make the step part of the draft."""


@dataclass(frozen=True)
class Target:
    """What a worker needs to write a step's rows."""

    outlet: Outlet
    group: str
    arrays: Mapping[str, dict[str, Any]]  # the metadata of each variable that it may write

    def deliver(self, name: str, result: xr.Dataset, start: int, cell: tuple[int, ...]) -> tuple[xr.Dataset, bytes]:
        """Write the variables whose rows, from the position `start` on, fill whole chunks. Return the others."""
        stop, chunks, written = start + result.sizes["date"], {}, []
        for variable in self.arrays.keys() & result.data_vars.keys():
            encoded: dict[str, Any] = {}
            array = zarr.Array.from_dict(StorePath(MemoryStore(encoded)), self.arrays[variable])
            size = array.chunks[0]
            if start % size or (stop % size and stop != array.shape[0]):
                continue
            array[region(slice(start, stop), cell)] = encode(result[variable].transpose("date", ...).to_numpy(), array)
            for number in range(start // size, -(-stop // size)):
                key = array.metadata.encode_chunk_key((number, *cell, *[0] * (array.ndim - 1 - len(cell))))
                chunks[f"{self.group}/{variable}/{key}"] = encoded[key].to_bytes() if key in encoded else None
            written.append(variable)
        return result.drop_vars(written), self.outlet.send(name, dict(sorted(chunks.items()))) if chunks else b""
