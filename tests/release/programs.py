"""Programs written against a release, through its public names alone, and what can be seen of their results.

`python -m tests.release.programs FILE`, run in a checkout of a release, records them. A record is never made again.
"""

import contextlib
import functools
import importlib
import inspect
import io
import json
import lzma
import re
import shutil
import sys
import tempfile
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import zarr

import volspill as vs
from volspill.cli import main

STUDIES = Path(__file__).parent / "studies"
PACKAGES = ("volspill", "volspill.simulate", "volspill.flows")
SESSION = {"hours": "09:30-16:00", "timezone": "America/New_York"}
PERIODS = {"late": ["2016-01-01", "2016-12-31"]}
QUICK = {"draws": 40, "burn_in": 20}


def plain(value):
    def other(item):
        if hasattr(item, "model_dump"):
            return item.model_dump(mode="json")
        return item.tolist() if hasattr(item, "tolist") else str(item)

    return json.loads(json.dumps(value, default=other))


def parameters(function):
    """Each named parameter's position (None for a keyword) and, unless it is required, its default."""
    function = getattr(function, "fn", function)  # a flow
    found = {}
    if hasattr(function, "model_fields"):
        for name, field in function.model_fields.items():
            found[name] = {"position": None} | ({} if field.is_required() else {"default": plain(field.default)})
        return found
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            found[name] = {"position": None if parameter.kind == parameter.KEYWORD_ONLY else place}
            found[name] |= {} if parameter.default is parameter.empty else {"default": plain(parameter.default)}
    return found


def names(package):
    module, found = importlib.import_module(package), {}
    for name in module.__all__:
        value = getattr(module, name)
        if isinstance(value, type) and issubclass(value, Exception):
            found[name] = {"bases": {base.__name__: True for base in value.__mro__}}
        else:
            found[name] = {"parameters": parameters(value)} if callable(value) else {}
    return found


def seen(result):
    """A result's variables, labels and attributes, with each variable's mean size and 25 of its values."""
    if isinstance(result, xr.DataArray):
        return seen(result.to_dataset(name="values"))
    if not isinstance(result, xr.Dataset):
        frame = result if isinstance(result, pd.DataFrame) else result.to_pandas()
        return {
            "index": sampled(frame.index.to_numpy()),
            **{str(name): sampled(frame[name].to_numpy()) for name in frame},
        }
    variables = {
        name: {"dims": " ".join(array.dims), "attrs": plain(array.attrs), **sampled(array.to_numpy())}
        for name, array in result.variables.items()
    }
    attrs = {key: value for key, value in plain(result.attrs).items() if key != "warnings"}
    return {"variables": variables, "attrs": attrs | ({"step": json.loads(attrs["step"])} if "step" in attrs else {})}


def sampled(values):
    flat = values.ravel()
    some = flat[np.linspace(0, len(flat) - 1, min(25, len(flat))).astype(int)]
    if values.dtype.kind not in "fiub":
        return {"shape": list(values.shape), "values": [str(value) for value in some]}
    finite = np.abs(flat[np.isfinite(flat)].astype(float))
    size = float(finite.mean()) if len(finite) else 0.0
    return {"shape": list(values.shape), "type": values.dtype.kind, "size": size, "values": some.tolist()}


@functools.cache
def daily():
    return vs.simulate.daily_markets(500, ["JP", "DE", "US"])


@functools.cache
def tails(*names):
    data = vs.simulate.tail_markets(markets=["US", "EU"])
    return {
        name: data[{"realized_variance": "rv", "continuous_variance": "variance"}.get(name, name)] for name in names
    }


def legs(days=150):
    data = vs.simulate.jump_markets(160).isel(date=slice(days))
    return {name: data[name] for name in ("rv", "bv", "implied_variance")}


def premium(**settings):
    return vs.premium(implied_volatility=daily()["iv"], realized_variance=daily()["rv"], **settings)


def returns():
    return vs.transform(daily()["close"], "log_return")


def measures(days=30, **settings):
    return vs.realized_measures(vs.simulate.ticks(daily().isel(date=slice(days)), "US"), **SESSION, **settings)


def chains():
    return vs.simulate.option_chains(daily().isel(date=slice(3)), "US", expiries=4)


def flows(**settings):
    weekly = vs.transform(returns().sel(market=["JP", "DE"]), "weekly_sum")
    return vs.flow_regressions(weekly, {"vrp": premium()["premium"]}, source="US", **settings)


def series_file(**settings):
    with tempfile.TemporaryDirectory() as folder:
        daily()["iv"].to_pandas().to_csv(f"{folder}/iv.csv")
        return vs.read_series(f"{folder}/iv.csv", **settings)


def contagion(**settings):
    data = vs.simulate.correlated_premia(120)
    return vs.contagion_test(data["tail"], data["rest"], **settings)


def forecasts(**settings):
    expected = {name: premium(expectation=name) for name in ("trailing", "har")}
    return vs.compare_forecasts(expected, daily()["rv"], **settings)


def connectedness(*arguments, **settings):
    return lambda: vs.connectedness(np.log(daily()["iv"]), *arguments, **settings)


# A program that takes `**settings` is also run with each of them spelt out, at its released default.
PROGRAMS = {
    "read_series": series_file,
    "realized_measures": lambda **s: measures(3, **s),
    "realized_variance": lambda **s: vs.realized_variance(measures(), **s),
    "implied_variance": lambda **s: vs.implied_variance(chains(), **s),
    "option_tails": lambda **s: vs.option_tails(chains(), **s),
    "premium": premium,
    "compare_forecasts": forecasts,
    "describe": lambda: vs.describe(daily()["iv"], PERIODS),
    "long_memory": lambda **s: vs.long_memory(daily()["iv"], **s),
    "qu_test": lambda **s: vs.qu_test(daily()["iv"], **s),
    "mean_shifts": lambda **s: vs.mean_shifts(daily()["iv"], **s),
    "arfima": lambda **s: vs.arfima(vs.simulate.arfima_series(300), **s),
    "correlations": lambda **s: vs.correlations(returns(), **s),
    "dcc": lambda **s: vs.dcc(vs.simulate.dcc_returns(600)["returns"], **s),
    "contagion_test": contagion,
    "forbes_rigobon": lambda **s: vs.forbes_rigobon(returns(), crisis=PERIODS["late"], **s),
    "indicator_correlations": lambda **s: vs.indicator_correlations(premium(), {"us": returns()[:, 2]}, **s),
    "granger": lambda **s: vs.granger(returns(), **s),
    "transmission_var": lambda **s: vs.transmission_var(returns(), **s),
    "flow_regressions": flows,
    "regimes": lambda **s: vs.regimes(daily()["iv"], **s),
    "risk_neutral_tails": lambda **s: vs.risk_neutral_tails(*tails("tail_measure").values(), **s),
    "physical_tails": lambda **s: vs.physical_tails(**tails("returns", "continuous_variance"), **s),
    "tail_premia": lambda **s: vs.tail_premia(
        **tails("tail_measure", "implied_variance", "returns", "realized_variance", "continuous_variance"), **s
    ),
    "tvp_svar": lambda **s: vs.tvp_svar(returns()[:120], **s | QUICK),
    "jump_diffusion": lambda **s: vs.jump_diffusion(**legs(), **s | QUICK),
    "extend_jump_diffusion": lambda: vs.extend_jump_diffusion(vs.jump_diffusion(**legs(), **QUICK), **legs(160)),
    "overnight added": lambda: measures(3, overnight="add"),
    "overnight scaled": lambda: vs.realized_variance(measures(), overnight="scale", sample="whole_sample"),
    "smile": lambda: vs.implied_variance(chains(), "carr_wu", 40, 0.01),
    "har": lambda: premium(expectation="har", log=True),
    "heston": lambda: premium(expectation="heston", window=480),
    "arfimax": lambda: premium(expectation="arfimax", close=daily()["close"], window=495, paths=1000, seed=2),
    "gph": lambda: vs.long_memory(daily()["iv"], "gph", bandwidth=30),
    "rolling correlations": lambda: vs.correlations(returns(), window=60),
    "controlled granger": lambda: vs.granger(
        returns(), local_controls={"iv": daily()["iv"]}, errors="hac", periods=PERIODS, pairwise=True
    ),
    "tails refitted": lambda: vs.risk_neutral_tails(*tails("tail_measure").values(), refit="yearly"),
    "connectedness": connectedness(),
    "rolling orderings": connectedness(window=200, identification="all_orderings"),
    "groups and bands": connectedness("var", horizon=50, bands=[5], groups={"Asia": ["JP"], "West": ["DE", "US"]}),
    "bootstrap": connectedness(identification="cholesky", order=["US", "DE", "JP"], bootstrap=50, seed=1),
    **{
        kind: connectedness({"kind": kind})
        for kind in ("wavelet", "fivar", "tvpvar", "quantile_var", "ridge_var", "elastic_net_var")
    },
    "spillover_table": lambda: vs.spillover_table(vs.connectedness(daily()["iv"], vs.VAR(lags=1))),
    "flow_table": lambda: vs.flow_table(flows()),
    "flow_summary": lambda: vs.flow_summary(flows()),
    "transform": lambda: vs.transform(daily()["iv"], "log", "weekly_mean", "difference"),
    "daily_markets": daily,
    "drifting_var": lambda: vs.simulate.drifting_var(50),
    "var_markets": lambda: vs.simulate.var_markets([[[0.5, 0.1], [0.0, 0.3]]], np.eye(2), 50),
    "jump_markets": lambda: vs.simulate.jump_markets(50, kappa=4.0),
}


def result_of(program, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vs.VolspillWarning)
        return seen(PROGRAMS[program](**settings))


def study_results(folder):
    """Each step of a study of every kind, with the fingerprint by which a later release knows that it is current."""
    vs.run_study(shutil.copy(STUDIES / "every-kind.toml", folder), workers=0)
    found = {}
    for name, node in vs.open_store(folder / "store").children.items():
        notes = zarr.open_array(folder / f"store/current/_ledger/{name}/notes", mode="r")[:].tobytes()
        found[name] = seen(node.to_dataset()) | {"fingerprint": json.loads(zlib.decompress(notes))["fingerprint"]}
    return found


def study_steps(folder):
    """The steps of each example study, in the order in which they run."""
    studies = {path.name: vs.load_study(shutil.copy(path, folder)) for path in sorted(STUDIES.glob("*.toml"))}
    return {name: [Path(study.store).name, *study.steps] for name, study in studies.items()}


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.redirect_stderr(io.StringIO()):
        try:
            code = main(list(map(str, arguments)))
        except SystemExit as ending:
            code = ending.code
    return code, said.getvalue()


def keys(value):
    """The keys of a JSON value at every depth, and nothing else of it."""
    if isinstance(value, list):
        return {"first": keys(value[0])} if value else {}
    return {key: keys(item) for key, item in value.items()} if isinstance(value, dict) else {}


def commands(folder):
    """Each command's flags, and the exit codes and JSON keys of one sitting at the command line."""
    listed = re.findall(r"(?m)^    (\w+)", command("--help")[1])
    flags = {name: dict.fromkeys(re.findall(r"--[\w-]+", command(name, "--help")[1]), True) for name in listed}
    study, here = Path(shutil.copy(STUDIES / "starter.toml", folder)), ("--no-prefect", "--workers", 0, "--json")
    study.write_text(study.read_text() + '[alerts.high]\nseries = "spillover.total"\nabove = 1\n')
    data, sitting = vs.simulate.daily_markets(301), {}

    def run(name, *arguments):
        code, said = command(*arguments)
        sitting[name] = {"code": code, "keys": keys(json.loads(said)) if said.startswith("{") else {}}

    run("bad input", "update", study, *here)
    run("no store", "status", study)
    for days, action in ((300, "backfill"), (301, "update")):
        data["iv"][:days].to_pandas().to_csv(folder / "implied.csv")
        data["rv"][:days].to_pandas().to_csv(folder / "realized.csv")
        run(action, action, study, *here)
    for name in ("check", "status", "versions", "diff"):
        run(name, name, study, "--json")
    run("fresh", "status", study, "--today", "2016-03-01")
    run("connectedness", "connectedness", folder / "implied.csv", "--json")
    run("export", "export", study, "vrp", "--to", folder / "vrp.csv")
    run("rollback", "rollback", study, 1)
    run("prune", "prune", study, "--keep-versions", 1)
    return {"flags": flags, "sitting": sitting, "exported": (folder / "vrp.csv").read_text().splitlines()[0]}


def hidden_settings(program):
    """What the function of this name takes as `**settings`: the fields of the class in its module that it builds."""
    function = getattr(vs, program)
    built = re.search(r"\b([A-Z]\w+)\(.*\*\*", inspect.getsource(function).rpartition('"""')[2])[1]
    given = {*parameters(function), *SESSION, "source"}
    fields = parameters(vars(inspect.getmodule(function))[built])
    return {name: field["default"] for name, field in fields.items() if name not in given}


def record(path):
    found = {
        "names": {package: names(package) for package in PACKAGES},
        "settings": {name: hidden_settings(name) for name, run in PROGRAMS.items() if takes_settings(run)},
        "results": {name: result_of(name) for name in PROGRAMS},
    }
    with tempfile.TemporaryDirectory() as folder:
        found |= {each.__name__: each(Path(folder)) for each in (study_results, study_steps)}
    with tempfile.TemporaryDirectory() as folder:
        found["commands"] = commands(Path(folder))
    Path(path).write_bytes(lzma.compress(json.dumps(found).encode()))


def takes_settings(program):
    return any(each.kind == each.VAR_KEYWORD for each in inspect.signature(program).parameters.values())


if __name__ == "__main__":
    record(sys.argv[1])
