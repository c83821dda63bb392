"""Faults to inflict on a run. The tests use a few of each, and benchmarks/accuracy/faults.py many."""

import multiprocessing
import os
import shutil
import signal
import time
from collections import Counter
from contextlib import contextmanager, nullcontext

import numpy as np
import psutil
import pytest
import xarray as xr

import volspill as vs
from tests.processes import client_in_process
from tests.small_study import small_data, small_study
from tests.studies import assert_same_store, update, use_small_chunks
from volspill.storage.backend import Draft

# Drivers fork from a server that has imported everything and run nothing, which saves seconds on each.
DRIVERS = multiprocessing.get_context("forkserver")
DRIVERS.set_forkserver_preload(
    ["tests.faults", "distributed", "volspill.models.premia.premium", "volspill.models.connectedness.estimator"]
)


@contextmanager
def small_chunks():
    with pytest.MonkeyPatch.context() as patch:
        use_small_chunks(patch.setattr)
        yield


class Revision:
    """A store, and inputs that have since gained days, lost a day and had a value corrected.

    With `s3`, the file system of a mock of S3, the store is there.
    """

    def __init__(self, folder, s3=None):
        self.s3, self.old, self.new = s3, folder / "old/store", folder / "new/store"
        self.store = f"s3://bucket/{folder.name}/store" if s3 else folder / "run/store"
        top, data = f'store = "{self.store}"' if s3 else "", small_data()
        with small_chunks():
            update(small_study(folder / "old", 200, data=data))
            if s3:
                update(small_study(folder / "run", 200, top, data=data))
                self.objects = s3.cat(s3.find(self.store))
        data["rv"][90, 1] *= 2
        data = data.drop_isel(date=150)
        update(small_study(folder / "new", 260, data=data), action="backfill")
        self.study = small_study(folder / "run", 260, top, data=data)
        self.reset()

    def reset(self):
        if self.s3:
            self.s3.rm(self.store, recursive=True)
            self.s3.pipe(self.objects)
        else:
            shutil.rmtree(self.store, ignore_errors=True)
            shutil.copytree(self.old, self.store, symlinks=True)

    def assert_whole(self):
        """Which version the store is at, having checked that it is exactly that one, for plain xarray too."""
        state = {1: "old", 2: "new"}[len(vs.store_versions(self.store))]
        assert_same_store(self.store, getattr(self, state))
        if not self.s3:
            paths = self.store, getattr(self, state)
            plain = (xr.open_zarr(path / "current", group="index")["share"] for path in paths)
            np.testing.assert_allclose(*plain, rtol=0, atol=1e-9)
        return state

    def assert_recovers(self):
        with small_chunks():  # so that it takes up what the killed run's workers wrote
            summary = update(self.study)
        assert_same_store(self.store, self.new)
        assert self.s3 or sorted(path.name for path in self.store.iterdir()) == ["current", "lock", "versions"]
        return summary


def drive(study, pipe, workers, environment):
    """Run in many journaled chunks, which the workers write themselves, telling the parent of each stage.

    `workers` is a number of processes, or None for two within this one.
    """
    os.environ.update(environment)
    use_small_chunks()
    commit = Draft.commit
    Draft.commit = lambda *arguments: pipe.send("commit") or commit(*arguments)
    with client_in_process() if workers is None else nullcontext() as client:
        pipe.send("start")
        vs.run_study(study, workers=workers, client=client, wait=120)
        pipe.send("done")


def start_driver(study, workers=None):
    ours, theirs = DRIVERS.Pipe()
    process = DRIVERS.Process(target=drive, args=(study, theirs, workers, dict(os.environ)))
    process.start()
    theirs.close()
    assert ours.recv() == "start"
    return process, ours


def kill_drivers(revision, kills, seed, workers=None):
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

    with small_chunks():
        vs.run_study(revision.study, progress, workers=2)
    assert revision.assert_whole() == "new"
    return len(killed)


def race_writers(revision):
    """Start two writers at once. One commits, and the other waits and finds nothing to do."""
    revision.reset()
    for process, _ in [start_driver(revision.study) for _ in range(2)]:
        process.join()
        assert process.exitcode == 0
    assert revision.assert_whole() == "new"
