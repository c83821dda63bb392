"""The writer's lock: advisory, and freed by the system however its holder ends."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from volspill.errors import StoreBusyError


@contextmanager
def locked(path: Path, wait: float, store: str) -> Iterator[None]:
    deadline = time.monotonic() + wait
    while (descriptor := _try_lock(path)) is None:
        if time.monotonic() >= deadline:
            raise StoreBusyError(f"Another run is writing to {store}. Try again when it ends, or use --wait.")
        time.sleep(0.2)
    try:
        yield
    finally:
        os.close(descriptor)


def _try_lock(path: Path) -> int | None:
    import fcntl  # absent on Windows, where the estimators still work

    # A first run that fails removes its empty store, lock included, so the file may vanish at any point.
    with suppress(BlockingIOError, FileNotFoundError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return os.dup(file.fileno())
    return None
