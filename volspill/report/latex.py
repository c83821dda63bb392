"""Tables as LaTeX, for the booktabs package."""

import re
from collections.abc import Iterable

import pandas as pd

from volspill.report.cells import text_rows

_ESCAPES = {mark: "\\" + mark for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a row, these would be read as its options.
    "[": "{[}",
    "*": "{*}",
}


def latex_text(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in " ".join(text.split()))


def latex_tables(tables: Iterable[pd.DataFrame], caution: str = "") -> str:
    return "% Needs \\usepackage{booktabs}.\n" + "\n".join(_table(table, caution) for table in tables)


def _table(table: pd.DataFrame, caution: str) -> str:
    header, rows, labels = text_rows(table)

    def line(cells: list[str], first_number: int) -> str:
        texts = [latex_text(cell) for cell in cells]
        texts[first_number:] = [re.sub(r"(^|\()-(?=\d)", r"\1$-$", text) for text in texts[first_number:]]
        return " & ".join(texts) + r" \\"

    caption = latex_text(". ".join(filter(None, [table.attrs.get("title"), caution])))
    lines = [
        r"\begin{table}[htbp]",
        r"\centering",
        *([rf"\caption{{{caption}}}"] if caption else []),
        rf"\begin{{tabular}}{{{'l' * labels}{'r' * (len(header) - labels)}}}",
        r"\toprule",
        line(header, len(header)),
        r"\midrule",
        *(line(row, labels) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
