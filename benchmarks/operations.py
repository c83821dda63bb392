"""Backfills and updates as a whole. Run one part with: python -m benchmarks.operations scaling|grid|update|task"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import describe_machine  # isort: skip

import psutil
import xarray as xr

import volspill as vs
from volspill.tasks.work import Executor, Work

HEAD = """
[inputs.daily]
kind = "daily"
path = "daily.parquet"
[outputs.vrp]
kind = "premium"
implied_volatility = "daily.iv"
realized_variance = "daily.rv"
expectation = "trailing"
"""
INDEX = """
[outputs.{name}]
kind = "connectedness"
series = "vrp.premium"
window = {window}
identification = "{identification}"
"""


def write(folder, data, windows, identification="generalized"):
    data[["iv", "rv"]].to_dataframe().reset_index().to_parquet(folder / "daily.parquet")
    steps = (INDEX.format(name=f"w{window}", window=window, identification=identification) for window in windows)
    (folder / "study.toml").write_text(HEAD + "".join(steps))
    return folder / "study.toml"


def simulate(markets, days):
    return vs.simulate.daily_markets(days, [f"M{i}" for i in range(markets)], start="2000-01-03")


def command(study, *arguments):
    """A whole command's summary, wall seconds and the driver's peak megabytes."""
    environment = {**os.environ, "PREFECT_HOME": str(study.parent / "prefect")}
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as out:
        line = [sys.executable, "-m", "volspill", *arguments, str(study), "--json"]
        process = psutil.Popen(line, stdout=out, stderr=subprocess.DEVNULL, env=environment)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        out.seek(0)
        return json.load(out), time.perf_counter() - started, peak / 1e6


def scaling(folder):
    data = simulate(15, 6300)
    command(write(folder, data.isel(date=slice(280)), [250], "all_orderings"), "backfill")  # makes Prefect's database
    study, walls = write(folder, data, [250, 500], "all_orderings"), {}
    for workers in (1, 2):
        summary, walls[workers], _ = command(study, "backfill", "--workers", str(workers))
        rest = 1 - summary["task_seconds"] / workers / walls[workers]
        print(f"{workers} workers: {walls[workers]:.0f} s, {summary['dask_tasks']} tasks; all but chunks {rest:.1%}")
    print(f"2 workers are {walls[1] / walls[2]:.2f} times as fast as 1 (target 1.7, with all but chunks under 15%)")


def grid(folder):
    summary, wall, peak = command(write(folder, simulate(50, 6300), [250, 500, 750]), "backfill", "--workers", "2")
    size = sum(path.stat().st_size for path in (folder / "store/versions").rglob("*")) / 1e6
    print(f"50 markets x 25 years x 3 windows: {wall:.0f} s, {summary['dask_tasks']} tasks, {size:.0f} MB stored")
    print(f"The driver's peak: {peak:.0f} MB (target under 2,000)")


def update(folder):
    """In one process and without Prefect, as start-up would hide the difference."""
    best = {}
    for days in (630, 6300):
        (own := folder / str(days)).mkdir()
        data, times = simulate(12, days + 5), []
        for stop in range(days, days + 6):
            study = write(own, data.isel(date=slice(stop)), [250])
            times.append(vs.run_study(study, workers=0).seconds)
        best[days] = min(times[1:])
        print(f"One new day on {days:,} days of 12 markets: {best[days]:.2f} s")
    print(f"Ten times the history costs {best[6300] / best[630]:.2f} times as much (target under 2)")


def task(folder):
    """What the driver, which also hosts the local scheduler, spends on a task and on storing a megabyte."""
    executor, count = Executor(workers=2), 2000
    works = [Work(str(i), xr.Dataset, (), 1.0) for i in range(count)]
    list(executor.run(works[:20], count, lambda done: None))
    started = time.process_time()
    list(executor.run(works, count, lambda done: None))
    print(f"Scheduler and driver: {1e3 * (time.process_time() - started) / count:.1f} ms of CPU a task")
    executor.close()

    study = write(folder, simulate(50, 2500), [250])
    vs.run_study(study, workers=0)
    started = time.process_time()
    summary = vs.run_study(study, action="backfill", steps=["w250"], workers=0)
    spent = time.process_time() - started - summary.task_seconds
    megabytes = vs.open_store(folder / "store")["w250"].nbytes / 1e6
    print(f"Planner and writer: {megabytes / spent:.0f} MB of results a CPU second")
    print(f"A rolling VAR of 50 markets: {megabytes / summary.task_seconds:.1f} MB of results a worker's second")


def main(parts=("update", "task", "grid", "scaling")):
    for part in parts:
        with tempfile.TemporaryDirectory() as folder:
            globals()[part](Path(folder))


if __name__ == "__main__":
    describe_machine()
    main(*filter(None, [sys.argv[1:]]))
