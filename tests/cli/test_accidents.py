"""What goes wrong around a scheduled update, as an operator meets it at the command line."""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xarray as xr

import volspill as vs
from tests.small_study import small_data, small_study
from tests.studies import HERE, assert_same_store, snapshot, stored, write_long, write_study
from volspill.storage.writer import GroupWriter

ALERT = '[alerts.panic]\nseries = { series = "daily.iv", markets = ["DE"] }\nabove = 80\n'
TICKS = """
[markets.US]
timezone = "America/New_York"
hours = "09:30-16:00"
[inputs.ticks]
kind = "ticks"
path = "ticks"
"""


@pytest.fixture
def update(command):
    return lambda study, *flags: json.loads(command("update", study, *HERE, "--json", *flags).out)


def tick_study(folder, days=30):
    (folder / "ticks").mkdir(parents=True)
    daily = vs.simulate.daily_markets(days, ["US"])
    for (day,), ticks in vs.simulate.ticks(daily, every="5m").group_by(pl.col("timestamp").dt.date()):
        ticks.write_csv(folder / f"ticks/{day}.csv")
    return write_study(folder, TICKS), sorted((folder / "ticks").iterdir())


def test_a_file_with_only_its_last_days_extends_the_history(tmp_path, command, update):
    update(study := small_study(tmp_path / "run", 200))
    write_long(small_data().isel(date=slice(150, 201)), study.with_name("daily.csv"))
    said = command("update", study, *HERE)
    assert "kept 150 dates that the files no longer hold" in said.out and "warning" not in said.err
    assert not update(study)["committed"]
    command("backfill", study, *HERE)
    command("status", study)
    update(small_study(tmp_path / "whole", 201))
    assert_same_store(tmp_path / "run/store", tmp_path / "whole/store")

    study.write_text(study.read_text().replace('"daily*.csv"', '"daily*.csv"\nstart = 2015-02-02'))
    assert update(study)["inputs"]["daily"]["removed"] == 20
    write_long(small_data().isel(date=slice(120, 201)), study.with_name("daily.csv"))
    assert update(study, "--allow-removals")["inputs"]["daily"]["removed"] == 100


def test_archived_ticks_stay_until_a_setting_needs_them(tmp_path, command, update):
    study, files = tick_study(tmp_path)
    update(study)
    published = stored(study, "ticks")
    for file in files[:25]:
        file.unlink()
    summary = update(study)["inputs"]["ticks"]
    assert (summary["kept"], summary["removed"], summary["warnings"]) == (25, 0, [])
    command("backfill", study, *HERE)
    xr.testing.assert_identical(stored(study, "ticks"), published)

    before = snapshot(tmp_path / "store")
    for change in (TICKS + 'interval = "10m"', TICKS.replace("16:00", "15:00")):
        study.write_text(change)
        said = command("update", study, *HERE, code=2).err
        assert "25 of its stored dates" in said and "ticks/2015-01-05.csv" in said and "and 20 more" in said
    assert snapshot(tmp_path / "store") == before

    (tmp_path / "ticks").rename(tmp_path / "moved")
    later_holiday = '16:00"\nspecial_hours = { 2015-12-24 = "09:30-13:00" }'
    study.write_text(TICKS.replace('path = "ticks"', 'path = "moved"').replace('16:00"', later_holiday))
    update(study)
    xr.testing.assert_equal(stored(study, "ticks"), published)
    study.write_text(study.read_text() + 'interval = "10m"')
    assert update(study, "--allow-removals")["inputs"]["ticks"]["removed"] == 25


def test_a_day_that_spans_an_archived_file_is_not_measured_from_its_rest(tmp_path, update):
    (tmp_path / "ticks").mkdir()
    ticks = vs.simulate.ticks(vs.simulate.daily_markets(5, ["US"]), every="5m")
    ticks[:120].write_csv(tmp_path / "ticks/a.csv")
    ticks[120:316].write_csv(tmp_path / "ticks/b.csv")
    update(study := write_study(tmp_path, TICKS))
    published = stored(study, "ticks")
    (tmp_path / "ticks/a.csv").unlink()
    for stop in (316, None):
        ticks[120:stop].write_csv(tmp_path / "ticks/b.csv")
        assert update(study)["inputs"]["ticks"]["kept"] == 2
        xr.testing.assert_equal(stored(study, "ticks").isel(date=slice(4)), published)


def test_options_outlive_the_old_days_of_their_rate_file(tmp_path, update):
    daily = vs.simulate.daily_markets(8, ["US"])
    vs.simulate.write_option_files(daily, tmp_path)
    lines = [f"{day},1.5,2\n" for day in daily["date"].to_numpy().astype("M8[D]")]
    study = write_study(tmp_path, 'markets = ["US"]\n[inputs.o]\nkind = "options"\npath = "US"\nrate = "rates.csv"')
    for first in (0, 6):
        (tmp_path / "rates.csv").write_text("date,1mo,3mo\n" + "".join(lines[first:]))
        assert update(study)["inputs"]["o"]["kept"] == first
        assert stored(study, "o")["variance"].notnull().all()


def test_a_half_written_file_loses_nothing_and_its_return_fires_no_old_alert(tmp_path, command, update):
    data = small_data()
    data["iv"][[110, 130, 150], 1] = 90.0
    tables = ALERT + "[retention]\nkeep_versions = 1"
    update(study := small_study(tmp_path, 200, tables=tables, data=data))
    published = stored(study, "index")

    small_study(tmp_path, 100, tables=tables, data=data)
    assert "The files of US lack 100 stored dates, from 2015-05-25" in command("update", study, *HERE).err
    xr.testing.assert_identical(stored(study, "index"), published)
    assert "missing: [inputs.daily] The files of DE lack 100" in command("status", study, code=1).out
    assert "The files of JP lack 100" in vs.write_report(study).read_text()

    summary = update(study, "--allow-removals")
    assert summary["inputs"]["daily"]["removed"] == 100 and summary["previous_version"] not in summary["pruned"]
    command("status", study)
    summary = update(small_study(tmp_path, 200, tables=tables, data=data))
    assert summary["alerts"] == [] and summary["previous_version"] in summary["pruned"]


def test_neither_a_rollback_nor_a_revision_repeats_an_alert(tmp_path, command, update):
    data = small_data()

    def fired(days, value):
        data["iv"][104, 1] = value
        return [alert["date"] for alert in update(small_study(tmp_path, days, tables=ALERT, data=data))["alerts"]]

    assert fired(100, 20) == fired(105, 20) == []
    assert fired(105, 90) == ["2015-05-29"]
    assert fired(105, 20) == fired(105, 91) == fired(107, 91) == fired(105, 91) == []
    command("rollback", tmp_path, 1)
    assert fired(108, 91) == []


def test_up_to_five_dates_are_a_correction(tmp_path, command, update):
    update(study := small_study(tmp_path, 100))
    small_study(tmp_path, 95, data=small_data().drop_isel(date=range(50, 55)))
    assert "US lost 2015-03-16, 2015-03-17, 2015-03-18, 2015-03-19, 2015-03-20" in command("update", study, *HERE).err
    assert stored(study, "daily").sizes["date"] == 95 and not update(study)["committed"]
    small_study(tmp_path, 89, data=small_data().drop_isel(date=range(50, 61)))
    assert update(study)["inputs"]["daily"]["kept"] == 6


@pytest.mark.parametrize("path", ['"in/*.csv"', '{ US = "in/US.csv", DE = "in/DE.csv", JP = "in/JP.csv" }'])
@pytest.mark.parametrize("accident", ["vanishes", "is empty", "has only its header"])
def test_a_market_whose_file_is_missing_stays_in_the_index(tmp_path, command, update, path, accident):
    def write(days):
        for market in ("US", "DE", "JP"):
            write_long(small_data().sel(market=[market]).isel(date=slice(days)), tmp_path / f"in/{market}.csv")

    study = small_study(tmp_path)
    study.write_text(study.read_text().replace('markets = ["US", "DE", "JP"]', "").replace('"daily*.csv"', path))
    (tmp_path / "in").mkdir()
    write(100)
    update(study)
    published = stored(study, "index")
    write(101)
    (tmp_path / "in/DE.csv").write_text("" if accident == "is empty" else "date,market,iv,rv\n")
    if accident == "vanishes":
        (tmp_path / "in/DE.csv").unlink()
    assert update(study)["outputs"]["vrp"]["computed"] == 1
    xr.testing.assert_equal(stored(study, "index"), published)
    (missing,) = json.loads(command("status", study, "--json", code=1).out)["missing_history"]
    assert (missing["market"], missing["dates"]) == ("DE", 100)

    for file in list((tmp_path / "in").iterdir()):
        file.unlink()
    assert update(study)["inputs"]["daily"]["kept"] == 101
    write(101)
    assert update(study)["outputs"]["index"]["computed"] == 1
    command("status", study)


def test_a_new_path_keeps_history_only_if_it_leads_to_the_same_series(tmp_path, command, update):
    update(study := small_study(tmp_path, 100))
    study.write_text(study.read_text().replace("daily*.csv", "new.csv"))
    assert "No file matches new.csv" in command("update", study, *HERE, code=2).err
    write_long(small_data().isel(date=slice(50, 100)) * 1.1, tmp_path / "new.csv")
    assert "50 of its stored dates" in command("update", study, *HERE, code=2).err
    write_long(small_data().isel(date=slice(50, 100)), tmp_path / "new.csv")
    assert update(study)["inputs"]["daily"]["kept"] == 50


def test_a_store_belongs_to_one_study(tmp_path, command, update):
    update(small_study(tmp_path / "first", 70))
    other = small_study(tmp_path / "second", 70, 'store = "../first/store"')
    before = snapshot(tmp_path / "first/store")
    for text in (other.read_text(), other.read_text().partition("[outputs.vrp]")[0]):
        other.write_text(text)
        for arguments in (("update", other, *HERE), ("rollback", other, 1), ("prune", other, "--keep-versions", 1)):
            said = command(*arguments, code=2).err
            assert "first/study.toml" in said and "--take-over" in said
    assert snapshot(tmp_path / "first/store") == before

    shutil.copytree(tmp_path / "first", tmp_path / "copy", symlinks=True)
    assert update(small_study(tmp_path / "copy", 71, "seed = 1"))["committed"]
    renamed = (tmp_path / "copy/study.toml").rename(tmp_path / "copy/renamed.toml")
    update(renamed)
    renamed.write_text(renamed.read_text().replace("seed = 1", "seed = 2"))
    update(renamed)

    assert update(other, "--take-over")["removed_steps"] == ["vrp", "index"]
    assert "second/study.toml" in command("update", tmp_path / "first", *HERE, code=2).err


def test_a_store_without_an_owner_is_adopted_by_its_own_study(tmp_path, command, update):
    with tarfile.open(Path(__file__).parents[1] / "storage/format-1.tar.xz") as tar:
        tar.extractall(tmp_path / "first", filter="data")
    other = small_study(tmp_path / "second", 70, 'store = "../first/store"')
    assert "--take-over" in command("update", other, *HERE, code=2).err
    update(tmp_path / "first")
    assert vs.open_store(tmp_path / "first/store").attrs["owner"] == "../study.toml"


SIDE = """
[inputs.side]
kind = "daily"
path = "side.csv"
[outputs.logs]
kind = "connectedness"
series = "side.iv"
transform = "log"
window = 40
optional = true
[outputs.after]
kind = "describe"
series = "logs.net"
"""


def test_an_optional_step_that_fails_keeps_its_rows_and_the_rest_commits(tmp_path, command, update, monkeypatch):
    def arrive(days, zero):
        side = small_data().isel(date=slice(days))
        side["iv"][-1, 0] *= not zero
        write_long(side, tmp_path / "side.csv")
        return small_study(tmp_path, days, tables=SIDE)

    study = arrive(69, True)
    assert list(update(study)["failed_steps"]) == ["logs", "after"]
    assert list(vs.open_store(tmp_path / "store").children) == ["daily", "side", "vrp", "index"]
    assert update(arrive(70, False))["failed_steps"] == {}
    published = {name: stored(study, name) for name in ("logs", "after")}

    said = command("update", arrive(71, True), *HERE)
    assert "FAILED" in said.out and "[outputs.logs] failed, and keeps its stored rows. Cannot take the log" in said.err
    assert "after keeps its earlier rows. It needs logs" in command("status", study, code=1).out
    assert "The step logs failed in the last run" in vs.write_report(study).read_text()
    assert stored(study, "index").sizes["date"] == 12 and not update(study)["committed"]

    close = GroupWriter.close
    with monkeypatch.context() as patch:  # now it fails when its new rows are already in the draft
        breaks = iter([False, False, False, False, True, False])
        patch.setattr(GroupWriter, "close", lambda *given: (close(*given), 1 / (not next(breaks))))
        assert "ZeroDivisionError" in update(arrive(72, False))["failed_steps"]["logs"]
    for name, rows in published.items():
        xr.testing.assert_identical(stored(study, name), rows)
    assert update(study)["outputs"]["logs"]["computed"] == 2
    command("status", study)
    study.write_text(arrive(73, True).read_text().replace("optional = true", ""))
    command("update", study, *HERE, code=2)


def test_a_copy_in_a_hidden_folder_is_not_read(tmp_path, update):
    study, files = tick_study(tmp_path, 3)
    update(study)
    (tmp_path / "ticks/.snapshot").mkdir()
    shutil.copy(files[0], tmp_path / "ticks/.snapshot")
    assert not update(study)["committed"]


def test_a_collapse_is_named_by_check_and_by_the_run(tmp_path, command):
    values = [15.2, 15.6, 15.1, 15.4, 15.3, 0.4, 2.9, 3.0, 14.8, 15.0, 15.5, 15.2]
    days = np.busday_offset("2024-01-08", range(len(values)))
    (tmp_path / "iv.csv").write_text("date,US\n" + "".join(map("{},{}\n".format, days, values)))
    study = write_study(tmp_path, '[inputs.implied]\nkind = "daily"\npath = "iv.csv"')
    for said in (command("check", study).out, command("update", study, *HERE).err):
        assert said.count("warning:") == 1 and "US falls from 15.3 to 0.4 on 2024-01-15" in said
