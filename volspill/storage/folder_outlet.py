"""Workers' chunks on a shared disk: each waits in `pending` until the driver links it into the draft."""

import json
import os
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path

import zarr

from volspill.storage.outlet import Chunks, Inlet, Outlet


@dataclass(frozen=True)
class FolderOutlet(Outlet):
    token: Path  # a file that the driver has put in `pending`, by which a worker knows that it sees the same folder

    def send(self, name: str, chunks: Chunks) -> bytes:
        self.token.stat()
        files: dict[str, str | None] = dict.fromkeys(chunks)
        for number, (key, content) in enumerate(chunks.items()):
            if content is not None:
                # Always a new file that takes the name, since one of that name may be linked into a version by now.
                partial = self.token.with_name(f"{uuid.uuid4().hex}.partial")
                with partial.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())  # the commit syncs only the files that have no other link
                files[key] = partial.replace(partial.with_name(f"{name}.{number}")).name
        return json.dumps(files).encode()


class FolderInlet(Inlet):
    def __init__(self, root: zarr.Group, draft: Path, pending: Path) -> None:
        self.root, self.draft, self.pending = root, draft, pending

    def outlet(self) -> Outlet:
        self.pending.mkdir(exist_ok=True)
        (token := self.pending / f"{uuid.uuid4().hex}.token").touch()
        return FolderOutlet(token)

    def accept(self, receipt: bytes) -> None:
        for key, name in json.loads(receipt).items():
            path = self.draft / key
            path.unlink(missing_ok=True)
            if name is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
                link_or_copy(self.pending / name, path)

    def recover(self, receipt: bytes) -> bool:
        if not all((self.pending / name).exists() for name in json.loads(receipt).values() if name):
            return False
        self.accept(receipt)
        return True


def link_or_copy(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # another user's file, or one that has all the links that it can have
        shutil.copyfile(source, target)
