"""Backfills and updates as a whole. Run one function with: python -m benchmarks.operations PART"""

import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import describe_machine  # isort: skip

import dask
import polars as pl
import psutil
import xarray as xr
from distributed import LocalCluster

import volspill as vs
from volspill.storage.writer import GroupWriter
from volspill.tasks.cluster import cluster_client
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
GRID = """
[outputs.grid]
kind = "connectedness"
series = "vrp.premium"
grid = { window = [250, 500, 750], horizon = [5, 10, 20] }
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
    """On workers that are already up, as a cluster's are."""
    study, walls = write(folder, simulate(50, 6300), []), {}
    study.write_text(study.read_text() + GRID)
    for workers in (1, 2):
        with cluster_client(None, workers) as client:
            client.run(warm_up)
            fetched, put = [], GroupWriter.put
            GroupWriter.put = lambda writer, lane, result: (fetched.append(result.nbytes), put(writer, lane, result))  # noqa: B023
            shutil.rmtree(folder / "store", ignore_errors=True)
            summary = vs.run_study(study, action="backfill", client=client)
            GroupWriter.put, walls[workers] = put, summary.seconds
        size = sum(step.nbytes for step in vs.open_store(folder / "store").children.values())
        print(
            f"50 markets x 25 years x 9 cells, {workers} workers: {summary.seconds:.1f} s, {summary.dask_tasks} tasks, "
            f"{size / 1e6:,.0f} MB of results, {sum(fetched) / size:.1%} of them through the driver (target under 5%)"
        )
    print(f"2 workers are {walls[1] / walls[2]:.2f} times as fast as 1 (target 1.7)")


def warm_up():
    data = simulate(3, 100)
    vs.connectedness(vs.premium(implied_volatility=data["iv"], realized_variance=data["rv"])["premium"], window=50)


@vs.register
class Sleep(vs.Method):
    """Tasks of 4 rows that take 2 s and no processor."""

    kind = "sleep"
    variables = {"value": vs.Variable(("date",), "1", "the first market's value")}

    def timing(self):
        return vs.Windowed()

    def seconds(self, data):
        return 0.5

    def compute(self, data, rows):
        time.sleep(0.5 * len(rows))
        return self.label({"value": data["series"].to_numpy()[rows, 0]}, {"date": data["date"].to_numpy()[rows]})


def simulation(folder, workers=200, steps=4, tasks=1500):
    """The real planner, scheduler, journal and commit, with workers in this process that only sleep."""
    write(folder, simulate(2, 4 * tasks), [])
    outputs = "".join(
        f'[outputs.s{k}]\nkind = "sleep"\nseries = "daily.iv"\nstart = 1990-01-0{k + 1}\n' for k in range(steps)
    )
    (folder / "study.toml").write_text(HEAD.partition("[outputs")[0] + outputs)
    options = {"threads_per_worker": 1, "processes": False, "dashboard_address": "127.0.0.1:0", "memory_limit": 0}
    # What each worker's monitors would spend on its own machine, they here spend on the one core that all share.
    quiet = {
        "worker.profile.enabled": False,
        "admin.system-monitor.interval": "1h",
        "admin.tick.interval": "1h",
        "admin.tick.limit": "2h",
    }
    settings = {f"distributed.{key}": value for key, value in quiet.items()}
    with (
        dask.config.set(settings),
        LocalCluster(n_workers=workers, worker_dashboard_address="127.0.0.1:0", silence_logs=50, **options) as cluster,
    ):
        started = time.process_time()
        summary = vs.run_study(folder / "study.toml", action="backfill", client=cluster.get_client())
        spent = time.process_time() - started
    busy = 2 * steps * tasks / workers / summary.seconds
    print(f"{summary.dask_tasks:,} sleeping tasks on {workers} workers: {summary.seconds:.0f} s")
    print(f"The workers were busy {busy:.1%} of the time (target 80%)")
    print(f"Driver, scheduler and workers together: {1e3 * spent / summary.dask_tasks:.1f} ms of CPU a task")


def files(folder):
    """The driver's peak memory for 2,000 and for 20,000 files of one day's five-minute ticks, in ten markets."""
    peaks, markets = {}, [f"M{i}" for i in range(10)]
    ticks = vs.simulate.ticks(vs.simulate.daily_markets(2000, ["US"], start="2000-01-03"), every="5m")
    days = [rows for _, rows in ticks.group_by(pl.col("timestamp").dt.date(), maintain_order=True)]
    text = '[inputs.t]\nkind = "ticks"\npath = "{market}"\nhours = "09:30-16:00"\ntimezone = "America/New_York"'
    (folder / "study.toml").write_text(f"markets = {markets}\n{text}")
    for count in (2_000, 20_000):
        for market, number in itertools.product(markets, range(count // len(markets))):
            (folder / market).mkdir(exist_ok=True)
            days[number].write_parquet(folder / market / f"{number:04}.parquet")
        shutil.rmtree(folder / "store", ignore_errors=True)
        summary, wall, peaks[count] = command(folder / "study.toml", "backfill", "--workers", "2", "--no-prefect")
        print(f"{count:,} tick files: {wall:.0f} s, {summary['dask_tasks']} tasks, driver's peak {peaks[count]:.0f} MB")
    print(f"The driver's memory grew by {peaks[20_000] / peaks[2_000] - 1:.0%} (target under 25%)")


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
    """What the driver, which also hosts the local scheduler, spends on a task."""
    executor, count = Executor(workers=2), 2000
    works = [Work(str(i), xr.Dataset, (), 1.0) for i in range(count)]
    list(executor.run(works[:20], count, lambda done: None))
    started = time.process_time()
    list(executor.run(works, count, lambda done: None))
    print(f"Scheduler and driver: {1e3 * (time.process_time() - started) / count:.1f} ms of CPU a task")
    executor.close()


def main(parts=("update", "task", "grid", "scaling", "simulation", "files")):
    for part in parts:
        with tempfile.TemporaryDirectory() as folder:
            globals()[part](Path(folder))


if __name__ == "__main__":
    describe_machine()
    main(*filter(None, [sys.argv[1:]]))
