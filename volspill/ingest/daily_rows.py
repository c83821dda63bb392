"""One table of daily series, wide or long, as rows of date, market, variable and value."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from volspill.errors import InputError, suggest, warn
from volspill.ingest import cells
from volspill.ingest.date_columns import date_columns, dated_rows, with_whole_dates
from volspill.ingest.formats import Duplicates, FileFormat, label_key, plain_name
from volspill.ingest.layout import is_unnamed
from volspill.ingest.tables import LINE, Table
from volspill.ingest.vendors.daily import IDENTIFIERS, MARKETS, PRICES, QUALIFIERS, SUFFIXES

UNNAMED = "value"  # the variable of a file that does not name it
_MARKET = "__market__"
ROWS = pl.Schema(
    {
        "date": pl.Date,
        "market": pl.String,
        LINE: pl.UInt32,
        "variable": pl.String,
        "value": pl.Float64,
        "file": pl.String,
    }
)


class DailyFormat(FileFormat):
    """`value` picks a column of values, or names the values of a wide file in a study."""

    value: str | None = None
    duplicates: Duplicates = "error"


def long_rows(
    table: Table, file_format: DailyFormat, market: str | None, markets: Sequence[str] | None
) -> pl.DataFrame:
    """The table as rows of date, market, variable and value, with the file and line of each."""
    table, year_and_month = with_whole_dates(table)
    dates = date_columns(table)
    market_column = _market_column(table, dates)
    if table.is_stacked and not market and markets and all(name in table.columns for name in markets):
        market_column = None  # the fields of one ticker are asked for as the series
    wide = market is None and market_column is None
    labels = pl.repeat(market, len(table.frame), dtype=pl.String, eager=True)
    if market_column is not None:
        written = _with_share_classes(table, table.frame[market_column].cast(pl.String).str.strip_chars())
        if len(blank := (written.is_null() & table.frame[dates[0]].is_not_null()).arg_true()):
            raise table.error(blank[0], f"{market_column} is blank. Name the market, or remove the row.")
        if market is None or written.drop_nulls().n_unique() > 1:
            wanted = [market] if market else markets
            labels = _one_spelling(written, wanted or [], table.name)
            if wanted:
                found = labels.drop_nulls().unique(maintain_order=True).to_list()
                if not (keep := labels.is_in(wanted)).any():
                    return _only_names(found, table.name)
                table, labels = table.where(keep), labels.filter(keep)
    chosen = _value_columns(
        table, file_format, {*dates, *year_and_month, market_column}, markets if wide else None, wide
    )
    if not chosen:
        return _only_names([column for column in table.columns if column not in dates], table.name)
    table = replace(table, frame=table.frame.with_columns(labels.alias(_MARKET)))
    parts: dict[str, tuple[pl.DataFrame, Table]] = {}
    for rows, days, columns in dated_rows(table, dates, list(dict.fromkeys(chosen.values()))):
        keys = pl.DataFrame({"date": days, "market": rows.frame[_MARKET], LINE: rows.frame[LINE]})
        parts |= dict.fromkeys(columns, (keys, rows))
    return pl.concat(
        parts[column][0]
        .with_columns(
            market=pl.lit(name) if wide else pl.col("market"),
            variable=pl.lit((file_format.value or UNNAMED) if wide else name),
            value=parts[column][1].numbers(column),
            file=pl.lit(table.name),
        )
        .cast(ROWS)
        for name, column in chosen.items()
    )


def _with_share_classes(table: Table, symbols: pl.Series) -> pl.Series:
    """A symbol that comes with several suffixes stands for several markets, such as BRK.A and BRK.B."""
    column = next((column for column in table.columns if plain_name(column) in SUFFIXES), None)
    if column in (None, symbols.name):
        return symbols
    rows = pl.DataFrame({"symbol": symbols, "suffix": cells.present(table.frame[str(column)])})
    symbol, suffix = pl.col("symbol"), pl.col("suffix")
    joined = pl.when(suffix.n_unique().over("symbol") > 1).then(symbol + "." + suffix)
    return rows.select(joined.fill_null(symbol)).to_series()


def _one_spelling(labels: pl.Series, wanted: Sequence[str], name: str) -> pl.Series:
    """US, us and US. are one market, spelt as it is asked for, or else as it mostly is."""
    counts = labels.drop_nulls().alias("label").value_counts().sort("count", "label", descending=[True, False])
    spelt: dict[str, str] = {}
    for label in (*wanted, *counts["label"]):
        spelt.setdefault(label_key(label), label if label in wanted else unicodedata.normalize("NFC", label))
    changes = {old: new for old in counts["label"] if old not in wanted and (new := spelt[label_key(old)]) != old}
    for old in changes if not wanted else ():
        warn(f'{name}: "{old}" was read as the market "{changes[old]}".')
    return labels.replace(changes) if changes else labels


def _only_names(markets: list[str], file: str) -> pl.DataFrame:
    """For a file with none of the markets. Another file may hold them; if none does, these names are offered."""
    return pl.DataFrame([{"market": market, "file": file} for market in markets], ROWS)


def _market_column(table: Table, dates: list[str]) -> str | None:
    """By its name, or else the identifier or the only text that tells repeated dates apart."""
    if (named := table.find("market", MARKETS)) and named not in dates:
        return named
    date_column, written = dates[0], table.frame[dates[0]].drop_nulls()
    if written.n_unique() == len(written) or len(dates) > 1:
        return None
    text = [c for c in table.columns if c != date_column and cells.is_text(table.frame[c].head(100))]
    if len(text) != 1:
        text = [column for name in IDENTIFIERS for column in table.columns if plain_name(column) == name][:1]
    tells = len(text) == 1 and table.frame.n_unique([date_column, *text]) > 1.2 * table.frame.n_unique(date_column)
    return text[0] if tells else None


def _headed(table: Table, name: str) -> str | None:
    """The column of that name, or the only one that has it in another row of the header, such as its code."""
    return table.find(name) or (under[0] if len(under := table.under(name)) == 1 else None)


def _series_under(table: Table, field: str) -> dict[str, str]:
    """The columns that a header of several rows puts under one field, by the rest of their names."""
    columns = table.under(field) or [c for name in PRICES.get(plain_name(field), ()) for c in table.under(name)]
    rest = re.compile(rf"(?i)^{re.escape(field)} | {re.escape(field)}$")
    under = {rest.sub("", column): column for column in columns}
    return under if len(under) > 1 else {}


def _series_named_with(table: Table, field: str) -> dict[str, str]:
    """The columns whose names join a ticker and the field, as in US.Close, Close_US and ('Close', 'US'), by ticker."""
    if table.find(field, PRICES.get(plain_name(field), ())):
        return {}
    own = re.escape(field)
    joined = re.compile(rf"(?i){own}[._](.+)|(.+)[._]{own}|\('{own}', '(.+)'\)|\('(.+)', '{own}'\)")
    found = {"".join(match.groups("")): match.string for match in map(joined.fullmatch, table.columns) if match}
    named = {rest: column for rest, column in found.items() if QUALIFIERS.isdisjoint(re.split(r"[._ ]", rest.lower()))}
    return named if len(named) > 1 else {}


def _value_columns(
    table: Table, file_format: DailyFormat, keys: set[str | None], markets: Sequence[str] | None, wide: bool
) -> dict[str, str]:
    """The columns to read, by the name of the market (wide) or the variable (long) that each holds."""
    mapped = [role for role in file_format.columns if role not in ("date", "market")]
    others = [column for column in table.columns if column not in keys]
    if (value := file_format.value) is not None and wide:
        are_columns = markets and any(_headed(table, name) for name in markets)
        if under := _series_under(table, value) or ({} if are_columns else _series_named_with(table, value)):
            return {name: under[name] for name in markets if name in under} if markets else under
    if markets:
        return {name: column for name in markets if (column := _headed(table, name))}
    if value is not None:
        if (column := _headed(table, value) or table.find(value, PRICES.get(plain_name(value), ()))) is None:
            raise InputError(f'{table.name} has no column "{value}". {suggest(value, others)}')
        return {value: column}
    if mapped:
        return {role: table.require(role) for role in mapped}
    if table.frame.is_empty():
        return {}
    empty = [column for column in others if table.frame[column].null_count() == len(table.frame)]
    # pandas and R write row numbers under a blank name.
    unnamed = [c for c in others if is_unnamed(c) and (table.has_header or c in empty)]
    text = [column for column in others if column not in unnamed and cells.is_text(table.frame[column])]
    kept = [column for column in others if column not in unnamed + text + empty * wide]
    if not kept:
        raise InputError(f"{table.name} has no named column of numbers among {', '.join(table.columns)}.")
    left_out = [c for c in others if c not in kept and not (c in unnamed and (c in empty or c == table.columns[0]))]
    if left_out and wide:
        warn(f"{table.name}: left out {', '.join(left_out)}, for lack of a name or of numbers.")
    return {column if wide else column.lower(): table.require(column) for column in kept}
