"""From a file or a frame to a table of named columns whose cells are still as they were saved."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd
import polars as pl

from volspill.errors import InputError, suggest
from volspill.ingest.sources import Source, local_path
from volspill.settings import Settings

LINE = "__line__"
DATE_NAMES = ("date", "dates", "day", "observationdate", "tradedate", "datum", "time", "timestamp", "datetime")


class FileFormat(Settings):
    """How a file is written, for what cannot be told from the file itself. Every reader takes these."""

    columns: dict[str, str | int] = {}  # our name -> the file's name, or its position from 0
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Table:
    name: str
    frame: pl.DataFrame  # with each row's line number in the column LINE
    format: FileFormat

    @property
    def columns(self) -> list[str]:
        return [column for column in self.frame.columns if column != LINE]

    def find(self, role: str, usual: Sequence[str] = ()) -> str | None:
        """The column that `columns` gives for a role, or else the first with a usual name."""
        wanted = self.format.columns.get(role)
        if isinstance(wanted, int):
            if not 0 <= wanted < len(self.columns):
                raise InputError(f"{self.name} has {len(self.columns)} columns, counted from 0, so none is {wanted}.")
            return self.columns[wanted]
        by_name = {plain_name(column): column for column in reversed(self.columns)}
        if wanted is not None:
            if wanted not in self.columns and plain_name(wanted) not in by_name:
                raise InputError(f'{self.name} has no column "{wanted}". {suggest(wanted, self.columns)}')
            return wanted if wanted in self.columns else by_name[plain_name(wanted)]
        return next((by_name[name] for name in (plain_name(role), *usual) if name in by_name), None)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.name}, line {self.frame[LINE][row]}: {message}")


def plain_name(name: object) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", str(name).lower())


def frame_table(frame: Any, name: str, file_format: FileFormat) -> Table:
    """A table from a pandas or Polars frame. A pandas index that holds labels becomes columns."""
    if isinstance(frame, pd.DataFrame):
        frame = frame.reset_index(drop=isinstance(frame.index, pd.RangeIndex)).rename(columns=str)
        mixed = [column for column in frame if frame[column].dtype == object]
        frame = pl.from_pandas(frame.astype(dict.fromkeys(mixed, "string")))
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, pl.DataFrame):
        raise InputError(f"{name} must be a pandas or Polars frame or an xarray object, not {type(frame).__name__}.")
    return Table(name, frame.with_row_index(LINE, 1), file_format)


def read_table(source: Source, file_format: FileFormat) -> Table:
    """Read a whole CSV, Parquet or Excel file."""
    with local_path(source) as path:
        try:
            content = path.read_bytes()
            if content.startswith(b"PAR1"):
                return frame_table(pl.read_parquet(content), source.name, file_format)
            if path.suffix.lower() in (".xlsx", ".xls"):
                cells = pl.read_excel(content, sheet_name=file_format.sheet, has_header=False, infer_schema_length=0)
            else:
                text = _decode(gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content, source, file_format)
                cells = _split(text, file_format)
        except InputError:
            raise
        except (OSError, EOFError, ValueError, zlib.error, pl.exceptions.PolarsError) as error:
            raise InputError(f"{source.name} cannot be read: {str(error).splitlines()[0]}") from None
    return Table(source.name, _name_columns(cells, source.name), file_format)


def _decode(content: bytes, source: Source, file_format: FileFormat) -> str:
    marked = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return content.decode(file_format.encoding or marked)
    except (UnicodeDecodeError, LookupError):
        raise InputError(
            f'{source.name} is not {file_format.encoding or "UTF-8"}. Set encoding, such as "cp1252".'
        ) from None


def _split(text: str, file_format: FileFormat) -> pl.DataFrame:
    lines = [line for line in text[:65536].splitlines()[:200] if line.strip()]
    if not lines:
        return pl.DataFrame()

    def agreement(separator: str) -> tuple[int, int]:
        width, count = Counter(map(len, csv.reader(lines, delimiter=separator))).most_common(1)[0]
        return (count if width > 1 else 0), width

    separator = file_format.separator or max("\t;|,", key=lambda candidate: agreement(candidate)[0])
    width = max(map(len, csv.reader(lines, delimiter=separator)))
    header = separator.join(f"c{i}" for i in range(width))
    return pl.read_csv(io.StringIO(f"{header}\n{text}"), separator=separator, infer_schema=False)


def _name_columns(cells: pl.DataFrame, name: str) -> pl.DataFrame:
    """Drop empty rows and title rows, and name the columns by the header."""
    cells = cells.select(pl.all().str.strip_chars().replace("", None)).with_row_index(LINE, 1)
    filled = cells.select(pl.sum_horizontal(pl.exclude(LINE).is_not_null())).to_series() if cells.width > 1 else None
    if filled is None or (filled > 1).sum() < 2:
        raise InputError(f"{name} holds no table: it needs a header and at least one row of two columns.")
    header = (filled > 1).arg_true()[0]
    names = [label or f"column_{i}" for i, label in enumerate(cells.row(header)[1:])]
    if twice := [label for label in names if names.count(label) > 1]:
        raise InputError(f'{name} has two columns named "{twice[0]}". Rename or remove one.')
    rows = cells.filter(filled > 0, pl.col(LINE) > header + 1)
    return rows.rename(dict(zip(cells.columns[1:], names, strict=True)))
