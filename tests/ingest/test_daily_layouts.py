"""Vendors' layouts of daily series and rates. All values are invented."""

import bz2
import gzip
import io
import lzma
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import volspill as vs
from volspill.errors import InputError, collect_warnings
from volspill.ingest.rates import RateFile, read_curves

CASES = Path(__file__).parent / "daily_cases"
FOUR = {16: 13.5, 17: 14.5, 18: 15.5, 19: 16.5}  # by day of January 2024
TEN_HIGHER = {day: value + 10 for day, value in FOUR.items()}
US = {10: 10.5, 11: 11.5, 12: 12.5, 16: 13.5, 17: 14.5}
EU = {10: 20.5, 11: 21.5, 12: 22.5, 15: 23.5, 16: 24.5}
BLOOMBERG = {"AAA Index": {11: 11.5, 12: 12.5, 16: 13.5}, "BBB Index": {11: 21.5, 12: 22.5, 15: 23.5, 16: 24.5}}


def by_day(series):
    assert series.notnull().any("market").all()
    return {
        market: {(date - pd.Timestamp("2023-12-31")).days: value for date, value in column.dropna().items()}
        for market, column in series.to_pandas().items()
    }


def quietly(data, **settings):
    with collect_warnings() as warnings:
        series = vs.read_series(data, **settings)
    assert warnings == []
    return by_day(series)


@pytest.fixture
def file(tmp_path):
    def write(content):
        (path := tmp_path / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    ("name", "settings", "right"),
    [
        ("paired_dates_blank.csv", {}, {"US": US, "EU": EU}),
        ("paired_dates_blank.csv", {"markets": ["US", "EU"]}, {"US": US, "EU": EU}),
        ("paired_dates_uneven.csv", {"columns": {"date": 0, "US": 1}}, {"US": US}),
        ("paired_dates_uneven.csv", {"columns": {"date": 0, "EU": 4}}, {"EU": EU | {17: 25.5}}),
        ("paired_dates_uneven.csv", {}, {"US": US, "EU": EU | {17: 25.5}}),
        ("yfinance_one.csv", {"value": "Close"}, {"^AAA": FOUR}),
        ("yfinance_one.csv", {"columns": {"date": 0, "iv": 1}}, {"^AAA": FOUR}),
        ("yfinance_one.csv", {"value": "Close", "skip_rows": 0}, {"Close": FOUR}),
        ("yfinance_two.csv", {"value": "Close"}, {"^AAA": FOUR, "^BBB": TEN_HIGHER}),
        ("yfinance_two.csv", {"value": "close", "markets": ["^BBB"]}, {"^BBB": TEN_HIGHER}),
        ("yfinance_two.csv", {"columns": {"date": 0, "B": 2}}, {"B": TEN_HIGHER}),
        ("bloomberg_fields.csv", {}, BLOOMBERG),
        ("bloomberg_fields.csv", {"skip_rows": 0}, BLOOMBERG),
        ("bloomberg_fields.csv", {"value": "PX_LAST"}, BLOOMBERG),
        ("r_write_table.txt", {}, {"US": FOUR, "DE": TEN_HIGHER}),
        ("vendor_missing.csv", {}, {"US": FOUR, "DE": {19: 26.5}}),
        ("quoted_lines.csv", {"value": "Price"}, {"Price": FOUR}),
        ("stata.dta", {}, {"US": FOUR}),
        ("arrow.feather", {}, {"US": FOUR}),
    ],
)
def test_cases(name, settings, right):
    assert quietly(CASES / name, **settings) == right


def rows(layout, header):
    """A of 1.5 and 2.5 on the 16th and 17th, and B of 3.5 and 4.5 on the same days or, with {e}, the 15th and 16th."""
    body = [layout.format(d=f"2024-01-{16 + i}", e=f"2024-01-{15 + i}", a=1.5 + i, b=3.5 + i, n=i + 1) for i in (0, 1)]
    return "\n".join([*header.split("/"), *body, ""])


A = {"A": {16: 1.5, 17: 2.5}}
SAME, PAIRED = A | {"B": {16: 3.5, 17: 4.5}}, A | {"B": {15: 3.5, 16: 4.5}}
CLOSE = {"value": "close"}
LAYOUTS = [
    ("{d},{a},{e},{b}", "Date,A,Date,B", {}, PAIRED),
    ("{d},{a},{e},{b}", "date_A,A,date_B,B", {}, PAIRED),
    ("{d},{a},{e},{b}", "Date,A,Date.1,B", {}, PAIRED),
    ("{d},{a},{e},{b}", "A,,B,", {}, PAIRED),
    ("{a},{d},{b},{e}", "A,Date,B,Date", {}, PAIRED),
    ("{n},{d},{a},{e},{b}", ",Date,A,Date,B", {}, PAIRED),
    ("{d},{a},,{e},{b}", "A,,,B,/Date,PX_LAST,,Date,PX_LAST", {}, PAIRED),
    ("{d},{a},,{e},{b}", "A,,,B/Date,PX_LAST,,Date,PX_MID", {}, PAIRED),
    ("{d},{a},,{e},{b}", ",A,,,B/Date,PX_LAST,,Date,PX_LAST", CLOSE, PAIRED),
    ("{d},{a},,{e},{b}", "Security,A,,Security,B/Currency,USD,,Currency,EUR/Date,PX_LAST,,Date,PX_LAST", {}, PAIRED),
    ("{d},9,{a},,{e},9,{b}", "A,,,,B,,/Date,PX_OPEN,PX_LAST,,Date,PX_OPEN,PX_LAST", CLOSE, PAIRED),
    ("{d},{a},{e},{b}", "date,A,expiry_date,B", {"markets": ["A", "B"]}, SAME),
    ("{e},{d},{a},{b}", "realtime_start,date,A,B", {"markets": ["A", "B"]}, SAME),
    ("{d},9,{a},9,{b}", "Ticker,A,A,B,B/Price,Open,Close,Open,Close/Date,,,,", CLOSE, SAME),
    ("{d},{a},{b},9,9", ",Close,Close,Open,Open/,A,B,A,B", CLOSE, SAME),
    ("{d},{a},{b},9,9", "Attributes,Close,,Open,/Symbols,A,B,A,B/Date,,,,", CLOSE, SAME),
    ("{d},9,{a},9,{b}", "Start Date,2024-01-01,,,//,A,,B,/Dates,PX_OPEN,PX_LAST,PX_OPEN,PX_LAST", CLOSE, SAME),
    ("{d},{a},{b},9,9", ",skew,skew,kurt,kurt/,A,B,A,B", {"value": "skew"}, SAME),
    ("{d},{a},9,{b},9", ",A,A,B,B/,skew,kurt,skew,kurt", {"value": "skew"}, SAME),
    ("{d},{a},{b}", "Start,2024-01-16,/End,2024-01-17,/Frequency,D,/Name,An,Other/Code,A,B/CURRENCY,U$,E", {}, SAME),
    ("{d},{a},{b}", "Name,A,B/Code,902192,923114/CURRENCY,U$,U$", {"markets": ["A", "B"]}, SAME),
    ("{d},{a},{b}", ",A,B/,USD,EUR", {}, SAME),
    ("{d},{a},{b},final", "date,A,B,final", {"markets": ["A", "B"]}, SAME),
    ("{d},{a},{b}", "date,A,4.5", {}, A | {"4.5": SAME["B"]}),
    ("{d},{a},{b}", "Code,A,B/,,/CURRENCY,U$,E", {}, SAME),
    ("{d},{a},{b}", "Kürzel,A,B/CURRENCY,U$,E", {}, SAME),
    ("{b},{a},{d}", "B,A,Code/E,U$,CURRENCY", {}, SAME),
    ("{a},{b},9,9,{d}", "Close,Close,Low,Low,Price/A,B,A,B,Ticker/,,,,Date", CLOSE, SAME),
    ("{d},{a},{b}", "Period,A,B/,index points,per cent", {}, SAME),
    ("{d},{a},{b}", ",A,B//Dates,PX_LAST,PX_LAST", {}, SAME),
    ("{d},{a},{b}", "Series,An,Other/Unit:,Percent,Percent/Multiplier:,1,1/Time Period,A,B", {}, SAME),
    ("{d},{a},9", "Date,Close,Open/,USD,USD", {"value": "Close"}, {"Close": A["A"]}),
    ("{d},{a},9", "Prices, daily, all/Date,Close,Open", {"value": "Close"}, {"Close": A["A"]}),
    ("{d},{a}", ",A/Dates,PX_LAST", {}, A),
    ("{d},{a}", ",A/Dates,PX_LAST", {"markets": ["PX_LAST"]}, {"PX_LAST": A["A"]}),
    ('"{n}" "{d}" {a} {b}', '"date" "A" "B"', {}, SAME),
    ('"{d}",{a},{b}', '"A","B"', {}, SAME),
    ("{d},16:00,{a},{b}", "Date,A,B", {"markets": ["A", "B"]}, SAME),
    ('"{d},{a},{b}";;', '"date,A,B";;', {}, SAME),
]


@pytest.mark.parametrize(("layout", "header", "settings", "right"), LAYOUTS, ids=[each[1] for each in LAYOUTS])
def test_layouts(file, layout, header, settings, right):
    assert quietly(file(rows(layout, header)), **settings) == right


def test_a_failed_request_leaves_the_other_series(file):
    datastream = (
        'Name,A,#ERROR,B,#ERROR\n2024-01-16,1.5,"$$ER: E100,INVALID CODE",3.5,"$$ER: 0904"\n2024-01-17,2.5,,4.5,\n'
    )
    assert by_day(vs.read_series(file(datastream), markets=["A", "B"])) == SAME
    bloomberg = "Date,C,,Date,A\n#N/A Invalid Security,,,2024-01-16,1.5\n,,,2024-01-17,2.5\n"
    with pytest.warns(vs.DataWarning, match="left out C"):
        assert by_day(vs.read_series(file(bloomberg))) == A
    with pytest.warns(vs.DataWarning, match="no values for C"):
        assert (
            by_day(vs.read_series(file(rows("{d},{a},,9,", "Price,Close,Close,Low,Low/Ticker,A,C,A,C")), **CLOSE)) == A
        )


def test_paired_dates_in_other_spellings(file):
    serials = ",A,,,B\n45307,1.5,,45306,3.5\n45308,2.5,,45307,4.5\n,,,45308,\n"
    assert quietly(file(serials), date_format="excel") == PAIRED
    doubtful = "Date,A,Date,B\n1/16/2024,1.5,1/2/2024,3.5\n1/17/2024,2.5,1/3/2024,4.5\n"
    assert quietly(file(doubtful)) == A | {"B": {2: 3.5, 3: 4.5}}
    with pytest.raises(InputError, match="line 3: Date .2. is blank"):
        vs.read_series(file("Date,A,Date,B\n2024-01-16,1,2024-01-15,3\n2024-01-17,2,,4\n"))


@pytest.mark.parametrize("options", [{"header": [0, 1], "index_col": 0, "parse_dates": True}, {"header": [0, 1]}, {}])
def test_frames_with_several_header_rows(options):
    one, two = (pd.read_csv(CASES / f"yfinance_{name}.csv", **options) for name in ("one", "two"))
    assert quietly(one, value="Close") == {"^AAA": FOUR}
    with pytest.raises(InputError, match='value="close".*vs.read_series'):
        vs.as_panel(two)
    assert quietly(two, value="close") == {"^AAA": FOUR, "^BBB": TEN_HIGHER}


@pytest.mark.parametrize("save", ["to_excel", "to_parquet", "to_feather", "to_csv"])
def test_a_download_however_pandas_saves_it(file, save):
    frame = pd.read_csv(CASES / "yfinance_two.csv", header=[0, 1], index_col=0, parse_dates=True)
    for own in (frame, frame.swaplevel(axis=1).sort_index(axis=1)):
        getattr(own, save)(content := io.BytesIO())
        assert quietly(file(content.getvalue()), value="Close") == {"^AAA": FOUR, "^BBB": TEN_HIGHER}


def test_frames_with_paired_dates():
    for name, right in (("blank", EU), ("uneven", EU | {17: 25.5})):
        assert by_day(vs.as_panel(pd.read_csv(CASES / f"paired_dates_{name}.csv"))) == {"US": US, "EU": right}
    parts = [pd.DataFrame({"Date": pd.to_datetime([f"2024-01-{d}" for d in own]), m: own.values()}) for m, own in
             {"US": US, "B": PAIRED["B"]}.items()]  # fmt: skip
    assert by_day(vs.as_panel(pd.concat(parts, axis=1))) == {"US": US, "B": PAIRED["B"]}


def test_bars_under_a_header_of_several_rows():
    frame = pd.read_csv(CASES / "yfinance_bars.csv", header=[0, 1], index_col=0, parse_dates=True)
    two = pd.concat([frame, (frame**2).rename(columns={"ABC": "XYZ"})], axis=1)
    bars = {"calendar": "XNYS", "stamped": "end", "interval": "15m"}
    for data, symbol in (
        (CASES / "yfinance_bars.csv", None),
        (frame, None),
        (two, "ABC"),
        (CASES / "header_short.csv", None),
    ):
        assert vs.realized_measures(data, symbol=symbol, **bars)["rv"].item() == pytest.approx(0.00011414753, rel=1e-7)


@pytest.mark.parametrize(
    "date",
    [
        *("1705363200", "1705415400000", "1705363200000000", "1705363200000000000", "1705363200.0", "202401160930"),
        *("20240116 US/Eastern", "20240116 23:30:00 America/New_York", "2024-01-16 UTC", "2024-01-16+09:00"),
        *("Tue Jan 16 00:00:00 EST 2024", "2024-01-16T00:00:00+09:00[Asia/Tokyo]"),
    ],
)
def test_unix_times_and_named_zones(file, date):
    assert quietly(file(f"t,A\n{date},1.5\n")) == {"A": {16: 1.5}}


def test_missing_values_as_texts_and_numbers(file):
    frame = pd.DataFrame({"date": ["2024-01-16", "2024-01-17", "2024-01-18"], "A": [1.5, 2.5, -99.99]})
    assert quietly(frame, missing_values=[-99.99]) == A
    assert quietly(file(frame.to_csv(index=False) + "2024-01-19, Closed\n"), missing_values=["-99.990", "closed"]) == A


def test_an_identifier_tells_repeated_dates_apart(file):
    text = "PERMNO,DlyCalDt,DlyClose\n10107,20240116,1.5\n14593,20240116,3.5\n"
    assert quietly(file(text)) == {"10107": {16: 1.5}, "14593": {16: 3.5}}


def tarred(content):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("folder/a.csv")).size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress, tarred, lambda text: pa.compress(text, "zstd", True)])
def test_packers(file, pack):
    packed = pack(rows("{d},{a},{b}", "date,A,B").encode())
    assert quietly(file(packed)) == SAME
    with pytest.raises(InputError, match="cut short or corrupt"):
        vs.read_series(file(packed[:-9]))


@pytest.mark.parametrize("name", ["stata.dta", "arrow.feather"])
def test_a_cut_binary_file_is_refused(file, name):
    content = (CASES / name).read_bytes()
    for size in (30, len(content) // 2, len(content) - 40):
        with pytest.raises(InputError, match="Fetch it again"):
            vs.read_series(file(content[:size]))


@pytest.mark.parametrize(("start", "call"), [(b"X\n\0\0\0\3", "readRDS"), (b"RDX3\nX\n\0\0\0\3", "load")])
def test_r_files_are_named_with_the_line_that_converts_them(file, start, call):
    for pack in (bytes, gzip.compress, lzma.compress):
        with pytest.raises(InputError, match=rf'an R .*write.csv.*{call}\(".*data.csv"\)'):
            vs.read_series(file(pack(start + bytes(50))))


def test_a_rate_file_with_unnamed_dates():
    result = vs.implied_variance(CASES / "plain_chain.csv", rate=str(CASES / "rates_blank_date_name.csv"))
    assert result["volatility"].item() == pytest.approx(20.174217, abs=1e-6)


@pytest.mark.parametrize(
    ("layout", "header", "sixteenth"),
    [
        ("{d},{a},{b}", "observation_date,DTB3,DGS1", [1.5, 3.5]),
        ("{d},{a},,{e},{b}", "USGG3M Index,,,USGG12M Index,/Date,PX_LAST,,Date,PX_LAST", [1.5, 4.5]),
        ("{d},{a},{b},9,9", "Price,Close,Close,Low,Low/Ticker,3M,1Y,3M,1Y/Date,,,,", [1.5, 3.5]),
        ("{d},3M,{a}\n{d},1Y,{b}", "date,tenor,rate", [1.5, 3.5]),
    ],
)
def test_rate_layouts(file, layout, header, sixteenth):
    tenors, rates = read_curves(RateFile(path=str(file(rows(layout, header))))).points(19_738)
    np.testing.assert_allclose([tenors, 100 * rates], [[91.25, 365], sixteenth])


def test_check_reports_a_collapse(command):
    printed = command("check", CASES / "collapse.toml")
    assert "US falls from 15.3 to 0.4 on 2024-01-15" in printed.out + printed.err


@pytest.mark.parametrize(
    "text",
    [
        "Date,US,Date,EU\n1/16/2024,1.5,45306,11.5\n1/17/2024,2.5,45307,12.5\n1/18/2024,3.5,45308,13.5\n",
        "US,,EU,\n1/16/2024,1.5,45306,11.5\n1/17/2024,2.5,45307,12.5\n1/18/2024,3.5,45308,13.5\n",
        "Date,US,Date,EU\n45307,1.5,45306,11.5\n1/17/2024,2.5,1/16/2024,12.5\n1/18/2024,3.5,1/17/2024,13.5\n",
    ],
)
def test_dates_that_lost_their_format_in_a_spreadsheet(file, text):
    with pytest.raises(InputError, match='set date_format = "excel"'):
        vs.read_series(file(text), markets=["US", "EU"])
    expected = {"US": {16: 1.5, 17: 2.5, 18: 3.5}, "EU": {15: 11.5, 16: 12.5, 17: 13.5}}
    assert quietly(file(text), date_format="excel") == expected


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("Date,US,Date,EU\n2024-01-16,1.5,2024-01-15,11.5\n2024-01-17,2.5,Source: SIX,\n", "Source: SIX"),
        ("US,,EU,\nDate,PX_LAST,Date,PX_LAST\n#NAME?,1.5,#NAME?,11.5\n1/17/2024,2.5,1/16/2024,12.5\n", "#NAME"),
    ],
)
def test_a_bad_cell_among_paired_dates_is_named(file, text, cell):
    with pytest.raises(InputError, match=f'line 3: .* is "{cell}'):
        vs.read_series(file(text))


@pytest.mark.parametrize(
    "text",
    [
        "Date,US.Open,US.Close,US.Adj.Close,EU.Close\n2024-01-16,1,1.5,1.4,11.5\n",
        "Date,Adj Close_US,Close_US,Close_EU\n2024-01-16,1.4,1.5,11.5\n",
        "Date,\"('Close', 'US')\",\"('Close', 'EU')\",\"('Open', 'US')\"\n2024-01-16,1.5,11.5,1\n",
        "TradDt,TckrSymb,SctySrs,OpnPric,ClsPric\n2024-01-16,US,EQ,1,1.5\n2024-01-16,EU,EQ,11,11.5\n",
        "Year,Month,Day,ticker,prccd\n2024,1,16,US,1.5\n2024,1,16,EU,11.5\n2024,1,17,EU,:\n",
    ],
)
def test_closes_under_other_names(file, text):
    assert quietly(file(text), value="close") == {"US": {16: 1.5}, "EU": {16: 11.5}}


def test_share_classes_are_markets_of_their_own(file):
    text = "date,symbol,suffix,close\n2024-01-16,AB,,1.5\n2024-01-17,AB,B,11.5\n2024-01-16,CD,A,5\n"
    assert quietly(file(text)) == {"AB": {16: 1.5}, "AB.B": {17: 11.5}, "CD": {16: 5}}
