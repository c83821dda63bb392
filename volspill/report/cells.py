"""A table's cells as they are printed."""

import numpy as np
import pandas as pd

from volspill.models.results import as_text


def cell_text(value: object) -> str:
    """A cell as it is printed: four significant digits, and nothing for a missing value."""
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if 1000 <= abs(float(value)) < 1e9 else f"{value:.4g}"
    return as_text(value)


def text_rows(table: pd.DataFrame) -> tuple[list[str], list[list[str]], int]:
    """A table's header and rows as text, and how many of the first columns are labels."""
    decimals = table.attrs.get("decimals")

    def show(value: object) -> str:
        fixed = decimals is not None and isinstance(value, float) and value == value
        return f"{value:.{decimals}f}" if fixed else cell_text(value)

    header = [str(name or "") for name in table.index.names]
    header += [" ".join(map(as_text, c)) if isinstance(c, tuple) else as_text(c) for c in table.columns]
    labels = [key if isinstance(key, tuple) else (key,) for key in table.index]
    rows = [
        [*map(as_text, key), *map(show, row)] for key, row in zip(labels, table.astype(object).to_numpy(), strict=True)
    ]
    return header, rows, table.index.nlevels
