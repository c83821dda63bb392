"""Versions, in a folder and on a local mock of S3."""

import datetime
import json
import tarfile
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import volspill as vs
from tests.processes import SECRET
from tests.small_study import small_data, small_study
from tests.studies import assert_equals_fresh_backfill, snapshot, stored, update, write_long, write_study
from volspill.cli import main
from volspill.models.connectedness.estimator import Connectedness
from volspill.models.memory.descriptive import Describe
from volspill.storage.writer import GroupWriter
from volspill.tasks.run import RunOptions, open_run


@pytest.mark.parametrize("place", ["folder", "s3"])
def test_a_revised_history_can_be_listed_compared_restored_and_pruned(place, tmp_path, request):
    if place == "s3":
        request.getfixturevalue("s3")
    store = "s3://bucket/history" if place == "s3" else str(tmp_path / "store")
    top, data = f'store = "{store}"', small_data()
    first = update(small_study(tmp_path, 100, top, data=data)).version
    published = vs.open_store(store)["index"]["total"].load()
    between = datetime.datetime.now(datetime.UTC)
    data["iv"][95, 0] *= 1.5
    study = small_study(tmp_path, 102, top, data=data.drop_isel(date=10))
    second = update(study).version
    assert_equals_fresh_backfill(study)
    assert not update(study).committed

    assert vs.store_versions(store)["version"].tolist() == [first, second]
    xr.testing.assert_identical(vs.open_store(store, as_of=between)["index"]["total"], published)
    assert vs.open_store(store, as_of=between.date() + datetime.timedelta(1)).attrs["version"] == second
    with pytest.raises(vs.StoreError, match="no version as of 2001-01-01"):
        vs.open_store(store, as_of="2001-01-01")

    changes = vs.compare_versions(store, first).set_index("step")
    assert changes.loc["daily", ["added", "removed", "revised", "variable"]].tolist() == [3, 1, 1, "iv"]
    assert changes.loc["daily", "largest_change"] == pytest.approx(data["iv"][95, 0].item() / 3)
    assert changes.loc["vrp", "last_revised"] == "2015-05-18"

    third = vs.rollback(store, first)
    xr.testing.assert_identical(vs.open_store(store)["index"]["total"], published)
    assert vs.store_versions(store)["action"].tolist() == ["update", "update", "rollback"]
    assert vs.prune(store, keep_days=1) == []
    assert vs.prune(store, keep_versions=1) == [first, second]
    assert vs.store_versions(store)["version"].tolist() == [third]
    xr.testing.assert_identical(vs.open_store(store)["index"]["total"].load(), published)
    update(study)
    assert_equals_fresh_backfill(study)


def test_inputs_from_s3_and_no_credential_in_the_store(s3, tmp_path, capsys):
    local = small_study(tmp_path / "local", 100)
    update(local)
    s3.put(str(tmp_path / "local/daily.csv"), "bucket/inputs/daily.csv")
    study = small_study(tmp_path / "remote", 1, 'store = "s3://bucket/remote"')
    study.write_text(study.read_text().replace("daily*.csv", "s3://bucket/inputs/*.csv"))
    assert main(["update", str(study), "--no-prefect", "--workers", "0"]) == 0
    remote = vs.open_store("s3://bucket/remote")
    xr.testing.assert_allclose(
        remote["index"].to_dataset(), vs.open_store(tmp_path / "local/store")["index"].to_dataset()
    )
    assert SECRET not in str([node.attrs for node in remote.subtree]) + str(capsys.readouterr())

    text = study.read_text()
    for old in ("s3://bucket/remote", "s3://bucket/inputs"):
        study.write_text(text.replace(old, old.replace("//", f"//key:{SECRET}@")))
        assert main(["update", str(study), "--no-prefect"]) == 2
        assert "must not hold credentials" in (said := capsys.readouterr().err) and SECRET not in said


def test_the_later_of_two_s3_writers_on_different_machines_is_refused(s3, tmp_path, monkeypatch):
    top = 'store = "s3://bucket/race"'
    update(small_study(tmp_path, 70, top))
    study = vs.load_study(small_study(tmp_path, 71, top))
    with open_run(study, RunOptions(workers=0)) as run:
        for name in study.steps:
            run.step(name)
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "another machine"))
        update(small_study(tmp_path, 72, top))
        with pytest.raises(vs.StoreBusyError, match="first"):
            run.commit()
    assert_equals_fresh_backfill(study.path)


def test_retention_prunes_after_each_commit(tmp_path):
    for days in (70, 71, 72):
        summary = update(small_study(tmp_path, days, tables="[retention]\nkeep_versions = 2"))
    assert summary.pruned == ["000001"]
    assert vs.open_store(tmp_path / "store", version=2)["daily"].sizes["date"] == 71


def test_plain_xarray_opens_every_step_without_a_warning(tmp_path):
    update(small_study(tmp_path))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for step, node in vs.open_store(tmp_path / "store").children.items():
            plain = xr.open_zarr(tmp_path / "store/current", group=step).load()
            assert plain["date"].dtype.kind == "M" and plain["market"].to_numpy().tolist() == ["US", "DE", "JP"]
            for name in node.data_vars:
                np.testing.assert_array_equal(plain[name], node[name])


def test_a_newer_format_and_a_foreign_folder_are_refused_untouched(tmp_path):
    study = small_study(tmp_path, 70)
    update(study)
    root = tmp_path / "store/current/zarr.json"
    metadata = json.loads(root.read_text())
    metadata["attributes"]["volspill_format"] = 99
    root.write_text(json.dumps(metadata))
    (tmp_path / "store/versions/000003").mkdir()
    before = snapshot(tmp_path / "store")
    for action in (lambda: update(study), lambda: vs.open_store(tmp_path / "store")):
        with pytest.raises(vs.StoreError, match="format 99.*Upgrade"):
            action()
    assert snapshot(tmp_path / "store") == before
    with pytest.raises(vs.StoreError, match="not a volspill store"):
        update(small_study(tmp_path, 70, 'store = "."'))


def test_a_store_that_lost_its_link_loses_nothing(tmp_path):
    study = small_study(tmp_path, 70)
    update(study)
    (tmp_path / "store/current").unlink()
    before = snapshot(tmp_path / "store")
    with pytest.raises(vs.StoreError, match="Link it to versions/000001"):
        update(study)
    assert snapshot(tmp_path / "store") == before


@pytest.mark.parametrize("archive", sorted(Path(__file__).parent.glob("format-*.tar.xz")), ids=lambda path: path.name)
def test_a_store_of_each_released_format_opens_and_updates(archive, tmp_path):
    """Each archive holds a simulated study and the store that the release which introduced its format wrote."""
    with tarfile.open(archive) as tar:
        tar.extractall(tmp_path, filter="data")
    released = vs.open_store(tmp_path / "store").load()
    assert released["index"]["total"].notnull().all()
    assert vs.open_store(tmp_path / "store", version=1)["daily"].sizes["date"] == released["daily"].sizes["date"] - 1
    assert not any(step.computed for step in update(tmp_path / "study.toml").steps.values())
    for name, step in released.children.items():
        xr.testing.assert_equal(stored(tmp_path / "study.toml", name)[list(step.data_vars)], step.to_dataset())
    assert_equals_fresh_backfill(tmp_path / "study.toml")


GAINING = """
inputs.daily = { kind = "daily", path = "daily.csv" }
outputs.rolling = { kind = "connectedness", series = "daily.iv", window = 40 }
outputs.whole = { kind = "connectedness", series = "daily.iv", end = 2015-03-20 }
outputs.statistics = { kind = "describe", series = "daily.iv", end = 2015-03-20 }
"""


def test_a_store_gains_the_variables_of_a_later_release_along_with_new_days(tmp_path, monkeypatch):
    study, put, added = write_study(tmp_path, GAINING), GroupWriter.put, [*Connectedness.added, *Describe.added]
    write_long(small_data().isel(date=slice(70)), tmp_path / "daily.csv")
    with monkeypatch.context() as earlier:
        earlier.setattr(GroupWriter, "put", lambda w, lane, rows: put(w, lane, rows.drop_vars(added, errors="ignore")))
        update(study)
    assert "pairwise_index" not in stored(study, "rolling")
    write_long(small_data().isel(date=slice(72)), tmp_path / "daily.csv")
    computed = {name: step.computed for name, step in update(study).steps.items()}
    assert computed == {"daily": 2, "rolling": 2, "whole": 0, "statistics": 1}
    assert not update(study).committed
    assert_equals_fresh_backfill(study)
