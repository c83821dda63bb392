"""The settings that every reader takes, and how column names are compared."""

import codecs
import functools
import os
import re
import unicodedata
import zoneinfo
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias, TypeVar

from pydantic import Field, NonNegativeInt, field_validator

from volspill.errors import InputError, suggest
from volspill.settings import Settings

DATE_NAMES = (
    *("date", "dates", "day", "observationdate", "tradedate", "quotedate", "datadate", "asofdate"),
    *("datum", "fecha", "timeperiod", "timestamp", "datetime", "time"),
)
DAY_COUNTS = {"excel": 25_569, "stata": 3653, "sas": 3653, "r": 0}  # what each program counts on 1970-01-01
DecimalMark = Literal[".", ","]
Duplicates = Literal["error", "first", "last"]
FilePath: TypeAlias = str | os.PathLike[str]  # a file, a glob or a folder


class FileFormat(Settings):
    """How a file is written, for what cannot be told from the file itself. Every reader takes these."""

    columns: dict[str, str | int] = {}  # our name -> the file's name, or its position from 0
    encoding: str | None = None
    separator: str | None = None
    decimal: DecimalMark | None = None
    day_first: bool | None = None
    date_format: str | None = None  # as for strptime, a key of DAY_COUNTS, or "unix" with perhaps a zone
    header: bool | None = None
    skip_rows: NonNegativeInt | None = None  # lines above the header
    sheet: str | None = None
    max_expansion: float = Field(default=200, ge=1)  # of an archive, as a multiple of its own size
    missing_values: list[str | float] = []  # besides the usual ones

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name and not isinstance(codecs.decode(b"    ", name, "ignore"), str):
                raise LookupError
        except (LookupError, TypeError, ValueError, AssertionError):
            raise ValueError(f'"{name}" is not an encoding. Usual ones are "cp1252" and "shift_jis".') from None
        return name

    @field_validator("date_format")
    @classmethod
    def _known_spelling(cls, spelling: str | None) -> str | None:
        kind, _, zone = (spelling or "").partition(" ")
        if spelling and "%" not in spelling and spelling not in DAY_COUNTS and kind != "unix":
            raise ValueError('give a pattern such as "%d/%m/%Y", or "excel", "stata", "sas", "r" or "unix".')
        try:
            if kind == "unix" and zone:
                zoneinfo.ZoneInfo(zone)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'"{zone}" is not a time zone. Write it as in "unix Asia/Tokyo".') from None
        return spelling

    @field_validator("missing_values", mode="before")
    @classmethod
    def _listed(cls, values: Any) -> Any:
        return [values] if isinstance(values, str | int | float) else values

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        if separator is not None and (len(separator.encode()) != 1 or separator in '"\r\n'):
            raise ValueError('give one character, such as ";" or "\\t".')
        return separator


Format = TypeVar("Format", bound=FileFormat)


def own_settings(common: Format, market: str, entry: Any, base: type[FileFormat]) -> tuple[Any, Format]:
    """A market's path and settings, from its entry in a table of paths: a path, or `{path = ..., setting = ...}`.

    A market may set the fields of `base`.
    """
    if not isinstance(entry, Mapping):
        return entry, common
    own = {key: value for key, value in entry.items() if key != "path"}
    try:
        for key in own.keys() - base.model_fields:
            raise InputError(f'"{key}" cannot be set for one market. {suggest(key, ["path", *base.model_fields])}')
        if entry.get("path") is None or isinstance(entry["path"], int | float | Mapping):
            raise InputError('A path is required, as in path = "data.csv".')
        checked = base(**own)
    except InputError as error:
        raise InputError("\n".join(f"path.{market}: {line}" for line in str(error).splitlines())) from None
    return entry["path"], common.model_copy(update={key: getattr(checked, key) for key in own})


def market_path(
    common: Format, market: str, path: str | Mapping[str, Any], base: type[FileFormat]
) -> tuple[Any, Format]:
    """A market's path and settings, from one path that may hold `{market}` or from a table of paths."""
    if isinstance(path, str):
        return path.replace("{market}", market), common
    if market not in path:
        raise InputError(f'path has no entry for the market "{market}". {suggest(market, path)} Or narrow markets.')
    return own_settings(common, market, path[market], base)


def plain_name(name: object) -> str:
    """A column's name without case, accents, spaces or punctuation."""
    return _plain(str(name))


@functools.lru_cache(maxsize=4096)
def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


def label_key(label: str) -> str:
    """What two spellings of one market or symbol have in common."""
    return unicodedata.normalize("NFKC", label).upper().rstrip(". ")
