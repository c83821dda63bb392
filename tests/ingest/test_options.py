"""Layouts of option files, and rate curves."""

import numpy as np
import polars as pl
import pytest
import xarray as xr

import volspill as vs
from volspill.errors import DataWarning, InputError
from volspill.ingest import batches, options
from volspill.ingest.options import read_options
from volspill.ingest.rates import RateFile, read_curves
from volspill.kernels.status import BAD_VALUE
from volspill.simulate.daily import daily_markets
from volspill.simulate.options import option_chains

QUOTES = option_chains(daily_markets(3, ["US"]))
KEYS = ["date", "expiry", "strike"]
CALLS, PUTS = (QUOTES.filter(pl.col("type") == kind).drop("type") for kind in "CP")
SIDE_BY_SIDE = CALLS.join(PUTS, KEYS).rename(
    {"bid": "Call Bid", "ask": "C_ASK", "bid_right": "Put Bid", "ask_right": "P_ASK"}
)
CLOSES = QUOTES.select(*KEYS, "type", close=(pl.col("bid") + pl.col("ask")) / 2, volume=(pl.col("bid") > 0).cast(int))


@pytest.fixture(scope="module")
def expected():
    return vs.implied_variance(QUOTES)


def american(frame):
    return frame.with_columns(pl.col(pl.Date).dt.strftime("%m/%d/%Y"))


LAYOUTS = {
    "OptionMetrics": (
        QUOTES.with_columns(pl.col("strike") * 1000, symbol=pl.lit("XYZ 150220C1000000"))
        .rename(
            {"expiry": "exdate", "strike": "strike_price", "type": "cp_flag", "bid": "best_bid", "ask": "best_offer"}
        )
        .write_csv(),
        {"strike_scale": 1000},
    ),
    "European": (
        QUOTES.reverse().write_csv(separator=";", decimal_comma=True, date_format="%d.%m.%Y") + ";;\nQuelle: Börse\n",
        {},
    ),
    "month first, which only the expiries show": (american(QUOTES).write_csv().replace(",C,", ", Call,"), {}),
    "no header": (
        QUOTES.write_csv(include_header=False),
        {"columns": {name: i for i, name in enumerate(QUOTES.columns)}},
    ),
    "side by side": (SIDE_BY_SIDE.write_csv(), {}),
    "repeated names": (
        SIDE_BY_SIDE.write_csv().replace("Call ", "").replace("Put ", "").replace("C_", "").replace("P_", ""),
        {},
    ),
    "days left": (
        QUOTES.with_columns((pl.col("expiry") - pl.col("date")).dt.total_days()).rename({"expiry": "DTE"}).write_csv(),
        {},
    ),
    "closes, some stale": (
        CLOSES.with_columns(close=pl.when(pl.col("volume") > 0).then("close").otherwise(99)).write_csv(),
        {},
    ),
    "every row twice": (pl.concat([QUOTES, QUOTES]).write_csv(), {}),
    "corrections": (
        pl.concat([QUOTES.with_columns(ask=pl.col("ask") + 1), QUOTES]).write_csv(),
        {"duplicates": "last"},
    ),
    "two underlyings": (
        pl.concat(
            [QUOTES.with_columns(ticker=pl.lit("A"), bid=0.0), QUOTES.with_columns(ticker=pl.lit("B"))]
        ).write_csv(),
        {"underlying": "B"},
    ),
    "with futures": (QUOTES.write_csv() + "2015-01-05,2015-01-30,0,XX,1000,1001\n", {}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_give_the_same_result(tmp_path, expected, name):
    text, settings = LAYOUTS[name]
    (tmp_path / "quotes.csv").write_text(text, "utf-8")
    xr.testing.assert_allclose(vs.implied_variance(tmp_path / "quotes.csv", **settings), expected, rtol=1e-12)


def test_pandas_frames_with_any_index(expected):
    frame = QUOTES.to_pandas().assign(unused=[object()] * len(QUOTES))
    for each in (frame, frame.set_index(KEYS), frame.sample(frac=1, random_state=0).astype({"type": "category"})):
        xr.testing.assert_identical(vs.implied_variance(each), expected)


def test_files_larger_than_memory_are_taken_a_span_of_days_at_a_time(tmp_path, monkeypatch):
    quotes = option_chains(daily_markets(50, ["US"]))
    whole = vs.implied_variance(quotes)
    # The first chunk alone could be read day first.
    early = (pl.col("date").dt.day() < 13) & (pl.col("expiry").dt.day() < 13)
    mixed = american(quotes.sample(fraction=1, shuffle=True, seed=0).sort(~early, maintain_order=True))
    mixed[:9000].write_csv(tmp_path / "a.csv")
    mixed[9000:].write_parquet(tmp_path / "b.parquet")
    monkeypatch.setattr(options, "CHUNK_ROWS", 1000)
    monkeypatch.setattr(batches, "MEMORY_ROWS", 4000)
    assert max(len(batch.key) for batch in read_options(tmp_path, options.OptionFormat())) < len(quotes) / 2
    xr.testing.assert_identical(vs.implied_variance(tmp_path), whole)
    mixed.with_columns(bid=mixed["bid"].cast(str).scatter(2500, "x")).write_csv(tmp_path / "a.csv")
    with pytest.raises(InputError, match='a.csv, line 2502: bid is "x"'):
        vs.implied_variance(tmp_path)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("OptionMetrics", {}, "Set strike_scale = 1000"),
        ("no header", {}, "has no header. Give positions"),
        ("corrections", {}, "call of 2015-01-30 has two different prices on 2015-01-05"),
        ("two underlyings", {}, r"several underlyings \(A, B\)"),
        ("two underlyings", {"underlying": "C"}, "no options on C. Choose from: A, B"),
        ("side by side", {"price": "close"}, "has no close prices"),
        ("side by side", {"columns": {"call_bid": 5, "call_ask": 6, "put_bid": 3, "put_ask": 4}}, "swapped"),
    ],
)
def test_doubtful_layouts_are_refused(tmp_path, name, settings, message):
    (tmp_path / "quotes.csv").write_text(LAYOUTS[name][0])
    with pytest.raises(InputError, match=f"quotes.csv.*{message}"):
        vs.implied_variance(tmp_path / "quotes.csv", **settings)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (QUOTES.drop("date"), "no date column.*date = 2024-01-31"),
        (QUOTES.drop("type"), "no type column"),
        (QUOTES.with_columns(QUOTES["type"].clone().scatter(7, "X")), 'row 8: type is "X", which is neither'),
        (QUOTES.with_columns(QUOTES["strike"].clone().scatter(7, -1)), "row 8: strike .* is not a strike"),
        (QUOTES.with_columns(QUOTES["expiry"].clone().scatter(7, None)), "row 8: expiry is blank"),
        (QUOTES.clear(), "no rows of options"),
        (7, "must be a pandas or Polars frame or a path"),
    ],
)
def test_bad_frames(frame, message):
    with pytest.raises(InputError, match=message):
        vs.implied_variance(frame)


def test_a_quote_table_is_dated_by_its_title(tmp_path, expected):
    table = SIDE_BY_SIDE.filter(pl.col("date") == pl.col("date").min()).drop("date").write_csv()
    (tmp_path / "table.csv").write_text('"Date: January 6, 2015 at 7:05 AM EST",Bid: 1\n' + table)
    with pytest.warns(DataWarning, match="so it is dated 2015-01-05"):
        xr.testing.assert_identical(vs.implied_variance(tmp_path / "table.csv"), expected.isel(date=[0]))


@pytest.mark.parametrize(
    "text",
    [
        "Date,2 Wk,DGS1,10Y\n2015-01-06,1,4.51,\n2015-01-08,9,9,9\n",
        "date,days,rate\n08JAN2015,30,9\n06JAN2015,365,4.51\n06JAN2015,14,1\n",
    ],
)
def test_a_day_takes_the_last_curve_on_or_before_it(tmp_path, text):
    (tmp_path / "rates.csv").write_text(text)
    with pytest.warns(DataWarning, match="starts on 2015-01-06"):
        result = vs.implied_variance(QUOTES, rate=tmp_path / "rates.csv")
    assert result["status"].to_numpy().tolist() == [BAD_VALUE, 0, 0]
    np.testing.assert_allclose(result["expiry_rate"][1:], 0.01 + (result["expiry_days"][1:] - 14) * 1e-4)


def test_the_unit_of_rates_is_never_guessed_silently(tmp_path):
    (path := tmp_path / "rates.csv").write_text("date,TONA\n2015-01-05,0.07\n")
    with pytest.raises(InputError, match='rates.csv.* could mean 0.07% or 7%. Set rate = .*unit = "percent"'):
        read_curves(RateFile(path=str(path)))
    assert read_curves(RateFile(path=str(path), unit="decimal")).rates == [0.07]
    assert read_curves(RateFile(path=str(path), unit="percent")).rates == pytest.approx([0.0007])
    path.write_text("date,rate\n1999-06-01,0.03\n2021-06-01,0.07\n")
    with pytest.raises(InputError, match="could mean"):
        read_curves(RateFile(path=str(path)))
    path.write_text("date,rate\n" + "".join(f"{month},0.07\n" for month in np.arange("1999", "2021", dtype="M8[M]")))
    assert read_curves(RateFile(path=str(path))).rates[0] == 0.07  # no rate has stayed that low for so long
    path.write_text("date,rate\n2024-06-03,0.5\n")
    with pytest.warns(DataWarning, match="was read as 0.5%"):
        assert read_curves(RateFile(path=str(path))).rates == [0.005]
    with pytest.warns(DataWarning, match="means 38% a year. For 0.38%, write 0.0038"):
        vs.implied_variance(QUOTES, rate=0.38)
    path.write_text("date,1mo,spread\n2015-01-05,1,2\n")
    with pytest.raises(InputError, match='"spread" is not a tenor'):
        read_curves(RateFile(path=str(path)))
