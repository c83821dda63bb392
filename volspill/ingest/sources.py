"""Finding input files, on disk or in object storage, and telling when one has changed."""

import glob
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from volspill.errors import InputError

DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".gz", ".zip", ".parquet", ".pq", ".xlsx", ".xls")


class Source(NamedTuple):
    """One input file."""

    path: str  # absolute, or an address
    name: str  # relative to the study, as messages and the store give it
    size: int
    stamp: str  # changes whenever the file does


def find_sources(pattern: str | Path, root: Path | None = None) -> list[Source]:
    """The files of a path, a glob or a folder (at any depth), sorted by name."""
    pattern = str(pattern)
    sources = _remote(pattern) if "://" in pattern else _local(pattern, (root or Path()).absolute())
    if not sources:
        raise InputError(f"No file matches {pattern}. Paths in a study are relative to the study file.")
    return sorted(sources, key=lambda source: source.name)


@contextmanager
def local_path(source: Source) -> Iterator[Path]:
    """The file on this machine; one in object storage is downloaded for as long as it is needed."""
    if "://" not in source.path:
        yield Path(source.path)
        return
    with tempfile.TemporaryDirectory(prefix="volspill-") as folder:
        copy = Path(folder) / Path(source.name).name
        with _object_store(source.path).open(source.path) as remote, copy.open("wb") as local:
            shutil.copyfileobj(remote, local)
        yield copy


def is_reachable(source: Source) -> bool:
    """Whether this machine can open the file."""
    try:
        opener = _object_store(source.path).open if "://" in source.path else open
        with opener(source.path, "rb"):
            return True
    except (OSError, InputError):
        return False


def is_data(path: PurePath) -> bool:
    """Whether a file in a folder or an archive is one to read."""
    return path.suffix.lower() in DATA_SUFFIXES and not path.name.startswith((".", "~$", "_"))


def _local(pattern: str, root: Path) -> list[Source]:
    exact = root / Path(pattern).expanduser()
    matches = [exact]
    if not exact.exists():
        found = glob.glob(str(Path(pattern).expanduser()), root_dir=root, recursive=True)  # noqa: PTH207
        matches = [root / name for name in found if not Path(name).name.startswith("~$")]
    files = {file for path in matches for file in (filter(is_data, path.rglob("*")) if path.is_dir() else [path])}
    sources = []
    for file in filter(Path.is_file, files):
        status = file.stat()
        name = file.relative_to(root) if file.is_relative_to(root) else file
        sources.append(Source(str(file), name.as_posix(), status.st_size, f"{status.st_size}-{status.st_mtime_ns}"))
    return sources


def _remote(pattern: str) -> list[Source]:
    files = _object_store(pattern)
    try:
        found = files.glob(pattern, detail=True) if glob.has_magic(pattern) else files.find(pattern, detail=True)
    except PermissionError:
        raise InputError(f"Access to {pattern} was denied. Check the AWS credentials in the environment.") from None
    return [
        Source(f"s3://{key}", f"s3://{key}", info["size"], f"{info['size']}-{info.get('ETag', '')}")
        for key, info in found.items()
        if info["type"] == "file" and (is_data(Path(key)) or pattern == f"s3://{key}")
    ]


def split_address(address: str) -> tuple[str, str]:
    """The bucket and the key of an `s3://` address. The address is not echoed, as it may hold a secret."""
    scheme, _, rest = address.partition("://")
    bucket, _, key = rest.partition("/")
    if scheme != "s3":
        raise InputError(f"{scheme}:// addresses cannot be used. Give a path or an s3:// address.")
    if ":" in bucket or "@" in bucket or "=" in key.partition("?")[2]:
        raise InputError("An s3:// address must not hold credentials. Set them in the AWS environment variables.")
    return bucket, key.strip("/")


def _object_store(address: str) -> Any:
    split_address(address)
    try:
        import s3fs
    except ImportError:
        raise InputError("Reading s3:// addresses needs the s3 extra: pip install '.[s3]' in a clone.") from None
    return s3fs.S3FileSystem(use_listings_cache=False, skip_instance_cache=True)
