"""How vendors write trades, quotes and bars. Names and codes are as `plain_name` gives them, the preferred first."""

NAMES = {
    "price": ("tradeprice", "lastprice", "px", "mid", "midprice", "kurs", "preis", "prix"),
    "bid": ("bidprice", "bidpx", "bestbid", "bidpx00", "bestbidprice", "pxbid", "l1bidprice", "bids0price"),
    "ask": (
        *("askprice", "askpx", "bestask", "askpx00", "offer", "ofr", "offerprice"),
        *("bestaskprice", "bestoffer", "bestofferprice", "pxask", "l1askprice", "asks0price"),
    ),
    "open": ("openprice", "o", "pxopen"),
    "close": ("closeprice", "c"),
    "market": ("symbol", "ticker", "symroot", "instrument", "ric"),
    "suffix": ("symsuffix", "symbolsuffix", "shareclass"),
    "venue": ("ex", "exchange", "exch", "publisherid"),
    "correction": ("trcorr", "corr", "tradecorrectionindicator"),
    "condition": ("trscond", "cond", "salecondition", "conditions", "qucond"),
    "event": ("action", "eventtype", "type", "ticktype", "recordtype", "msgtype", "updatetype", "side"),
    "zone": ("timezone", "tz"),
}
LAST_NAMES = ("last", "pxlast", "ltp", "lasttradedprice")  # a trade's price, or the close of a bar that has an open

# Columns that tell instruments apart, but may change for one of them, as a continuous future's contract does.
ID_NAMES = (
    *("sym", "security", "underlyingsymbol", "tradingsymbol", "tckrsymb", "pair", "instrumentid", "securityid"),
    *("secid", "permno", "conid", "instrumenttoken", "isin", "cusip", "figi", "series", "sctysrs", "contract"),
    *("contractmonth", "deliverymonth", "expiry", "expirydate", "expiration", "maturity"),
    *("stock", "stockcode", "securitycode", "issuecode", "scripcode", "windcode", "tscode", "symbolid", "tickerid"),
    *("rawsymbol", "localsymbol", "contractsymbol", "instrumentname", "productid", "currencypair", "asset", "coin"),
)

STAMP_NAMES = (
    *("datetime", "dt", "ts", "tsevent", "timestamputc", "datetimeutc", "gmttime", "localtime", "time"),
    *("timem", "utctime", "opentime", "closetime", "zeit", "uhrzeit", "heure"),
)
# These count only in a file whose date column, if it has one, holds no times.
OTHER_STAMP_NAMES = (
    *("siptimestamp", "participanttimestamp", "windowstart", "t"),  # Polygon
    *("transacttime", "transactiontime", "eventtime"),  # Binance
    *("tsrecv", "quotedatetime", "tradedatetime", "tradetime", "quotetime", "timeofday", "unix", "unixtime", "epoch"),
)
DAY_NAMES = ("day", "tradedate", "dtyyyymmdd", "datum", "quotedate", "traddt", "dates")
# Columns that count from midnight, with their units.
COUNT_NAMES = {
    **dict.fromkeys(("seconds", "secondsaftermidnight", "secondssincemidnight", "secondsfrommidnight"), "seconds"),
    **dict.fromkeys(("msofday", "millisecondssincemidnight", "millisecondsaftermidnight"), "milliseconds"),
}

# Words in the name of a column of stamps. All but the first two leave the place, or its daylight saving, in doubt.
ZONE_WORDS = {
    **dict.fromkeys(("utc", "gmt"), "UTC"),
    **dict.fromkeys(("et", "est", "edt", "eastern", "ny"), "America/New_York"),
    **dict.fromkeys(("ct", "cst", "cdt", "central"), "America/Chicago"),
    **dict.fromkeys(("pt", "pst", "pdt", "pacific"), "America/Los_Angeles"),
    **dict.fromkeys(("cet", "cest"), "Europe/Berlin"),
    **dict.fromkeys(("eet", "eest"), "Europe/Athens"),
    "bst": "Europe/London",
    "msk": "Europe/Moscow",
    "ist": "Asia/Kolkata",
    "sgt": "Asia/Singapore",
    "hkt": "Asia/Hong_Kong",
    "jst": "Asia/Tokyo",
    "kst": "Asia/Seoul",
}
ZONE_MARKS = {"[G]": " GMT", "[L]": ""}  # LSEG Tick History's Time[G] and Time[L]
# Beside such a column, some vendors give local stamps and others UTC.
OFFSET_NAMES = ("utcoffset", "gmtoffset", "tzoffset", "timezoneoffset")

# The codes of a column of events, as patterns.
TRADE_EVENTS = r"t|trades?|tradenb|trd|execution"
BID_EVENTS = r"b|bid|bestbid|bidbest|quotebid(nb)?"
ASK_EVENTS = r"a|ask|offer|bestask|askbest|quoteask(nb)?"
BOOK_EVENTS = r"q|quotes?|add|cancel|modify|delete|clear|tradecancelled"
DATABENTO_BOOK_ACTIONS = r"[acmrfn]"  # F is the resting side of a trade that T has already reported
LOBSTER_BOOK_EVENTS = r"[1237]"  # 4, 5 and 6 are executions

UNDEFINED_PRICE = 9.2e18  # Databento writes the largest 64-bit integer
# MetaTrader 5 and LSEG Tick History leave the side of a quote blank if it has not changed.
CHANGES_ONLY = ("<FLAGS>", "#RIC")

# Files without a header: a pattern of their rows, and their columns.
_NUMBER, _UNIX, _FLAG = r"[\d.]+", r"\d{13}(\d{3})?", r"(?i:true|false)"
HEADERLESS: dict[str, dict[str, str | int]] = {
    r"\d{4,5}(\.\d+)?,[1-7],-?\d+,\d+,-?\d+,-?1(,\w*)?": {"timestamp": 0, "event": 1, "price": 4},  # LOBSTER
    rf"\d+(,{_NUMBER}){{3}},{_UNIX}(,{_FLAG}){{1,2}}": {"timestamp": 4, "price": 1},  # Binance's trades
    rf"\d+(,{_NUMBER}){{4}},{_UNIX}(,{_FLAG}){{1,2}}": {"timestamp": 5, "price": 1},  # its aggregate trades
    rf"{_UNIX}(,{_NUMBER}){{5}},{_UNIX}(,{_NUMBER}){{5}}": {"timestamp": 0, "open": 1, "close": 4},  # its klines
}
