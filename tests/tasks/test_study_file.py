"""What users write in a study, and what the run then tells them."""

import os

import numpy as np
import pandas as pd
import pytest

import volspill as vs
from tests.small_study import small_data, small_study
from tests.studies import assert_equals_fresh_backfill, snapshot, stored, update, write_study
from volspill.tasks.check import check_study
from volspill.tasks.health import store_health

FULL = '[outputs.full]\nkind = "connectedness"\nseries = "vrp.premium"\n'
MORE = '[outputs.more]\nkind = "connectedness"\n'


def test_a_folder_of_the_users_is_never_taken_for_a_store(tmp_path):
    (tmp_path / "store/draft").mkdir(parents=True)
    (tmp_path / "store/draft/paper.tex").write_text("months of work")
    before = snapshot(tmp_path / "store")
    with pytest.raises(vs.StoreError, match="not a volspill store"):
        update(small_study(tmp_path, 70))
    assert snapshot(tmp_path / "store") == before


def test_only_the_study_that_wrote_a_step_removes_it_and_says_so(tmp_path):
    update(small_study(tmp_path, 70, tables=FULL))
    other = small_study(tmp_path, 70).rename(tmp_path / "other.toml")
    with pytest.raises(vs.InputError, match="belongs to the study .*study.toml"):
        update(other)
    assert update(small_study(tmp_path, 70)).removed_steps == ["full"]


def test_columns_of_any_name_can_be_stored(tmp_path):
    data = small_data()
    data = data.assign(dict.fromkeys(("P/E", "..", "zarr.json", "status"), data["iv"]))
    study = small_study(tmp_path, 70, tables=MORE + 'series = "daily.P/E"', data=data)
    update(study)
    assert set(stored(study, "daily")) == {"iv", "rv", "p_e", "column_..", "column_zarr.json", "status"}


def test_far_dates_and_long_retention_mean_no_limit(tmp_path):
    study = small_study(tmp_path, 70, tables="end = 9999-12-31\n[retention]\nkeep_days = 999999999")
    update(study)
    summary = update(study, action="backfill", end="9999-12-31")
    assert summary.outputs["index"].computed == 11 and summary.pruned == []


def test_a_late_market_gives_no_half_week():
    frame = pd.DataFrame(1.0, pd.bdate_range("2021-01-04", "2021-01-15"), ["US", "JP"])
    frame.iloc[6:, 1] = np.nan
    np.testing.assert_array_equal(vs.transform(frame, "weekly_sum"), [[5, 5], [5, np.nan]])


def test_a_market_without_both_legs_is_named(tmp_path):
    study = small_study(tmp_path, 70)
    study.write_text(study.read_text().replace('"daily.rv"', '{ series = "daily.rv", markets = ["US", "DE"] }'))
    assert "Left out JP" in update(study).outputs["vrp"].warnings[0]


def test_changed_markets_show_in_the_status_and_a_new_title_is_recorded(tmp_path):
    update(small_study(tmp_path, 70))
    study = small_study(tmp_path, 70, 'title = "New"')
    summary = update(study)
    assert summary.committed and not any(step.computed for step in summary.steps.values())
    assert store_health(vs.load_study(study)).healthy
    study.write_text(study.read_text().replace(', "JP"]', "]"))
    assert not store_health(vs.load_study(study)).healthy


def test_a_new_alert_fires_once_if_its_series_is_already_beyond(tmp_path):
    update(small_study(tmp_path, 70))
    study = small_study(tmp_path, 70, tables='[alerts.any]\nseries = "index.total"\nabove = 0')
    assert [len(update(study).alerts) for _ in range(2)] == [1, 0]


def test_option_files_follow_their_rate_curve_and_a_backfill_shows_in_the_diff(tmp_path):
    data = vs.simulate.daily_markets(6, ["US"])
    path = tmp_path / "options.csv"
    text = vs.simulate.option_chains(data).write_csv()
    path.write_text(text)
    study = write_study(
        tmp_path,
        'markets = ["US"]\n[inputs.options]\nkind = "options"\npath = "options.csv"\n'
        'rate = { path = "rates.csv", unit = "percent" }',
    )
    for first, warned in (("2015-01-08", True), ("2015-01-02", False)):
        (tmp_path / "rates.csv").write_text(f"date,days,rate\n{first},30,1.5\n{first},90,1.6\n")
        assert bool(update(study).inputs["options"].warnings) == warned
        assert_equals_fresh_backfill(study)

    stamp = path.stat()
    path.write_text(
        text.replace("2015-01-05,", "2015-01-00,")
        .replace("2015-01-06,", "2015-01-05,")
        .replace("2015-01-00,", "2015-01-06,")
    )
    os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert not update(study).committed
    update(study, action="backfill")
    assert vs.compare_versions(tmp_path / "store", 2)["revised"].tolist() == [2]


@pytest.mark.parametrize(
    ("top", "tables", "messages"),
    [
        ('titel = "x"', "lags = 2", ['Did you mean "title"', '"lags" is not a setting']),
        ("", 'store = "elsewhere"', ["above the first"]),
        ("", "start = 2015", ["Write a date"]),
        ("", 'refit = "monthly"', ["refit only applies"]),
        ("", FULL + MORE + 'series = "full.net"', ['"full.net" has no dates']),
        ("", MORE + 'series = "index.share"', ["index.share is by date, receiver, source"]),
        ("", '[alerts.high]\nseries = "index.totl"\nabove = 1', ['Did you mean "total"']),
    ],
)
def test_check_names_each_problem(tmp_path, top, tables, messages):
    errors = check_study(small_study(tmp_path, 70, top, tables)).errors
    assert len(errors) == len(messages) and all(part in error for part, error in zip(messages, errors, strict=True)), (
        errors
    )
