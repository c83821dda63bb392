"""Workers write whole chunks, and nothing that one does can alter a committed version."""

import threading
import time

import numpy as np
import pytest
import xarray as xr

import volspill as vs
from tests.small_study import small_study
from tests.studies import assert_equals_fresh_backfill, snapshot, stored, update, write_long, write_study
from volspill.ingest import sources
from volspill.kernels.connectedness.forgetting import filter_rows
from volspill.models.connectedness.estimator import Connectedness
from volspill.models.connectedness.kinds import tvpvar
from volspill.storage.folder_outlet import FolderOutlet
from volspill.storage.object_outlet import ObjectOutlet
from volspill.storage.writer import GroupWriter

pytestmark = pytest.mark.usefixtures("small_chunks")


@pytest.fixture(params=["folder", "s3"])
def top(request):
    """The study's first line, for a store in each place."""
    if request.param == "folder":
        return ""
    request.getfixturevalue("s3")
    return f'store = "s3://bucket/{request.node.originalname}"'


@pytest.fixture
def rows_through_driver(monkeypatch):
    counts, put = [], GroupWriter.put

    def counting(writer, lane, result):
        counts.extend([result.sizes["date"]] * ("share" in result))
        put(writer, lane, result)

    monkeypatch.setattr(GroupWriter, "put", counting)
    return counts


def test_large_variables_do_not_pass_through_the_driver(tmp_path, top, client, rows_through_driver):
    vs.run_study(study := small_study(tmp_path, 200, top), client=client)
    assert rows_through_driver == [] and client.status == "running"
    vs.run_study(small_study(tmp_path, 300, top), client=client)
    assert rows_through_driver == [32 - 141 % 32]  # the rest of the chunk that the first run began
    assert_equals_fresh_backfill(study)


def test_a_repeated_task_or_a_straggler_cannot_alter_a_version(tmp_path, top, client, monkeypatch):
    outlet, sent = ObjectOutlet if top else FolderOutlet, []
    send = outlet.send
    monkeypatch.setattr(outlet, "send", lambda *given: sent.append(given) or send(*given))
    monkeypatch.setattr("volspill.storage.journal.Journal.clear", lambda journal: None)  # as if killed at that point
    vs.run_study(study := small_study(tmp_path, 200, top), client=client)
    before = snapshot(tmp_path / "store/versions")
    for own, name, chunks in sent[:]:
        send(own, name, dict.fromkeys(chunks, b"not a chunk"))
    assert len(sent) == 5 and snapshot(tmp_path / "store/versions") == before
    monkeypatch.setattr("volspill.storage.journal.Journal.load", lambda journal, key: None)
    assert_equals_fresh_backfill(study)


def test_the_driver_writes_for_workers_that_see_another_disk(tmp_path, client, monkeypatch, rows_through_driver):
    send = FolderOutlet.send
    monkeypatch.setattr(FolderOutlet, "send", lambda own, *given: send(FolderOutlet(tmp_path / "other"), *given))
    drifting = (
        '[outputs.drifting]\nkind = "connectedness"\nseries = "daily.iv"\nmodel = { kind = "tvpvar", prior_rows = 60 }'
    )
    vs.run_study(study := small_study(tmp_path, 200, tables=drifting), client=client)
    assert sum(rows_through_driver) == 2 * 141 and max(rows_through_driver) == 32
    assert_equals_fresh_backfill(study)


def test_a_killed_backfill_resumes_a_day_later_with_all_but_its_last_task(tmp_path, top, client, monkeypatch):
    def fail_at_the_end(step, done):
        assert (step, done) != ("index", 1.0)

    with pytest.raises(AssertionError):
        vs.run_study(small_study(tmp_path, 300, top), fail_at_the_end, action="backfill", client=client)
    computed, compute = [], Connectedness.compute
    monkeypatch.setattr(Connectedness, "compute", lambda *given: computed.append(len(given[2])) or compute(*given))
    vs.run_study(study := small_study(tmp_path, 301, top), action="backfill", workers=0)
    assert computed == [242 % 32]
    assert_equals_fresh_backfill(study)


@pytest.mark.parametrize("where", ["driver", "cluster"])
def test_a_recursive_step_filters_each_row_once(tmp_path, client, monkeypatch, rows_through_driver, where):
    filtered = []
    monkeypatch.setattr(tvpvar, "filter_rows", lambda *given: filtered.append(filter_rows(*given)) or filtered[-1])
    iv = vs.simulate.daily_markets(400, ["US", "DE", "JP"])[["iv"]]
    write_long(iv, tmp_path / "iv.csv")
    output = '[outputs.drifting]\nkind = "connectedness"\nseries = "iv"\nmodel = "tvpvar"'
    study = write_study(tmp_path, '[inputs.iv]\nkind = "daily"\npath = "iv.csv"\n' + output)
    vs.run_study(study, **{"client": client} if where == "cluster" else {"workers": 0})
    assert sum(filtered) == 200 and max(rows_through_driver, default=0) == (32 if where == "driver" else 0)
    xr.testing.assert_allclose(stored(study, "drifting"), vs.connectedness(iv["iv"], "tvpvar"))


def test_ready_steps_run_at_once_and_a_failure_ends_the_others(tmp_path, client, monkeypatch):
    other = '[outputs.other]\nkind = "connectedness"\nseries = "vrp.implied"\nwindow = 50'
    study, both = small_study(tmp_path, 200, tables=other), threading.Barrier(2)
    summary = vs.run_study(
        study, lambda step, done: step in ("index", "other") and not done and both.wait(60), client=client
    )
    assert list(summary.outputs) == ["vrp", "index", "other"]
    assert_equals_fresh_backfill(study)

    calls, compute = [], Connectedness.compute

    def slow(method, data, rows):
        if method.window == 50:
            raise vs.InputError("no good")
        calls.append(time.sleep(0.5))
        return compute(method, data, rows)

    before = snapshot(tmp_path / "store/versions")
    monkeypatch.setattr(Connectedness, "compute", slow)
    monkeypatch.setattr("volspill.tasks.planning.plan_rows.CHUNK_BYTES", 300)
    monkeypatch.setattr("volspill.tasks.work.FEW_ROWS", 1)
    with pytest.raises(vs.InputError, match=r"\[outputs.other\] no good"):
        vs.run_study(study, action="backfill", steps=["index", "other"], client=client)
    assert len(calls) < 100 and snapshot(tmp_path / "store/versions") == before


def test_files_are_listed_once_and_read_in_batches(tmp_path, s3, client, monkeypatch):
    daily = vs.simulate.daily_markets(12, ["US", "DE"])
    for market in ("US", "DE"):
        for row in range(12):
            ticks = vs.simulate.ticks(daily.isel(date=[row]), market, every="5m", session=vs.simulate.SESSIONS["US"])
            s3.pipe(f"bucket/batched/{row:02}/{market}.csv", ticks.write_csv().encode())
    text = 'markets = ["US", "DE"]\n[inputs.t]\nkind = "ticks"\npath = "s3://bucket/batched/*/{market}.csv"\n'
    study = write_study(tmp_path, text + 'hours = "09:30-16:00"\ntimezone = "America/New_York"')
    listed, find = [], sources._objects
    monkeypatch.setattr(sources, "_objects", lambda prefix: listed.append(prefix) or find(prefix))
    monkeypatch.setattr("volspill.tasks.planning.plan_rows.CHUNK_SECONDS", 0.2)
    monkeypatch.setattr("volspill.tasks.work.FEW_SECONDS", 0)
    assert vs.run_study(study, action="backfill", client=client).dask_tasks == 4 and len(listed) == 1
    np.testing.assert_allclose(stored(study, "t")["close"], daily["close"], atol=1e-4)
    assert not update(study).committed
