"""Numbers and dates from cells, with the spelling settled from the whole column."""

import polars as pl

from volspill.ingest.tables import Table

MISSING = ["", ".", "-", "na", "n/a", "#n/a", "#n/a n/a", "nan", "null", "none"]


def present(cells: pl.Series) -> pl.Series:
    """Text cells, with the usual spellings of a missing value made null."""
    text = cells.cast(pl.String).str.strip_chars()
    return text.set(text.str.to_lowercase().is_in(MISSING).fill_null(False), None)


def is_text(table: Table, column: str) -> bool:
    """Whether a column has cells, none of which is a number."""
    cells = table.frame[column]
    if cells.dtype.is_numeric():
        return False
    text = present(cells).drop_nulls()
    return len(text) > 0 and not text.str.contains(r"^[-+]?[\d.,]+([eE][-+]?\d+)?$").any()


def numbers(table: Table, column: str) -> pl.Series:
    cells = table.frame[column]
    if cells.dtype.is_numeric():
        values = cells.cast(pl.Float64).fill_nan(None)
    else:
        text = present(cells)
        values = _with_decimal_point(table, text, column).cast(pl.Float64, strict=False)
        if len(bad := (values.is_null() & text.is_not_null()).arg_true()):
            raise table.error(
                bad[0], f'{column} is "{text[bad[0]]}", which is not a number. Correct it or leave it blank.'
            )
    if len(bad := values.is_infinite().arg_true()):
        raise table.error(bad[0], f"{column} is infinite. Correct it or leave it blank.")
    return values


def _with_decimal_point(table: Table, text: pl.Series, column: str) -> pl.Series:
    decimal = table.format.decimal
    if decimal is None:
        commas = text.str.contains(",", literal=True)
        if not commas.any():
            return text
        if text.str.contains(r",(\d{1,2}|\d{4,})([eE].*)?$|^[-+]?(0|\d{4,}),\d+|\.\d{3},").any():
            decimal = ","
        elif text.str.contains(r"\.|,\d{3},").any():
            decimal = "."
        else:
            row = commas.arg_true()[0]
            raise table.error(row, f'the comma in {column} ("{text[row]}") is ambiguous. Set decimal = "," or ".".')
    group = "." if decimal == "," else ","
    grouped = text.str.contains(rf"^[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{decimal}\d*)?$")
    stray = text.str.contains(group, literal=True) & ~grouped
    plain = text.str.replace_all(group, "", literal=True).str.replace(decimal, ".", literal=True)
    return plain.set(stray.fill_null(False), "?")


def dates(table: Table, column: str) -> pl.Series:
    """The calendar dates as written. A time of day or an offset is ignored, never converted."""
    cells = table.frame[column]
    if cells.dtype.is_temporal():
        days, text = cells.dt.date(), cells.cast(pl.String)
    else:
        text = present(cells).str.replace(r"[ T]\d{1,2}:\d{2}.*$", "").str.replace_all(r"[-/., ]+", "-")
        days = _parse_dates(table, text, column)
    if len(bad := days.is_null().arg_true()):
        raise table.error(bad[0], f'{column} is "{cells[bad[0]] or ""}", which is not a date. Write it as 2008-10-31.')
    return days


def _parse_dates(table: Table, text: pl.Series, column: str) -> pl.Series:
    def read(pattern: str, layout: str) -> pl.Series:
        return text.set(~text.str.contains(pattern).fill_null(False), None).str.to_date(layout, strict=False)

    days = read(r"^\d{4}-\d\d?-\d\d?$", "%Y-%m-%d")
    if not days.null_count():
        return days
    for pattern, layout in (
        (r"^\d{8}$", "%Y%m%d"),
        (r"^\d\d?-\D+-\d{4}$", "%d-%B-%Y"),
        (r"^\D+-\d\d?-\d{4}$", "%B-%d-%Y"),
    ):
        days = days.fill_null(read(pattern, layout))
    day_first, month_first = (read(r"^\d\d?-\d\d?-\d{4}$", layout) for layout in ("%d-%m-%Y", "%m-%d-%Y"))
    choice = table.format.day_first
    if choice is None:
        if day_first.null_count() == month_first.null_count() and len(differ := (day_first != month_first).arg_true()):
            written = table.frame[column][differ[0]]
            raise table.error(
                differ[0], f'"{written}" could be day first or month first. Set day_first = true or false.'
            )
        choice = day_first.null_count() <= month_first.null_count()
    return days.fill_null(day_first if choice else month_first)
