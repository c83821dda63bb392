import json
import signal
import subprocess
import sys
import typing
import zipfile
from pathlib import Path

import polars as pl
import pytest

import volspill as vs
from tests.processes import processes, wait_until
from tests.small_study import small_data, small_study
from tests.studies import HERE, update, write_long


def test_help_and_import_load_nothing_heavy():
    script = (
        "import sys, volspill, volspill.cli\n"
        "try: volspill.cli.main(['--help'])\n"
        "finally: print('loaded', {'prefect', 'distributed', 'numba', 'pandas'} & set(sys.modules))"
    )
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "backfill" in said and said.endswith("loaded set()\n")


def test_a_second_process_compiles_nothing():
    script = (
        "import gc, numba, volspill as vs\n"
        "vs.connectedness(vs.simulate.daily_markets(90)['iv'], identification='all_orderings', window=80)\n"
        "stats = [k.stats for k in gc.get_objects() if isinstance(k, numba.core.registry.CPUDispatcher)]\n"
        "print(sum(len(s.cache_misses) for s in stats), sum(len(s.cache_hits) for s in stats))"
    )
    for _ in range(2):
        said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    compiled, loaded = map(int, said.split())
    assert compiled == 0 and loaded > 3


def test_every_public_name_resolves():
    for package in (vs, vs.simulate):
        for name in set(package.__all__) - {"simulate", "SESSIONS"}:
            member = getattr(package, name)
            assert typing.get_origin(member) or (callable(member) and member.__doc__), (
                name
            )  # a type alias, or documented


def test_a_new_users_first_study(tmp_path, command):
    study = tmp_path / "study.toml"
    command("init", study)
    assert "already exists" in command("init", study, code=2).err
    said = command("check", study, code=2).out
    assert "implied.csv" in said and "realized.csv" in said and "Errors: 2" in said

    data = vs.simulate.daily_markets(300)
    data["iv"].to_pandas().to_csv(tmp_path / "implied.csv")
    write_long(data[["rv", "close"]], tmp_path / "realized.csv")
    assert "Errors: 0" in command("check", study).out and not (tmp_path / "store").exists()
    assert "no store" in command("status", study, code=3).err
    assert json.loads(command("backfill", study, *HERE, "--json").out)["outputs"]["wavelet"]["computed"] == 29
    assert "Nothing new" in command("update", tmp_path, *HERE).out
    assert "stale: US in implied" in command("status", study, code=1).out
    assert json.loads(command("status", study, "--today", "2016-02-29", "--json").out)["healthy"]

    command(
        "export", study, "wavelet", "--to", tmp_path / "total.parquet", "--variables", "total", "--start", "2016-02-26"
    )
    expected = vs.open_store(tmp_path / "store")["wavelet"]["total"][-1]
    assert pl.read_parquet(tmp_path / "total.parquet")["total"].to_list() == expected.to_numpy().tolist()
    assert 'Did you mean "wavelet"' in command("export", study, "wavlet", "--to", "x.csv", code=2).err
    assert (
        "not valid" not in (said := command("backfill", study, *HERE, "--start", "May", code=2).err) and "start" in said
    )


def test_versions_from_the_command_line(tmp_path, command):
    for days in (70, 72):
        update(study := small_study(tmp_path, days))
    assert [version["version"] for version in json.loads(command("versions", study, "--json").out)["versions"]] == [
        "000001",
        "000002",
    ]
    assert [step["added"] for step in json.loads(command("diff", study, "--json").out)["steps"]] == [2, 2, 2]
    command("rollback", study, 1)
    assert command("diff", study, 1).out == "No differences.\n"
    assert "Say what to keep" in command("prune", study, code=2).err
    assert "Removed 2" in command("prune", study, "--keep-versions", 1).out


def test_connectedness_of_one_file(tmp_path, command):
    data = small_data().assign_coords(market=["[bold]US", "DE", "JP"])
    path = write_long(data, tmp_path / "daily.csv")
    expected = vs.connectedness(vs.transform(data["iv"], "log"), vs.VAR(lags=1), horizon=5, window=300)
    arguments = (
        "connectedness",
        path,
        "--value",
        "iv",
        "--transform",
        "log",
        "--lags",
        1,
        "--horizon",
        5,
        "--window",
        300,
    )
    assert json.loads(command(*arguments, "--json").out)["total"] == pytest.approx(expected["total"].to_numpy())
    said = command(*arguments).out
    assert all(part in said for part in ("[bold]US", "FROM", "TO", "NET", f"Total: {expected['total'][-1]:.2f}"))
    said = command(
        "connectedness", path, "--value", "iv", "--model", "wavelet", "--identification", "all_orderings"
    ).out
    assert said.count("over all orderings") == 4
    said = command("connectedness", path, "--value", "iv", "--horizon", 50, "--bands", 5, "--bootstrap", 100).out
    assert said.count("% band") >= 2
    assert "several columns" in command("connectedness", path, code=2).err


SLOW = '[outputs.slow]\nkind = "connectedness"\nseries = "many.iv"\nidentification = "all_orderings"\nwindow = 100\n'


@pytest.mark.parametrize("ending", ["Ctrl-C", "failure"])
def test_no_process_outlives_a_run(tmp_path, ending):
    write_long(vs.simulate.daily_markets(2000, [f"M{i}" for i in range(18)])[["iv"]], tmp_path / "many.csv")
    tables = '[inputs.many]\nkind = "daily"\npath = "many.csv"\nmarkets = "all"\n' + SLOW
    study = small_study(tmp_path, 200, tables=tables.replace("100", "10") if ending == "failure" else tables)
    with processes(tmp_path) as group:
        driver = group.start("volspill", "backfill", study, "--workers", 1)
        if ending == "Ctrl-C":
            wait_until(lambda: driver.poll() is not None or any(tmp_path.glob("store/pending/*.npz")), "a first chunk")
            driver.send_signal(signal.SIGINT)
        assert driver.wait(300) == {"Ctrl-C": 130, "failure": 2}[ending], driver.err()
        group.assert_none_left()
    assert "Traceback" not in driver.err() and not (tmp_path / "store/current").exists()


def test_the_wheel_holds_the_examples_and_the_page(tmp_path):
    root = Path(__file__).parents[2]
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, root],
        check=True,
        capture_output=True,
    )
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    assert {f"volspill/examples/{path.name}" for path in root.glob("examples/*.toml")} <= packed
    sources = {path for path in root.glob("volspill/**/*") if path.is_file() and "__pycache__" not in path.parts}
    assert {path.relative_to(root).as_posix() for path in sources} <= packed
