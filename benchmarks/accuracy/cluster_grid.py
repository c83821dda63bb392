"""A grid of five real markets on two kinds of cluster, against separate calls. Give the daily files' folder.

First a Prefect deployment runs it on an adaptive cluster that starts empty, and then dask-jobqueue's local one does.
"""

import itertools
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from dask_jobqueue.local import LocalCluster as JobCluster
from distributed import LocalCluster

import volspill as vs
from tests.processes import free_port, listens, processes, wait_until

OVER = {"window": [126, 252, 504], "horizon": [5, 10, 20], "model.lags": [1, 2, 4]}
STUDY = """
markets = ["US", "DE", "CH", "EU", "JP"]
inputs.implied = {{ kind = "daily", path = "{data}/implied.csv" }}
inputs.realized = {{ kind = "daily", path = "{data}/realized.csv" }}
outputs.vrp = {{ kind = "premium", implied_volatility = "implied.iv", realized_variance = "realized.rv" }}
[outputs.robustness]
kind = "connectedness"
series = "vrp.premium"
identification = "all_orderings"
grid = {{ window = [126, 252, 504], horizon = [5, 10, 20], "model.lags" = [1, 2, 4] }}
"""
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def largest_difference(folder):
    store = vs.open_store(folder / "store")
    premia, grid, largest = store["vrp"]["premium"].dropna("date"), store["robustness"].to_dataset().load(), 0.0
    for window, horizon, lags in itertools.product(*OVER.values()):
        alone = vs.connectedness(premia, vs.VAR(lags), identification="all_orderings", window=window, horizon=horizon)
        cell = grid.sel(window=window, horizon=horizon, lags=lags, date=alone["date"])
        for name in alone:
            assert np.array_equal(alone[name].isnull(), cell[name].isnull())
            largest = max(largest, float(abs(alone[name] - cell[name]).max()))
    return largest


def deployed(folder):
    port, most = free_port(), 0
    with processes(folder) as group, LocalCluster(n_workers=0, threads_per_worker=1, **LOOPBACK) as cluster:
        cluster.adapt(minimum=0, maximum=2)
        group.environment |= {
            "DO_NOT_TRACK": "1",
            "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
            "PREFECT_API_URL": f"http://127.0.0.1:{port}/api",
            "PREFECT_WORKER_QUERY_SECONDS": "1",
            "VOLSPILL_STUDY": str(folder / "study.toml"),
            "VOLSPILL_SCHEDULER": cluster.scheduler_address,
            "VOLSPILL_CRON": "0 0 29 2 *",
            "VOLSPILL_TIMEZONE": "UTC",
        }
        group.start("prefect", "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui")
        wait_until(lambda: listens(port), "the Prefect server")
        group.run("prefect", "work-pool", "create", "volspill", "--type", "process")
        deployment = Path(__file__).parents[2] / "deploy/prefect.yaml"
        group.run("prefect", "--no-prompt", "deploy", "--all", "--prefect-file", deployment)
        group.start("prefect", "worker", "start", "--pool", "volspill")
        assert not cluster.scheduler.workers
        run = group.start("prefect", "deployment", "run", "volspill-backfill/on-demand", "--watch")
        while run.poll() is None:
            most = max(most, len(cluster.scheduler.workers))
            time.sleep(0.2)
        assert run.returncode == 0, run.out()
    return most


def main(data):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.toml").write_text(STUDY.format(data=Path(data).resolve()))
        most = deployed(folder)
        print(f"Deployed: from 0 to {most} workers; largest difference {largest_difference(folder):.1e}", flush=True)
        shutil.rmtree(folder / "store")
        jobs = {
            "cores": 1,
            "memory": "2GB",
            "scheduler_options": LOOPBACK,
            "worker_extra_args": ["--host", "127.0.0.1"],
        }
        with JobCluster(n_workers=2, **jobs) as cluster, cluster.get_client() as client:
            tasks = vs.run_study(folder, action="backfill", client=client).dask_tasks
        print(f"dask-jobqueue: {tasks} tasks; largest difference {largest_difference(folder):.1e}")


if __name__ == "__main__":
    main(sys.argv[1])
