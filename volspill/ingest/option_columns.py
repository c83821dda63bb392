"""Which column of an option file holds what, in long layouts and in side-by-side quote tables."""

import datetime
import re
from typing import Literal, NamedTuple

import polars as pl
from pydantic import PositiveFloat, field_validator

from volspill.errors import InputError, suggest, warn
from volspill.ingest.cells import parse_dates
from volspill.ingest.formats import DATE_NAMES, Duplicates, FileFormat, plain_name
from volspill.ingest.tables import Stream

USUAL = {
    "date": DATE_NAMES,
    "expiry": (
        *("expiration", "expirationdate", "expirydate", "expirydt", "optionexpiration", "exdate", "expdate"),
        *("expiredate", "maturity", "maturitydate"),
    ),
    "days": ("dte", "daystoexpiry", "daystoexpiration"),
    "strike": ("strikeprice", "strikepr", "exerciseprice", "k"),
    "type": ("optiontype", "callput", "putcall", "cpflag", "cp", "optiontyp", "right"),
    "root": ("optionroot", "optionsymbol", "contractsymbol", "contract", "calls"),
    "underlying": ("market", "underlyingsymbol", "ticker", "symbol", "secid"),
    "bid": ("bestbid", "bidprice", "bideod", "bid1545", "pxbid"),
    "ask": ("offer", "bestoffer", "bestask", "askprice", "askeod", "ask1545", "pxask"),
    "close": ("closeprice", "last", "lastprice", "lastsale", "ltp", "pxlast"),
    "volume": ("contracts", "tradevolume", "vol"),
    "settlement": ("settle", "settlepr", "settlementprice", "mid", "price"),
}
_PRICES = {"mid": ("bid", "ask"), "close": ("close",), "settlement": ("settlement",)}
_SIDED = [f"{side}_{role}" for side in ("call", "put") for role in ("bid", "ask", "close", "volume", "settlement")]
CONTRACT = r"^\W?[A-Za-z]+\d?\s*\d{6}[CPcp]\d+"  # root, expiry, type and strike, as in SPXW190621C02900000
OptionPrice = Literal["mid", "close", "settlement"]


class OptionFormat(FileFormat):
    """How option files are written."""

    date: datetime.date | None = None  # of the quotes, for a file that does not give it
    expiry: datetime.date | None = None  # likewise
    underlying: str | list[str] | None = None  # the rows to keep from a file of several
    price: OptionPrice | None = None  # by default the first of these that the file has
    strike_scale: PositiveFloat = 1  # strikes are divided by it
    duplicates: Duplicates = "error"

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str | int]) -> dict[str, str | int]:
        for role in columns.keys() - {*USUAL, *_SIDED}:
            raise ValueError(f'"{role}" is not a column of an option file. {suggest(role, [*USUAL, *_SIDED])}')
        return columns


class Side(NamedTuple):
    """The price columns of calls or puts. A single price stands as both bid and ask."""

    is_call: bool | None  # None where a column tells
    bid: str
    ask: str
    volume: str | None  # a close counts only if this is positive


class OptionColumns(NamedTuple):
    date: str | datetime.date | None  # None if it follows from the expiry and the days left
    expiry: str | datetime.date | None
    days: str | None
    strike: str
    type: str | None
    root: str | None
    underlying: str | None
    sides: list[Side]

    def names(self) -> list[str]:
        """With the strike last, as the last is the one that tells a repeated header."""
        prices = [name for side in self.sides for name in side]
        named = [*prices, self.date, self.expiry, self.days, self.type, self.root, self.underlying, self.strike]
        return [name for name in named if isinstance(name, str)]


def find_option_columns(table: Stream, file_format: OptionFormat) -> OptionColumns:
    def find(role: str) -> str | None:
        return table.find(role, USUAL[role])

    strike = table.require("strike", USUAL["strike"])
    sides = _sides(table, file_format)
    root, underlying = find("root"), find("underlying")
    if underlying and table.sample(underlying, 5).cast(pl.String).str.contains(CONTRACT).any():
        root, underlying = root or underlying, None
    date: str | datetime.date | None = file_format.date or find("date") or _title_date(table)
    expiry = file_format.expiry or find("expiry")
    days = None if date and expiry else find("days")
    for role, found in (("date", date or (expiry and days)), ("expiry", expiry or days)):
        if not found:
            raise InputError(
                f"{table.name} has no {role} column among {', '.join(table.columns[:30])}. Name it with "
                f'columns = {{{role} = "..."}}, or give the whole file one, as in {role} = 2024-01-31.'
            )
    kind = table.require("type", USUAL["type"]) if sides[0].is_call is None else None
    return OptionColumns(date, expiry, days, strike, kind, root, underlying, sides)


def _sides(table: Stream, file_format: OptionFormat) -> list[Side]:
    names = [plain_name(column) for column in table.columns]
    puts_first = "puts" in names and "calls" in names and names.index("puts") < names.index("calls")
    has_type = table.find("type", USUAL["type"]) is not None

    def find(side: str | None, role: str) -> str | None:
        if side is None:
            return table.find(role, USUAL[role])
        words = (role, *USUAL[role])
        usual = [name for word in words for name in (side + word, side[0] + word, word + side, f"{side}s{word}")]
        if found := table.find(f"{side}_{role}", usual + [side] * (role == "settlement")):
            return found
        # Cboe's table gives both sides the same names.
        twice = [c for c in table.columns if plain_name(c) in words and f"{c} (2)" in table.columns]
        return None if not twice else twice[0] if (side == "put") == puts_first else f"{twice[0]} (2)"

    mapped = [price for price, roles in _PRICES.items() if any(key.endswith(roles) for key in file_format.columns)]
    for price in [file_format.price] if file_format.price else mapped or _PRICES:
        for layout in ([None] if has_type else ["call", "put"], [None]):
            found = [[find(side, role) for role in _PRICES[price]] for side in layout]
            if all(map(all, found)):
                volumes = [find(side, "volume") if price == "close" else None for side in layout]
                if price == "close" and not all(volumes):
                    warn(f"{table.name} has closes but no volume, so stale closes cannot be left out.")
                return [
                    Side(None if side is None else side == "call", str(columns[0]), str(columns[-1]), volume)
                    for side, columns, volume in zip(layout, found, volumes, strict=True)
                ]
    raise InputError(
        f"{table.name} has no {file_format.price or 'option'} prices among {', '.join(table.columns[:30])}. Name them "
        'with columns = {bid = "...", ask = "..."}; or close and volume; or call_bid, call_ask, put_bid and put_ask.'
    )


def _title_date(table: Stream) -> datetime.date | None:
    """The trading day of a quote table, from the time of its download."""
    pattern = r"Date:\s*([A-Za-z]{3,9} \d\d?,? \d{4})(?:,? (?:at )?(\d\d?):(\d\d) ([AP])M E[SD]T)?"
    if not (found := re.search(pattern, " ".join(table.titles), re.IGNORECASE)):
        return None
    day = stamped = parse_dates(pl.Series("the title's date", [found[1]]), FileFormat()).item()
    if found[4] and found[4].upper() == "A" and (int(found[2]) % 12, int(found[3])) < (9, 30):
        day -= datetime.timedelta(1)
    day -= datetime.timedelta(max(0, day.weekday() - 4))
    if day != stamped:
        warn(
            f"{table.name} is stamped {stamped}, outside trading hours, so it is dated {day}. Set date to change that."
        )
    return day
