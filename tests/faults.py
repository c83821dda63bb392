"""Faults to inflict on a run. The tests use a few of each, and benchmarks/accuracy/faults.py many."""

import multiprocessing
import os
import shutil
import signal
import time
from collections import Counter

import numpy as np
import psutil
import xarray as xr

import volspill as vs
from tests.small_study import small_data, small_study
from tests.studies import assert_same_store, update
from volspill.storage.backend import Draft
from volspill.tasks import work
from volspill.tasks.planning import plan_rows

# Drivers fork from a server that has imported everything and run nothing, which saves seconds on each.
DRIVERS = multiprocessing.get_context("forkserver")
DRIVERS.set_forkserver_preload(
    ["tests.faults", "volspill.models.premia.premium", "volspill.models.connectedness.estimator"]
)


class Revision:
    """A store, and inputs that have since gained days, lost a day and had a value corrected."""

    def __init__(self, folder):
        self.old, self.new, self.store = (folder / name / "store" for name in ("old", "new", "run"))
        data = small_data()
        update(small_study(folder / "old", 200, data=data))
        data["rv"][90, 1] *= 2
        data = data.drop_isel(date=150)
        update(small_study(folder / "new", 260, data=data), action="backfill")
        self.study = small_study(folder / "run", 260, data=data)
        self.reset()

    def reset(self):
        shutil.rmtree(self.store, ignore_errors=True)
        shutil.copytree(self.old, self.store, symlinks=True)

    def assert_whole(self):
        """Which version the store is at, having checked that it is exactly that one, for plain xarray too."""
        state = {"000001": "old", "000002": "new"}[vs.open_store(self.store).attrs["version"]]
        assert_same_store(self.store, getattr(self, state))
        plain = (xr.open_zarr(path / "current", group="index")["total"] for path in (self.store, getattr(self, state)))
        np.testing.assert_allclose(*plain, rtol=0, atol=1e-9)
        return state

    def assert_recovers(self):
        summary = update(self.study)
        assert_same_store(self.store, self.new)
        assert sorted(path.name for path in self.store.iterdir()) == ["current", "lock", "versions"]
        return summary


def drive(study, pipe, workers=0):
    """Run in many journaled chunks, telling the parent of each stage."""
    plan_rows.CHUNK_BYTES, work.JOURNAL_SECONDS = 20_000, 0
    commit = Draft.commit
    Draft.commit = lambda *arguments: pipe.send("commit") or commit(*arguments)
    pipe.send("start")
    vs.run_study(study, workers=workers, wait=120)
    pipe.send("done")


def start_driver(study, workers=0):
    ours, theirs = DRIVERS.Pipe()
    process = DRIVERS.Process(target=drive, args=(study, theirs, workers))
    process.start()
    theirs.close()
    assert ours.recv() == "start"
    return process, ours


def kill_drivers(revision, kills, seed, workers=0):
    """SIGKILL a driver `kills` times, half of them within the commit. Counts where each left the store."""
    rng, outcomes = np.random.default_rng(seed), Counter()
    revision.reset()
    process, pipe = start_driver(revision.study, workers)
    times = [time.monotonic()] + [pipe.recv() and time.monotonic() for _ in ("commit", "done")]
    process.join()
    while outcomes.total() < kills:
        revision.reset()
        in_commit = outcomes.total() % 2
        process, pipe = start_driver(revision.study, workers)
        if in_commit:
            pipe.recv()
        time.sleep(rng.uniform(0, times[in_commit + 1] - times[in_commit]))
        children = psutil.Process(process.pid).children(recursive=True) if workers and process.is_alive() else []
        process.kill()
        process.join()
        if process.exitcode == -signal.SIGKILL:
            outcomes["commit" if in_commit else "run", revision.assert_whole()] += 1
            revision.assert_recovers()
            assert not [p for p in psutil.wait_procs(children, timeout=20)[1] if p.status() != psutil.STATUS_ZOMBIE]
    return outcomes


def kill_worker(revision):
    """Kill a Dask worker between two chunks of a step. Returns how many were killed."""
    revision.reset()
    killed, before = [], set(psutil.Process().children())

    def progress(step, done):
        if step == "index" and 0 < done < 0.5 and not killed:
            started = set(psutil.Process().children()) - before
            killed.append(next(child.pid for child in started if "--multiprocessing-fork" in child.cmdline()))
            os.kill(killed[0], signal.SIGKILL)

    size, plan_rows.CHUNK_BYTES = plan_rows.CHUNK_BYTES, 2_000
    try:
        vs.run_study(revision.study, progress, workers=2)
    finally:
        plan_rows.CHUNK_BYTES = size
    assert revision.assert_whole() == "new"
    return len(killed)


def race_writers(revision):
    """Start two writers at once. One commits, and the other waits and finds nothing to do."""
    revision.reset()
    for process, _ in [start_driver(revision.study) for _ in range(2)]:
        process.join()
        assert process.exitcode == 0
    assert revision.assert_whole() == "new"
