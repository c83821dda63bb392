"""From a file as it was shipped to plain files on disk: Parquet, a workbook, or UTF-8 text."""

import codecs
import gzip
import io
import shutil
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO, Literal, NamedTuple

from volspill.errors import InputError, warn
from volspill.ingest.folders import is_data
from volspill.ingest.formats import FileFormat

BLOCK = 1 << 20
ALWAYS_EXPANDS = 64 << 20  # bytes that an archive may expand to, however small it is
_CHECKED_TEXT = 16 << 20  # bytes that are looked at to tell the encoding
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNREAD = {b"\xfd7zXZ": "xz", b"BZh9": "bzip2", b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7z", b"Rar!": "RAR"}


class Part(NamedTuple):
    """A file, or one member of an archive."""

    name: str
    path: Path
    kind: Literal["text", "parquet", "workbook"]


def unpack(path: Path, name: str, file_format: FileFormat, scratch: Path, inner: bool = False) -> list[Part]:
    """The tables in a file, told by content and not by suffix. Whatever must be rewritten goes in `scratch`."""
    with path.open("rb") as file:
        head = file.read(8)
    limit = max(ALWAYS_EXPANDS, int(file_format.max_expansion * path.stat().st_size))
    if head.startswith(b"PAR1"):
        return [Part(name, path, "parquet")]
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return [Part(name, path, "workbook")]
    if head.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > limit:
                raise _too_large(name, file_format)
            if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
                return [Part(name, path, "workbook")]
            if not inner:
                return _members(archive, name, file_format, scratch)
    if head.startswith(b"\x1f\x8b") and not inner:
        with gzip.open(path) as packed, (copy := _new_file(scratch)).open("wb") as plain:
            while block := packed.read(BLOCK):
                if plain.tell() + len(block) > limit:
                    raise _too_large(name, file_format)
                plain.write(block)
        return unpack(copy, name, file_format, scratch, inner=True)
    if head.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError(f"{name} is an archive inside an archive. Unpack the outer one first.")
    if packer := next((packer for mark, packer in _UNREAD.items() if head.startswith(mark)), None):
        raise InputError(f"{name} is packed with {packer}. Unpack it, or pack it with gzip or zip.")
    return [Part(name, _as_utf8(path, name, file_format, scratch), "text")]


def _too_large(name: str, file_format: FileFormat) -> InputError:
    return InputError(
        f"{name} expands to more than {file_format.max_expansion:g} times its size. "
        "If you trust it, raise max_expansion."
    )


def _new_file(scratch: Path) -> Path:
    return scratch / str(sum(1 for _ in scratch.iterdir()))


def _members(archive: zipfile.ZipFile, name: str, file_format: FileFormat, scratch: Path) -> list[Part]:
    members = sorted(member for member in archive.namelist() if is_data(PurePosixPath(member)))
    # Vendors put a report or a licence in a .txt file beside the data.
    members = [member for member in members if not member.lower().endswith(".txt")] or members
    if not members:
        raise InputError(f"{name} holds no CSV, Parquet or Excel file.")
    parts = []
    for member in members:
        if archive.getinfo(member).flag_bits & 1:
            raise InputError(f"{name} is protected by a password. Unpack it first.")
        # zipfile stops at a member's declared size, so the limit holds even if that size is false.
        with archive.open(member) as packed, (copy := _new_file(scratch)).open("wb") as plain:
            shutil.copyfileobj(packed, plain, BLOCK)
        parts += unpack(copy, name if len(members) == 1 else f"{name}/{member}", file_format, scratch, inner=True)
    return parts


def _as_utf8(path: Path, name: str, file_format: FileFormat, scratch: Path) -> Path:
    with path.open("rb") as file:
        head = file.read(_CHECKED_TEXT)
        encoding = _encoding(head, name, file_format)
        start = head[:BLOCK]
        odd_line_ends = b"\r" in start and (b"\r\r\n" in start or b"\n" not in start.rstrip())
        if codecs.lookup(encoding).name in ("utf-8", "utf-8-sig") and not odd_line_ends:
            return path
        file.seek(0)
        try:
            return _transcode(file, encoding, _new_file(scratch))
        except UnicodeError:
            raise InputError(
                f'{name} is cut short, or is not {encoding} text. Set encoding, such as "cp1252" or "shift_jis".'
            ) from None


def _transcode(file: IO[bytes], encoding: str, copy: Path) -> Path:
    with io.TextIOWrapper(file, encoding) as text, copy.open("w", encoding="utf-8", newline="\n") as plain:
        shutil.copyfileobj(text, plain, BLOCK)
    return copy


def _encoding(head: bytes, name: str, file_format: FileFormat) -> str:
    if marked := next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None):
        return marked
    if file_format.encoding:
        return file_format.encoding
    start = head[:400]
    for zeros, others, encoding in ((start[1::2], start[::2], "utf-16-le"), (start[::2], start[1::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > others.count(0) * 10:
            return encoding
    if 0 in start:
        raise InputError(f"{name} holds NUL bytes, so it is corrupt or is not a CSV, Parquet or Excel file.")
    try:
        if not head.isascii():
            codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Digits are the same in every code page, so only the spelling of names is at stake.
        warn(f"{name} is not UTF-8, and was read as Windows-1252. If names look wrong, set encoding.")
        return "cp1252"
    return "utf-8"
