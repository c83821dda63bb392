"""Tables as plain text of a given width."""

import itertools
import textwrap
from collections.abc import Iterator, Sequence

import pandas as pd

from volspill.report.cells import text_rows

_GAP = 2
_NARROWEST_HEADING, _NARROWEST_LABEL, _NARROWEST_CELL = 10, 20, 30  # the widths to which each is wrapped


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """Lines without control characters, which a terminal would obey."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.wrap(printable, max(width, 1), subsequent_indent=indent, break_on_hyphens=False)


def text_blocks(table: pd.DataFrame, width: int) -> Iterator[list[str]]:
    """A table's lines. Columns that do not fit go on in further blocks, each with the rows' labels."""
    header, rows, labels = text_rows(table)
    for above, row in reversed(list(itertools.pairwise(rows))):  # outer labels are given once
        same = next((level for level in range(labels - 1) if row[level] != above[level]), labels - 1)
        row[:same] = [""] * same
    columns = list(zip(header, *rows, strict=True))
    sizes = _sizes(columns, labels, width)
    is_words = [number < labels or all(c[:1].isalpha() for c in own[1:] if c) for number, own in enumerate(columns)]

    def lines(cells: Sequence[str], block: list[int], downwards: int = 1) -> list[str]:
        parts = itertools.zip_longest(*(wrapped(cells[k], sizes[k])[::downwards] or [""] for k in block), fillvalue="")
        pads = [(str.ljust if is_words[k] else str.rjust, sizes[k]) for k in block]
        padded = ([pad(text, size) for text, (pad, size) in zip(part, pads, strict=True)] for part in parts)
        return [(" " * _GAP).join(part).rstrip() for part in padded][::downwards]

    blocks = [list(range(labels))]
    for column in range(labels, len(columns)):
        if len(blocks[-1]) > labels and _span([sizes[k] for k in (*blocks[-1], column)]) > width:
            blocks.append(list(range(labels)))
        blocks[-1].append(column)
    for block in blocks:
        rule = "-" * _span([sizes[k] for k in block])
        yield [rule, *lines(header, block, -1), rule, *(line for row in rows for line in lines(row, block)), rule]


def _sizes(columns: list[tuple[str, ...]], labels: int, width: int) -> list[int]:
    """The columns' widths: headings are wrapped first, and then long text, as far as the table needs."""
    needs = [(len(own[0]), max(map(len, [*own[0].split(), " "])), max(map(len, own[1:]))) for own in columns]
    for most in range(max(width, _NARROWEST_HEADING), _NARROWEST_HEADING - 1, -1):
        longest = most + _NARROWEST_CELL - _NARROWEST_HEADING
        sizes = [min(max(min(heading, most), word, cell), longest) for heading, word, cell in needs]
        if _span(sizes) <= width:
            return sizes
    # Labels give way if that keeps the table in one block, or else as far as its widest column needs.
    narrow = [min(size, _NARROWEST_LABEL) for size in sizes[:labels]]
    values = sizes[labels:] if _span(narrow + sizes[labels:]) <= width else [max(sizes[labels:])]
    while _span(sizes[:labels] + values) > width and max(sizes[:labels]) > _NARROWEST_HEADING:
        sizes[sizes.index(max(sizes[:labels]))] -= 1
    return sizes


def _span(sizes: list[int]) -> int:
    return sum(sizes) + _GAP * (len(sizes) - 1)
