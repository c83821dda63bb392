import polars as pl
import pytest
import xarray as xr

import volspill as vs
from tests.studies import assert_equals_fresh_backfill, stored, update, write_study
from volspill.simulate.intraday import SESSIONS, ticks
from volspill.tasks.check import check_study

MARKETS = """
[markets.US]
timezone = "America/New_York"
hours = "09:30-16:00"
[markets.JP]
timezone = "Asia/Tokyo"
hours = ["09:00-11:30", "12:30-15:00"]
[inputs.ticks]
kind = "ticks"
"""
STUDY = f"""{MARKETS}path = "{{market}}/*.csv"
[outputs.scaled]
kind = "realized_variance"
measures = "ticks"
overnight = "scale"
min_days = 3
[outputs.paper]
kind = "realized_variance"
measures = "ticks"
overnight = "scale"
min_days = 3
sample = "whole_sample"
"""
DAILY = vs.simulate.daily_markets(10, ["US", "JP"])
TRADES = {market: ticks(DAILY, market, every="5m") for market in ("US", "JP")}


def write(folder, market, name, rows):
    (folder / market).mkdir(exist_ok=True)
    TRADES[market][rows].write_csv(folder / market / name)


def files_read(study):
    return update(study).inputs["ticks"].files_read


def test_updates_read_what_changed_and_equal_python_and_a_backfill(tmp_path):
    study = write_study(tmp_path, STUDY)
    write(tmp_path, "JP", "all.csv", slice(62, None))
    write(tmp_path, "US", "a.csv", slice(5 * 79))
    write(tmp_path, "US", "b.csv", slice(5 * 79, 7 * 79 + 30))
    assert len(files_read(study)) == 3
    write(tmp_path, "US", "b.csv", slice(5 * 79, 8 * 79 + 30))
    assert files_read(study) == ["US/b.csv"]
    write(tmp_path, "US", "c.csv", slice(8 * 79 + 30, None))
    summary = update(study)
    assert summary.inputs["ticks"].files_read == ["US/b.csv", "US/c.csv"]
    assert summary.outputs["scaled"].computed == 2
    assert files_read(study) == []
    assert_equals_fresh_backfill(study)

    for market in TRADES:
        measures = vs.realized_measures(tmp_path / market, **SESSIONS[market])
        for step, expected in (
            ("ticks", measures.drop_vars("overnight_return")),
            ("scaled", vs.realized_variance(measures, overnight="scale", min_days=3)),
            ("paper", vs.realized_variance(measures, overnight="scale", min_days=3, sample="whole_sample")),
        ):
            found = stored(study, step).sel(market=market, date=expected["date"], drop=True)
            xr.testing.assert_equal(found, expected.squeeze(drop=True))
    assert "looks_ahead" in stored(study, "paper")["rv"].attrs
    for step in ("ticks", "scaled"):
        vs.export(stored(study, step), tmp_path / f"{step}.csv")
        assert "rv" in pl.read_csv(tmp_path / f"{step}.csv").columns

    version = (tmp_path / "store" / "current").resolve()
    write(tmp_path, "JP", "all.csv", slice(None))
    (tmp_path / "US" / "c.csv").write_bytes((tmp_path / "US" / "c.csv").read_bytes()[:-20])
    with pytest.raises(vs.InputError, match=r"\[inputs.ticks\] US/c.csv is cut short"):
        update(study)
    assert (tmp_path / "store" / "current").resolve() == version


def test_markets_that_share_a_file_are_told_apart(tmp_path):
    study = write_study(tmp_path, MARKETS + 'path = "all.csv"\nsymbol = {JP = "N225"}')
    TRADES["US"].write_csv(tmp_path / "all.csv")
    with pytest.raises(vs.InputError, match="no market or symbol column"):
        update(study)
    named = [TRADES[market].with_columns(symbol=pl.lit(name)) for market, name in (("US", "US"), ("JP", "N225"))]
    pl.concat(named).sort("timestamp").write_csv(tmp_path / "all.csv")
    update(study)
    xr.testing.assert_allclose(stored(study, "ticks")["close"], DAILY["close"], atol=1e-4)


def test_check_reports_ticks_that_do_not_fit_their_time_zone(tmp_path):
    for market, trades in TRADES.items():
        trades.with_columns(pl.col("timestamp").dt.replace_time_zone(None)).write_csv(tmp_path / f"{market}.csv")
    study = write_study(tmp_path, MARKETS + 'path = {US = {path = "US.csv", timezone = "UTC"}, JP = "JP.csv"}')
    findings = check_study(study)
    assert not findings.errors
    assert any("JP: On 10 of 10 days" in text and "9 h earlier" in text for text in findings.warnings)
    assert not any("US" in text for text in findings.warnings)


def test_check_reports_sessions_without_records(tmp_path):
    TRADES["US"].filter(pl.col("timestamp").dt.day() != 7).write_csv(tmp_path / "US.csv")
    study = write_study(tmp_path, 'markets = ["US"]\n[inputs.t]\nkind = "ticks"\npath = "US.csv"\ncalendar = "XNYS"')
    assert check_study(study).warnings == [
        "[inputs.t] US: 1 of the calendar's sessions have no records, on 2015-01-07."
    ]


def test_the_input_points_to_the_step_for_overnight_returns(tmp_path):
    with pytest.raises(vs.InputError, match='belongs to an output of kind "realized_variance"'):
        vs.load_study(write_study(tmp_path, MARKETS + 'path = "a.csv"\novernight = "add"'))
