"""Workers that cannot do the work are reported before any starts."""

from dataclasses import replace

import pytest
import xarray as xr

import volspill as vs
from tests.processes import free_port, processes
from tests.small_study import small_study
from tests.studies import update, write_study
from volspill.tasks import cluster
from volspill.tasks.work import Work, perform


def test_a_worker_without_the_files_or_with_another_version_is_named(tmp_path):
    from distributed import Client, LocalCluster

    vs.simulate.write_option_files(vs.simulate.daily_markets(3, ["US"]), tmp_path / "options")
    study = write_study(
        tmp_path, 'markets = ["US"]\n[inputs.options]\nkind = "options"\npath = "options/US"\nrate = 0.0'
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, **local) as scheduler, Client(scheduler) as client, processes(tmp_path) as group:
        address = scheduler.scheduler_address
        group.start(
            "dask", "worker", address, "--host", "127.0.0.1", "--no-nanny", "--dashboard-address", "127.0.0.1:0"
        )
        client.wait_for_workers(1, timeout=120)
        client.run(exec, "import volspill.tasks.cluster as c; c.is_reachable = lambda source: False", {})
        with pytest.raises(vs.WorkerSetupError, match=r"worker tcp://127.0.0.1.* cannot read .*options/US"):
            update(study, scheduler=address)
        client.run(exec, "import volspill.version as v; v.__version__ = '0.0.1'", {})
        with pytest.raises(vs.WorkerSetupError, match="has volspill 0.0.1"):
            update(study, scheduler=address)
    assert not (tmp_path / "store").exists()


def test_a_worker_that_joins_later_checks_its_own_version():
    with pytest.raises(vs.WorkerSetupError, match="not 0.0.1"):
        perform(replace(Work("", xr.Dataset, (), 0.0), version="0.0.1"))


def test_an_absent_scheduler_is_a_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with pytest.raises(vs.ClusterError, match="No Dask scheduler answers"):
        update(small_study(tmp_path), scheduler=f"tcp://127.0.0.1:{free_port()}")
