"""Methods, inputs and models from outside volspill: an installed package, and classes given to `vs.register`."""

import json
import re
import sqlite3
import sys
from contextlib import closing
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import volspill as vs
from tests.processes import free_port, processes
from tests.studies import HERE, assert_equals_fresh_backfill, stored, update, write_long, write_study
from volspill import registry

EXTRAS = Path(__file__).parents[1] / "examples/volspill-extras"
MARKETS = ["US", "DE", "JP", "CH"]
DATES = pd.bdate_range("2020-01-01", periods=200, name="date").as_unit("ns")
_SHOCKS = np.random.default_rng(0).normal(0, 0.01, (200, 5))
RETURNS = pd.DataFrame(_SHOCKS[:, 1:] + _SHOCKS[:, :1], DATES, pd.Index(MARKETS, name="market"))
CLOSES = 100 * np.exp(RETURNS.cumsum())
LONG = CLOSES.stack().rename("close").reset_index()
STUDY = f"markets = {MARKETS}\n" + re.search(r"```toml\n(.*?)```", (EXTRAS / "README.md").read_text(), re.DOTALL)[1]
STUDY = STUDY.replace("window = 250", "window = 50")
DAILY = 'inputs.returns = { kind = "daily", path = "returns.csv" }\n'


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {"step": {}, "model": {}})


def execute(folder, statement):
    with closing(sqlite3.connect(folder / "markets.db")) as database, database:
        database.execute(statement)


def database_study(folder, days=200):
    rows = LONG[: 4 * days].assign(date=LONG["date"].astype(str)).set_axis(["day", "ticker", "close"], axis=1)
    with closing(sqlite3.connect(folder / "markets.db")) as database:
        rows[::-1].to_sql("prices", database, index=False, if_exists="replace")
    return write_study(folder, STUDY)


def file_study(folder, text, days=200):
    write_long(vs.as_panel(RETURNS[:days]).to_dataset(name="r"), folder / "returns.csv")
    return write_study(folder, DAILY + text)


def slow_absorption(returns, window, eigenvectors):
    """From the variances of the principal components, without any eigenvalue."""
    for end in range(window, len(returns) + 1):
        own = returns[end - window : end]
        components = own @ np.linalg.svd(own - own.mean(axis=0))[2][:eigenvectors].T
        yield components.var(axis=0).sum() / own.var(axis=0).sum()


# The installed package.


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    offline = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir", "--disable-pip-version-check")
    with processes(folder) as group:
        group.run("pip", "install", *offline, "--target", folder / "site", EXTRAS)
    return folder / "site"


@pytest.fixture
def installed(site, monkeypatch):
    """The package on this process's path, for one test."""
    monkeypatch.syspath_prepend(site)
    registry._entry_points.cache_clear()
    yield
    registry._entry_points.cache_clear()
    for name in [name for name in sys.modules if name.startswith("volspill_extras")]:
        del sys.modules[name]


def test_the_package_through_the_command_line(site, installed, tmp_path, command):
    study = database_study(tmp_path, 199)
    with processes(tmp_path) as group:

        def run(*arguments, **environment):
            return group.run("volspill", *arguments, "--no-prefect", "--json", PYTHONPATH=str(site), **environment)

        backfill = json.loads(run("backfill", study, "--workers", 2).out())
        assert backfill["dask_tasks"] >= 1 and backfill["outputs"]["absorption"]["computed"] == 149
        database_study(tmp_path, 200)
        done = run("update", study, NUMBA_DEBUG_CACHE="1")
        group.assert_none_left()
    cache = [line for line in (done.out() + done.err()).splitlines() if "absorbed_shares" in line]
    assert any("data loaded" in line for line in cache) and not any("saved" in line for line in cache)
    summary = json.loads(re.sub(r"(?m)^\[cache\].*", "", done.out()))
    assert [summary["outputs"]["absorption"][key] for key in ("computed", "reused")] == [1, 149]
    assert "Errors: 0. Warnings: 0." in command("check", study).out

    from volspill_extras.absorption import absorption_ratio

    result = stored(study, "absorption")
    xr.testing.assert_equal(result, absorption_ratio(vs.transform(CLOSES, "log_return"), 50, 2))
    np.testing.assert_allclose(result["ratio"], list(slow_absorption(RETURNS.to_numpy()[1:], 50, 2)), rtol=1e-10)

    command("export", study, "absorption", "--to", tmp_path / "ratio.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "ratio.csv")["ratio"], result["ratio"], rtol=1e-12)
    command("report", study, "--to", tmp_path / "report.html")
    latest = re.search(r'<section id="latest">.*?</section>', (tmp_path / "report.html").read_text(), re.DOTALL)[0]
    assert "absorption ratio" in latest.lower() and f"{result['ratio'][-1].item():.3f}"[:-1] in latest


def test_the_ratio_flags_still_markets_and_refuses_too_many_eigenvectors(installed):
    from volspill_extras.absorption import absorption_ratio

    result = absorption_ratio(RETURNS.mask(np.broadcast_to(np.arange(200)[:, None] < 50, (200, 4)), 0.1), 50)
    assert result["status"][:2].to_numpy().tolist() == [2, 0] and result["ratio"].isnull().sum() == 1
    with pytest.raises(vs.InputError, match="would absorb all the variance of 4 markets"):
        absorption_ratio(RETURNS, 50, 4)


@pytest.mark.parametrize(
    ("lost", "kept", "said"),
    [
        ("day < '2020-02-01'", 23, None),
        ("ticker = 'DE' AND day LIKE '2020-06-%'", 22, "DE lack 22 stored dates"),
        ("ticker = 'JP'", 200, "JP lack 200 stored dates"),
        ("1", 200, "US lack 200 stored dates"),
    ],
    ids=["oldest rows", "a month", "a market", "everything"],
)
def test_history_is_kept_when_rows_vanish_from_the_database(installed, tmp_path, command, lost, kept, said):
    study = database_study(tmp_path)
    update(study)
    before = {name: stored(study, name) for name in ("prices", "absorption")}
    execute(tmp_path, f"DELETE FROM prices WHERE {lost}")
    summary = json.loads(command("update", study, *HERE, "--json").out)
    warnings = " ".join(summary["inputs"]["prices"]["warnings"])
    assert summary["inputs"]["prices"]["kept"] == kept and (said in warnings if said else not warnings)
    assert summary["outputs"]["absorption"]["computed"] == 0
    for name, data in before.items():
        xr.testing.assert_identical(stored(study, name), data)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("markets.db", "other.db", "other.db cannot be read"),
        ("FROM prices", "FROM price", "no such table: price"),
        ("SELECT .* FROM", "DELETE FROM", "readonly database"),
        ("SELECT .* prices", "VACUUM INTO 'copy.db'", "markets.db cannot be read"),
        (" AS market", "", "has the columns date, ticker, close"),
        ("'CH'", "'UK'", 'no values for the market "UK"'),
    ],
)
def test_a_bad_query_is_explained_and_writes_nothing(installed, tmp_path, command, monkeypatch, old, new, said):
    monkeypatch.chdir(tmp_path)
    database_study(tmp_path)
    before = (tmp_path / "markets.db").read_bytes()
    printed = command("check", write_study(tmp_path, re.sub(old, new, STUDY)), code=2)
    assert said in printed.out + printed.err
    assert [path.read_bytes() for path in tmp_path.glob("*.db")] == [before]


def test_a_study_without_its_package(tmp_path, command):
    said = command("update", database_study(tmp_path), *HERE, code=2).err
    assert re.search(r'\[outputs.absorption\] "absorption_ratio" is not a kind.* another package, install that', said)


def test_a_cluster_without_the_package(site, installed, tmp_path, command, monkeypatch):
    from distributed import Client, LocalCluster
    from volspill_extras.absorption import AbsorptionRatio

    study, port = database_study(tmp_path, 100), free_port()
    quiet = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}

    def refusal(action, address):
        said = command(action, study, "--no-prefect", "--scheduler", address, code=3).err
        assert "Traceback" not in said and said.count("Install the same package") == 1
        return said

    lack = """cannot load the code of "absorption_ratio" (No module named 'volspill_extras')"""
    with processes(tmp_path) as group, LocalCluster(n_workers=0, **local) as cluster, Client(cluster) as client:
        group.start("dask", "scheduler", "--port", port, *quiet)
        for address in (f"127.0.0.1:{port}", cluster.scheduler_address):
            group.start("dask", "worker", address, "--no-nanny", "--nthreads", 1, *quiet)
        assert f"The scheduler at tcp://127.0.0.1:{port} {lack}" in refusal("backfill", f"127.0.0.1:{port}")
        update(study)
        database_study(tmp_path)  # an update asks only when it has work for the cluster
        assert re.search(rf"The worker \S+ {re.escape(lack)}", refusal("update", cluster.scheduler_address))
        client.run(exec, f"import sys; sys.path.append({str(site)!r})", {})
        monkeypatch.setattr(AbsorptionRatio, "revision", 2)
        assert 'has revision 1 of "absorption_ratio", and this is 2' in refusal("update", cluster.scheduler_address)


# Classes given to `vs.register`.

SCRIPT = """
import os
import numpy as np
import volspill as vs

@vs.kernel
def changes(values, rows, days):
    return values[rows] - values[rows - days]

@vs.register
class Change(vs.Method):
    kind = "change"
    variables = {"change": vs.Variable(("date", "market"), "1", "change"), "pid": vs.Variable(("date",), "1", "pid")}
    days: int = 1

    def timing(self):
        return vs.Windowed(back=self.days)

    def compute(self, data, rows):
        values = {"change": changes(data["series"].to_numpy(), rows, self.days), "pid": np.full(len(rows), os.getpid())}
        return self.label(values, {"date": data["date"][rows], "market": data["market"]}, data)

if __name__ == "__main__":
    vs.run_study("study.toml", workers=1)
"""


def test_a_method_in_a_script_runs_on_workers(tmp_path):
    file_study(tmp_path, 'outputs.change = { kind = "change", series = "returns.r", days = 3 }')
    (tmp_path / "script.py").write_text(SCRIPT)
    with processes(tmp_path) as group:
        driver = group.run("script")
    result = vs.open_store(tmp_path / "store")["change"]
    np.testing.assert_array_equal(result["change"], RETURNS.diff(3)[3:])
    assert driver.pid not in result["pid"]


class WhiteNoise(vs.Model):
    kind: str = "white_noise"

    def check_rows(self, rows, markets):
        pass

    def seconds(self, rows, markets):
        return 1e-5

    def represent(self, windows, horizon):
        covariance = np.array([np.cov(windows.values[end + 1 - windows.length : end + 1].T) for end in windows.ends])
        phi = np.zeros((len(covariance), horizon, *covariance.shape[1:]))
        phi[:, 0] = np.eye(covariance.shape[1])
        return vs.Representation(phi, covariance, np.zeros(len(phi), np.int32))


def test_a_connectedness_model_from_outside(tmp_path):
    vs.register(WhiteNoise)
    text = 'outputs.index = { kind = "connectedness", series = "returns.r", model = "white_noise", window = 60 }'
    update(file_study(tmp_path, text, 199))
    study = file_study(tmp_path, text)
    assert update(study).outputs["index"].computed == 1
    # Without dynamics, the generalized shares are the squared correlations, scaled to sum to one in each row.
    squares = [RETURNS[end - 60 : end].corr().to_numpy() ** 2 for end in range(60, 201)]
    expected = [100 * (1 - np.mean(1 / each.sum(axis=1))) for each in squares]
    np.testing.assert_allclose(stored(study, "index")["total"], expected, rtol=1e-10)


class Volumes(vs.FileInput):
    kind: str = "volumes"
    path: str

    def sources(self, context):
        return context.files(self.path)

    def read(self, sources, context):
        trades = pd.concat(pd.read_csv(source.path, parse_dates=["time"]) for source in sources)
        return trades.groupby(trades["time"].dt.normalize().rename("date"))[["size"]].sum().astype(float).to_xarray()


def test_a_file_input_from_outside(tmp_path):
    vs.register(Volumes)
    text = 'markets = ["US", "DE"]\ninputs.trades = { kind = "volumes", path = "{market}-*.csv" }'
    study = write_study(tmp_path, text)
    (tmp_path / "US-1.csv").write_text("time,size\n2024-01-02 10:00,1\n2024-01-03 10:00,2\n")
    with pytest.raises(vs.InputError, match=r"No file matches DE-\*.csv"):
        update(study)
    (tmp_path / "DE-1.csv").write_text("time,size\n2024-01-03 10:00,4\n")
    update(study)
    (tmp_path / "US-2.csv").write_text("time,size\n2024-01-03 15:00,8\n2024-01-04 10:00,16\n")
    assert update(study).inputs["trades"].files_read == ["US-1.csv", "US-2.csv"]  # one date spans both
    assert_equals_fresh_backfill(study)
    (tmp_path / "DE-1.csv").unlink()
    assert update(study).inputs["trades"].kept == 1
    np.testing.assert_array_equal(stored(study, "trades")["size"], [[1, np.nan], [10, 4], [16, np.nan]])


class Demeaned(vs.Method):
    kind = "demeaned"
    variables = {
        "mean": vs.Variable(("market",), "1", "sample mean"),
        "deviation": vs.Variable(("date", "market"), "1", "deviation from the mean"),
    }

    def parts(self, sample):
        return sample["market"].to_numpy().tolist()

    def fit(self, sample, part):
        return sample.sel(market=[part]).mean("date")

    def combine(self, sample, parts):
        mean = xr.concat(parts, "market")["series"]
        return self.label({"mean": mean.to_numpy(), "deviation": (sample["series"] - mean).to_numpy()}, sample.coords)

    def extend(self, data, fit, sample_end):
        later = data.isel(date=data["date"] > sample_end)
        return self.label({"deviation": (later["series"] - fit["mean"]).to_numpy()}, later.coords)


def test_a_whole_sample_method_with_parts_is_extended(tmp_path):
    vs.register(Demeaned)
    text = 'outputs.fit = { kind = "demeaned", series = "returns.r", refit = "monthly" }'
    update(file_study(tmp_path, text, 199))
    study = file_study(tmp_path, text)
    assert update(study).outputs["fit"].computed == 1
    sample, result = RETURNS[:"2020-09-30"], stored(study, "fit")
    np.testing.assert_allclose(result["deviation"], RETURNS - sample.mean(), rtol=0, atol=1e-15)
    xr.testing.assert_allclose(vs.extend(Demeaned().run(series=sample), RETURNS), result, rtol=0, atol=1e-15)


def refused(message):
    return pytest.raises(vs.InputError, match=message)


def loading(folder, loaded):
    @vs.register
    class Given(vs.DailyInput):
        kind: str = "given"
        path: str | None = None

        def load(self, context):
            return loaded

    return write_study(folder, 'inputs.given = { kind = "given" }')


INDEXED = LONG.set_index(["date", "market"])
SHAPES = {
    "pandas": LONG.rename(columns=str.title),
    "indexed": INDEXED,
    "polars": pl.from_pandas(LONG),
    "dataset": INDEXED.to_xarray().transpose("market", "date").isel(date=slice(None, None, -1)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_load_may_return_a_frame_or_a_dataset(tmp_path, shape):
    update(loading(tmp_path, SHAPES[shape]))
    study = loading(tmp_path, LONG[LONG["market"] != "JP"])
    assert update(study).inputs["given"].kept == 200
    np.testing.assert_array_equal(stored(study, "given")["close"].sel(date=DATES, market=MARKETS), CLOSES)


@pytest.mark.parametrize(
    ("loaded", "message"),
    [
        (None, "is of type NoneType. Its load must return"),
        (CLOSES, "has the columns date, us, de, jp, ch. It needs date, market"),
        (pd.concat([LONG, LONG[1:2]]), "two rows for DE on 2020-01-01"),
        (LONG.assign(close="high"), "no named column of numbers"),
        (LONG.assign(close=[*LONG["close"][:-1], "shut"]), "row .*shut"),
        (CLOSES.to_xarray(), "has US by .* must be by date and market"),
        (INDEXED.to_xarray().drop_vars("date"), "needs dates"),
    ],
    ids=["none", "wide", "repeated", "text", "a word", "dimensions", "undated"],
)
def test_a_bad_return_from_load_is_explained(tmp_path, loaded, message):
    with refused(rf"\[inputs.given\] What given loaded.* {message}"):
        update(loading(tmp_path, loaded))


def subclass(base, types=(), **names):
    return type("Mine", (base,), {"__module__": __name__, "__annotations__": dict(types), **names})


def test_register_refuses_what_a_study_could_not_use():
    for cls, message in [
        (subclass(vs.Method, kind="dcc"), '"dcc" is one of volspill\'s own kinds'),
        (subclass(vs.VAR), '"var" is one of volspill\'s own kinds'),
        (subclass(vs.Method), "Mine needs a kind"),
        (subclass(vs.DailyInput), "Mine needs a kind"),
        (subclass(vs.Method, {"kind": str}, kind="mine"), 'Write kind = "mine"'),
        (subclass(vs.FileInput, {"kind": str}, kind="mine"), "Mine must define read and sources"),
        (dict, "not a subclass of vs.Method"),
    ]:
        with refused(message):
            vs.register(cls)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"types": {"start": int}, "start": 0}, "a setting start"),
        ({"types": {"series": int}, "series": 0}, "a setting series"),
        ({"inputs": {"markets": vs.Role()}}, "a role markets"),
    ],
)
def test_a_name_that_a_step_needs_is_refused(tmp_path, names, message):
    vs.register(subclass(vs.Method, kind="mine", **names))
    with refused(f"Mine has {message}, which a step needs for itself"):
        vs.load_study(write_study(tmp_path, DAILY + 'outputs.mine = { kind = "mine" }'))


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        (["no_such_module:Mine"], 'The kind "mine" cannot be loaded from no_such_module:Mine'),
        (["volspill:VAR"], 'leads to a class of the kind "var"'),
        (["volspill:dcc"], "not a subclass of vs.Method"),
        (["one:Mine", "other:Mine"], "Both one:Mine and other:Mine provide"),
    ],
)
def test_a_broken_entry_point_stops_only_the_studies_that_name_it(tmp_path, monkeypatch, targets, message):
    entries = {"mine": [EntryPoint("mine", target, "volspill") for target in targets]}
    monkeypatch.setattr(registry, "_entry_points", lambda: entries)
    with refused(message):
        vs.load_study(write_study(tmp_path, DAILY + 'outputs.mine = { kind = "mine" }'))
    assert list(vs.load_study(write_study(tmp_path, DAILY)).steps) == ["returns"]
    assert "var" in registry.kinds("model") and "mine" not in registry.kinds("step")
