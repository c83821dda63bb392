"""Finding the files of a path, a glob or a folder on disk."""

import fnmatch
import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePath

from volspill.errors import InputError, warn

DATA_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".parquet", ".pq", ".xlsx", ".xls", ".dta", ".feather", ".arrow"),
    *(".gz", ".zip", ".zst", ".bz2", ".xz"),
)
# Folders in which file systems, editors and other programs keep copies and unfinished files.
_PASSED_OVER = re.compile(
    r"[.~#@$].*|.*(~|\.tmp|\.temp|\.part|\.partial)|_?(tmp|temp|temporary)|__\w+|_delta_log|lost\+found", re.IGNORECASE
)


def is_data(path: PurePath) -> bool:
    """Whether a file in a folder or an archive is one to read."""
    return path.suffix.lower() in DATA_SUFFIXES and not path.name.startswith((".", "~$", "_"))


def is_passed_over(folder: str, pattern: str = "*") -> bool:
    """Whether a folder is hidden or temporary. A `pattern` that spells out such a name still finds it."""
    return bool(_PASSED_OVER.fullmatch(folder)) and not _PASSED_OVER.fullmatch(pattern)


def local_files(pattern: str, root: Path) -> list[Path]:
    """Links are followed, and a file that several of them lead to is given once, under its own name if possible."""
    wanted = Path(pattern).expanduser()
    try:
        parts = wanted.parts[bool(wanted.anchor) :]
        matches = [root / wanted] if (root / wanted).exists() else _matches(root / wanted.anchor, parts)
        files = [file for path in matches for file in (_data_files(path) if path.is_dir() else [path])]
        by_target: dict[str, Path] = {}
        for file in sorted(filter(Path.is_file, set(files))):
            if (target := os.path.realpath(file)) not in by_target or _is_linked(by_target[target], root):
                by_target[target] = file
    except PermissionError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}. Give this user access to it.") from None
    return list(by_target.values())


def _matches(folder: Path, parts: tuple[str, ...]) -> Iterator[Path]:
    if not parts:
        yield folder
    elif not folder.is_dir():
        return
    elif parts[0] == "**":
        yield from (path for inner in _folders(folder) for path in _matches(inner, parts[1:]))
    elif not glob.has_magic(parts[0]):
        yield from _matches(folder / parts[0], parts[1:])
    else:
        for entry in _entries(folder):
            is_hidden = entry.name.startswith((".", "~$")) and not parts[0].startswith(".")
            if fnmatch.fnmatch(entry.name, parts[0]) and not (
                is_passed_over(entry.name, parts[0]) if entry.is_dir() else is_hidden
            ):
                yield from _matches(Path(entry.path), parts[1:])


def _data_files(folder: Path) -> Iterator[Path]:
    return (file for inner in _folders(folder) for entry in _entries(inner) if is_data(file := Path(entry.path)))


def _folders(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """A folder and all below it. A link back up the tree is not followed."""
    real = folder.resolve()
    if any(each.is_relative_to(real) for each in above):
        return
    yield folder
    for entry in _entries(folder):
        if entry.is_dir() and not is_passed_over(entry.name):
            yield from _folders(Path(entry.path), (*above, real))


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    with os.scandir(folder) as listing:
        entries = list(listing)
    broken = [entry for entry in entries if entry.is_symlink() and not Path(entry.path).exists()]
    for entry in broken:
        if not is_passed_over(entry.name):
            warn(f"{folder.name}/{entry.name} is a link that leads nowhere. Is its disk mounted?")
    return [entry for entry in entries if entry not in broken]


def _is_linked(file: Path, root: Path) -> bool:
    return any(path.is_symlink() for path in (file, *file.parents) if not root.is_relative_to(path))
