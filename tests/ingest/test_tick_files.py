import gzip
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest

import volspill as vs
from tests.ticks import NEW_YORK, assert_same_measures, removed, sessions, walk
from volspill.ingest import tick_days, ticks, timestamps

# The clocks went forward on 11 March, and only the last date tells the day from the month.
TRADES = sessions("2018-03-09", "2018-03-12", "2018-03-13", every="150s")
LOCAL = TRADES["timestamp"]
UTC = LOCAL.dt.tz_localize("America/New_York").dt.tz_convert("UTC")
UNIX = UTC.dt.as_unit("s").astype("int64")


@pytest.fixture(scope="module")
def clean():
    return vs.realized_measures(TRADES, **NEW_YORK)


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(ticks, "BATCH_ROWS", 50)
    monkeypatch.setattr(timestamps, "BATCH_ROWS", 50)
    monkeypatch.setattr(tick_days, "HELD_TICKS", 120)


def saved(folder, frame, name="ticks.csv", **options):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(folder / name, index=False, **options)
    return folder / name


SPELLINGS = {
    **{
        layout: LOCAL.dt.strftime(layout)
        for layout in (
            *("%Y-%m-%dT%H:%M:%S.%f", "%Y%m%d %H%M%S", "%Y%m%d%H%M%S", "%Y%m%d %H%M%S000", "%Y.%m.%d %H:%M:%S,000"),
            *(
                "%d/%m/%Y %H:%M:%S",
                "%m/%d/%Y %I:%M:%S %p",
                "%d-%b-%Y %H:%M:%S",
                "%d%b%Y:%H:%M:%S",
                " %Y/%m/%d %H:%M:%S ",
            ),
        )
    },
    "no padding": LOCAL.map(lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:{t:%M:%S}"),
    "Z": UTC.dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "UTC": UTC.dt.strftime("%Y-%m-%d %H:%M:%S.%f UTC"),
    "offset": UTC.dt.tz_convert("America/New_York"),
    "half-hour offset": UTC.dt.tz_convert("Asia/Kolkata").dt.strftime("%Y-%m-%d %H:%M:%S GMT%z"),
    **{f"Unix x {factor}": UNIX * factor for factor in (1, 1.0, 10**3, 10**6, 10**9)},
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_a_stamp_gives_the_same_measures(spelling, tmp_path, clean, small_batches):
    path = saved(tmp_path, TRADES.assign(timestamp=SPELLINGS[spelling]))
    assert_same_measures(vs.realized_measures(path, **NEW_YORK), clean)


@pytest.mark.parametrize("time", [LOCAL.dt.time, LOCAL.dt.strftime("%H%M%S").astype(int)], ids=["colons", "number"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_date_and_time_may_be_two_columns(time, suffix, tmp_path, clean):
    frame, path = (
        pd.DataFrame({"DATE": LOCAL.dt.date, "TIME_M": time, "PRICE": TRADES["price"]}),
        tmp_path / f"t.{suffix}",
    )
    getattr(frame, f"to_{suffix}")(path, index=False)
    assert_same_measures(vs.realized_measures(path, **NEW_YORK), clean)


def test_fractions_of_a_second_decide_the_side_of_a_grid_point(tmp_path):
    stamps = ["09:30:00", "09:34:59.999999999", "09:35:00.000000001", "09:39:59.5", "09:40:00.01"]
    frame = pd.DataFrame({"timestamp": [f"2018-03-09 {s}" for s in stamps], "price": np.exp([0, 1, 3, 6, 10])})
    measures = vs.realized_measures(saved(tmp_path, frame), hours="09:30-09:45", min_observations=2)
    np.testing.assert_allclose(measures["returns"][0, :3], [1, 5, 4])


def test_a_date_alone_among_stamps_is_midnight(tmp_path):
    trades = walk(("2018-03-09 00:00", "2018-03-10 02:00"), every="5min")
    path = saved(tmp_path, trades.assign(timestamp=trades["timestamp"].astype(str).str.removesuffix(" 00:00:00")))
    assert_same_measures(*(vs.realized_measures(data, hours="00:00-24:00") for data in (path, trades)))


def test_spreadsheet_days_are_read_only_on_request(tmp_path, clean):
    days = (LOCAL - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")
    path = saved(tmp_path, TRADES.assign(timestamp=days.round(9)))
    with pytest.raises(vs.InputError, match='line 2: .* set date_format = "excel"'):
        vs.realized_measures(path, **NEW_YORK)
    assert_same_measures(vs.realized_measures(path, date_format="excel", **NEW_YORK), clean)


def test_an_unusual_spelling_takes_a_format(tmp_path, clean):
    path = saved(tmp_path, TRADES.assign(timestamp=LOCAL.dt.strftime("%H.%M.%S %d.%m.%Y")))
    with pytest.raises(vs.InputError, match=r"line \d+: timestamp is .* set timestamp_format"):
        vs.realized_measures(path, **NEW_YORK)
    assert_same_measures(vs.realized_measures(path, timestamp_format="%H.%M.%S %d.%m.%Y", **NEW_YORK), clean)


def test_frames_of_every_library_agree(clean):
    series = TRADES.set_index("timestamp")["price"]
    aware = TRADES.assign(timestamp=UTC.dt.tz_convert("Asia/Tokyo"))
    for data in (pl.from_pandas(TRADES).lazy(), series, series.rename_axis(None), series.to_xarray(), aware):
        assert_same_measures(vs.realized_measures(data, **NEW_YORK), clean)


def test_other_savings_agree(tmp_path, clean):
    european = saved(tmp_path, TRADES, "european.txt", sep=";", decimal=",", encoding="utf-16")
    titled = tmp_path / "titled.csv"
    titled.write_text("Tick export\n\n" + TRADES.rename(columns=str.upper).to_csv(index=False) + "\n,\nSource: us\n")
    TRADES.to_parquet(tmp_path / "ticks.parquet")
    for path in (
        european,
        titled,
        tmp_path / "ticks.parquet",
        *(saved(tmp_path, TRADES, f"t.csv.{s}") for s in ("gz", "zip")),
    ):
        assert_same_measures(vs.realized_measures(path, **NEW_YORK), clean)
    bare = saved(tmp_path, TRADES, header=False)
    assert_same_measures(vs.realized_measures(bare, columns={"timestamp": 0, "price": 1}, **NEW_YORK), clean)


@pytest.mark.parametrize("order", ["reversed", "shuffled", "late"])
def test_any_order_of_rows_agrees_even_beyond_memory(order, tmp_path, clean, small_batches):
    rows = {
        "reversed": TRADES[::-1],
        "shuffled": TRADES.sample(frac=1, random_state=0),
        "late": TRADES.iloc[np.roll(TRADES.index, -9)],
    }
    assert_same_measures(vs.realized_measures(saved(tmp_path, rows[order]), **NEW_YORK), clean)


def test_days_span_files_and_files_have_their_own_clocks(tmp_path, clean):
    saved(tmp_path, TRADES[:200], "local.csv")
    london = UTC.dt.tz_convert("Europe/London").dt.tz_localize(None) - pd.Timedelta("5h")
    saved(tmp_path, TRADES.assign(timestamp=london)[200:], "2018/vendor.csv")
    clocks = {"vendor*": {"timezone": "Europe/London", "clock_offset": "-5h"}}
    assert_same_measures(vs.realized_measures(tmp_path, clocks=clocks, **NEW_YORK), clean)
    with pytest.raises(vs.InputError, match='"vender.csv" in clocks fits no file'):
        vs.realized_measures(tmp_path, clocks={"vender.csv": {}}, **NEW_YORK)


def test_partitioned_folders_give_the_date_and_the_symbol(tmp_path, clean):
    for date, day in TRADES.groupby(LOCAL.dt.date):
        for symbol, power in (("SPY", 1), ("QQQ", 2)):
            rows = pd.DataFrame({"time": day["timestamp"].dt.time, "price": day["price"] ** power})
            saved(tmp_path, rows, f"symbol={symbol}/date={date}/part.csv")
    assert_same_measures(vs.realized_measures(tmp_path, symbol="SPY", **NEW_YORK), clean)
    with pytest.raises(vs.InputError, match="hold QQQ and SPY. Pick one"):
        vs.realized_measures(tmp_path, **NEW_YORK)


def test_instruments_are_never_mixed(clean):
    both = pd.concat([TRADES.assign(symbol="SPY"), TRADES.assign(symbol="QQQ", price=1.0)])
    assert_same_measures(vs.realized_measures(both, symbol="spy", **NEW_YORK), clean)
    with pytest.raises(vs.InputError, match=r"several instruments \(QQQ, SPY\)"):
        vs.realized_measures(both, **NEW_YORK)
    with pytest.raises(vs.InputError, match='no records of "IWM"'):
        vs.realized_measures(both, symbol="IWM", **NEW_YORK)


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("price", "12x", 'price is "12x", which is not a number'),
        ("timestamp", "2018-03-12 25:00:00", "which is not a timestamp"),
        ("timestamp", "2018-03-12 10:61:00", "which is not a timestamp"),
        ("timestamp", "2018-02-30 10:00:00", "which is not a timestamp"),
        ("timestamp", "2018-03-12 10:00:00 EST", "which is not a timestamp"),
        ("timestamp", "9999-03-12 10:00:00", "from 1700 to 2250"),
        ("timestamp", "2018-03-12 10:00:00Z", "has a time zone, unlike"),
        ("timestamp", None, "timestamp is blank"),
    ],
)
def test_a_bad_cell_is_named_with_its_line(column, cell, message, tmp_path):
    frame = TRADES.astype(str)
    frame.loc[300, column] = cell
    with pytest.raises(vs.InputError, match=f"ticks.csv, line 302: .*{message}"):
        vs.realized_measures(saved(tmp_path, frame), **NEW_YORK)


def test_doubtful_dates_and_times_are_refused(tmp_path):
    for columns, message in (
        ({"timestamp": LOCAL.dt.strftime("%d/%m/%Y %H:%M")}, "Set day_first"),
        ({"timestamp": LOCAL.dt.date}, "has no time of day"),
        ({"date": LOCAL.dt.date, "timestamp": LOCAL.dt.strftime("%H%M")}, "could be HHMM or HHMMSS"),
    ):
        with pytest.raises(vs.InputError, match=message):
            vs.realized_measures(saved(tmp_path, TRADES.assign(**columns)[:300]), **NEW_YORK)


@pytest.mark.parametrize("name", ["t.csv", "t.csv.gz", "t.csv.zip", "t.parquet"])
def test_a_truncated_file_is_named(name, tmp_path):
    path = tmp_path / name
    TRADES.to_parquet(path) if name.endswith("parquet") else saved(tmp_path, TRADES, name)
    path.write_bytes(path.read_bytes()[:-14])
    with pytest.raises(vs.InputError, match=f"{name} is cut short"):
        vs.realized_measures(path, **NEW_YORK)


def test_an_archive_past_the_limit_is_refused(tmp_path):
    content = b"timestamp,price\n" + b"2018-03-09 10:00:00,1\n" * 3_200_000
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("big.csv", content)
    (tmp_path / "big.gz").write_bytes(gzip.compress(content, 1))
    for name in ("big.zip", "big.gz"):
        with pytest.raises(vs.InputError, match=f"{name} expands to more than 20 times"):
            vs.realized_measures(tmp_path / name, max_expansion=20, **NEW_YORK)


def test_local_times_that_occur_twice_are_removed_and_counted():
    utc = pd.date_range("2018-11-04 04:00", "2018-11-05 04:59", freq="1min", tz="UTC")
    frame = pd.DataFrame(
        {"timestamp": utc.tz_convert("America/New_York"), "price": 100 + np.arange(len(utc)) % 7 / 100}
    )
    all_day = {"hours": "00:00-24:00", "timezone": "America/New_York"}
    assert vs.realized_measures(frame, **all_day)["returns"].count() == 25 * 12
    frame["timestamp"] = frame["timestamp"].dt.tz_localize(None)
    assert removed(vs.realized_measures(frame, **all_day)) == {"unclear_time": 120}
