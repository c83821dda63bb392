"""Where the table is in a file, told from its first rows: the separator, the header and the title rows."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from volspill.errors import InputError
from volspill.ingest.formats import DATE_NAMES, FileFormat, plain_name

_NUMBER = re.compile(r"[-+\u2212(]?[$€£¥]?[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?\s?[%)$€]?")
_DATE = re.compile(
    r"([^\W\d]{3,9},? )?(\d{1,4}[-/.年] ?\d\d?[-/.月] ?\d{1,4}|\d\d?\w{0,2}[-/. ]*[^\W\d]{3,9}[-/., ]*\d{2,4}"
    r"|[^\W\d]{3,9}[-/. ]+\d\d?\w{0,2}[-/., ]+\d{2,4}|(19|20)\d\d([01]\d[0-3]\d|-[01]\d))([ T:,日]+[\d:.]*.{0,12})?"
)


class Layout(NamedTuple):
    names: list[str]  # a blank one is column_<position>, and a repeated one ends in " (2)", " (3)", ...
    first: int  # lines above the first row of data
    labels: list[str]  # the header as written; empty if there is none
    titles: list[str]  # the lines above the header


def find_separator(lines: Sequence[str]) -> str:
    """The separator that splits most lines alike. A comma must win clearly, as it may be a decimal mark."""
    if declared := re.fullmatch(r'"?sep=([ -~\t])"?\s*', lines[0], re.IGNORECASE):
        return declared[1]

    def agreement(separator: str) -> float:
        widths = Counter(len(row) for row in csv.reader(lines[:60], delimiter=separator) if len(row) > 1)
        return max(widths.values(), default=0) * {",": 0.7, " ": 0.01}.get(separator, 1)

    return max("\t;|, ", key=agreement)


def split_lines(lines: Sequence[str], separator: str) -> list[list[str]]:
    """The cells of each line. A record that spans lines is put on its first, with empty rows after it."""
    rows: list[list[str]] = []
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    for row in reader:
        rows.append([cell.strip() for cell in row])
        rows += [[]] * (reader.line_num - len(rows))
    return rows


def find_layout(rows: list[list[str]], name: str, file_format: FileFormat) -> Layout:
    """The header is the row most like one above the first row of data."""
    start = file_format.skip_rows or 0
    full = [index for index in range(start, len(rows)) if _filled(rows[index]) > 1]
    if not full:
        raise InputError(
            f"{name} holds no table of two or more columns. If it should, check separator, skip_rows and sheet."
        )
    data = _first_data_row(rows, full)
    width = Counter(len(rows[index]) for index in full if index >= data).most_common(1)[0][0] if data in full else 0

    def likeness(index: int) -> tuple[bool, bool, int, int, int]:
        row = rows[index]
        named = any(plain_name(cell) in DATE_NAMES for cell in row) and not any(map(_DATE.fullmatch, row))
        words = sum(bool(cell) and not _is_value(cell) for cell in row)
        return named and 2 * _filled(row) > width, len(row) <= width, _filled(row) + (not row[0]), words, index

    # pandas leaves the name of its index blank, so a header may have a single name.
    above = [i for i in range(start, data) if i in full or (len(rows[i]) == 2 and rows[i][1] and not rows[i][0])]
    header = max(above, key=likeness, default=None)
    if file_format.header is False:
        header, data = None, full[0] if file_format.skip_rows is not None else data
    elif (file_format.header and header is None) or (file_format.skip_rows is not None and header is not None):
        header = above[0] if above else full[0]
    if header is None:
        width = max(len(rows[index]) for index in full if index >= min(data, full[-1]))
        return Layout(_names([""] * width), data, [], _titles(rows[:data]))
    labels = rows[header]
    # Rows of units may follow the header. A row with a value in it is data, even if its date is bad.
    first = next((i for i in range(header + 1, data) if any(map(_is_value, rows[i]))), max(data, header + 1))
    for index in range(first, len(rows)):
        if any(rows[index][len(labels) :]) and any(map(_is_value, rows[index])):
            raise too_wide(name, index + 1, len(rows[index]), f"the header has {len(labels)}")
    width = max(map(len, [labels, *rows[first:]]))
    return Layout(_names(labels + [""] * (width - len(labels))), first, labels, _titles(rows[:header]))


def too_wide(name: str, line: int, cells: int, expected: str) -> InputError:
    return InputError(
        f"{name}, line {line} has {cells} cells but {expected}. "
        "Look for a missing name, a stray separator, or a comma in a number that is not in quotes."
    )


def _first_data_row(rows: list[list[str]], full: list[int]) -> int:
    """The first row with a value in the column that is most surely dates, or else numbers."""
    late = [rows[index] for index in full[len(full) // 2 :][-20:]]
    for pattern in (_DATE, _NUMBER):
        counts = Counter(i for row in late for i, cell in enumerate(row) if pattern.fullmatch(cell))
        if not counts or max(counts.values()) * 2 < len(late):
            continue
        column = max(sorted(counts), key=counts.__getitem__)
        dated = [i for i in full if column < len(rows[i]) and _is_value(rows[i][column])]
        # A title such as "Exported, 2024-01-31" may have a date in that column too, but it has a header after it.
        return next((i for i in dated[:5] if not _before_header(rows, i)), dated[0])
    return max(full, key=lambda index: _filled(rows[index])) + 1


def _before_header(rows: list[list[str]], index: int) -> bool:
    return sum(map(_is_value, rows[index])) < 2 and any(
        _filled(row) > 1 and not any(map(_is_value, row)) for row in rows[index + 1 : index + 6]
    )


def looks_like_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _DATE.fullmatch(cell))


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _titles(rows: list[list[str]]) -> list[str]:
    return [", ".join(filter(None, row)) for row in rows if any(row)]


def _names(labels: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for position, label in enumerate(labels):
        label = " ".join(label.split()) or f"column_{position}"
        seen[label] += 1
        names.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return names
