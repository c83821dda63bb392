"""The root, expiry, type and strike that an option's symbol spells out."""

import re

import polars as pl

from volspill.ingest.vendors.options import SYMBOLOGIES, Symbology

FIELDS = ("root", "expiry", "type", "strike")


def parse_contracts(symbols: pl.Series) -> pl.DataFrame:
    """`FIELDS` for each symbol, null if it is in no known symbology. Each distinct symbol is parsed once."""
    text = symbols.cast(pl.String).fill_null("").alias("symbol")
    left, parsed = text.unique().to_frame(), []
    for symbology in SYMBOLOGIES:
        found = _parsed(left, symbology)
        parsed.append(found.drop_nulls())
        left = found.filter(pl.any_horizontal(pl.all().is_null())).select("symbol")
        if left.is_empty():
            break
    return text.to_frame().join(pl.concat(parsed), "symbol", "left", maintain_order="left").select(FIELDS)


def is_contract(cell: str) -> bool:
    return any(re.search(each.pattern, cell.strip().upper()) for each in SYMBOLOGIES)


def _parsed(symbols: pl.DataFrame, symbology: Symbology) -> pl.DataFrame:
    groups = pl.col("symbol").str.strip_chars().str.to_uppercase().str.extract_groups(symbology.pattern)
    parts = symbols.with_columns(parts=groups).unnest("parts")
    if "month" in parts.columns:
        letter = pl.col("month").replace_strict({chr(ord("A") + i): i for i in range(24)}, default=None)
        parts = parts.with_columns(
            type=pl.when(letter < 12).then(pl.lit("C")).otherwise(pl.lit("P")),
            expiry=pl.col("expiry") + (letter % 12 + 1).cast(pl.String).str.zfill(2),
        )
    return parts.select(
        "symbol",
        "root",
        pl.col("expiry").str.to_date(symbology.expiry_format, strict=False),
        "type",
        pl.col("strike").str.replace("D", ".").cast(pl.Float64) / symbology.strike_scale,
    )
