"""The published TVP-VAR and the further measures beside R's ConnectednessApproach 1.0.4."""

import json

import numpy as np
import pandas as pd
import pytest

import volspill as vs

MARGINS = {"total": "total", "to": "to_others", "from": "from_others", "net": "net"}
NAMES = MARGINS | {"table": "share", "net_pairwise": "net_pairwise"}
PUBLISHED = {"convention": "connectedness_approach"}


@pytest.fixture(scope="module")
def dy2012(shared):
    return vs.read_series(shared / "data/connectedness/dy2012.csv")


@pytest.fixture
def reference(shared):
    return lambda name: json.loads((shared / f"reference/dy2012_{name}.json").read_text())


def assert_near(ours, theirs, tolerance=1e-6):
    print(f"{getattr(ours, 'name', '')} {np.abs(np.asarray(ours) - np.asarray(theirs)).max():.1e}")
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance)


def assert_matches(result, case, ending=""):
    for theirs in case:
        assert_near(result[NAMES[theirs] + ending], case[theirs])


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("p1_minnesota", {"lags": 1, "prior": "minnesota"}),
        ("p4_minnesota", {"lags": 4, "prior": "minnesota"}),
        ("p1_bayes199", {"lags": 1, "prior_rows": 199}),
    ],
)
def test_tvpvar_paths(shared, dy2012, name, settings):
    result = vs.connectedness(dy2012, vs.TVPVAR(**settings, **PUBLISHED))
    for variable in ("total", "net"):
        path = pd.read_csv(shared / f"reference/tvpvar_dy2012_{name}_{variable}.csv", index_col="date")
        assert_near(result[variable], path.squeeze())


def test_tvpvar_path_with_four_lags_and_the_bayes_prior(shared, dy2012):
    result = vs.connectedness(dy2012, vs.TVPVAR(lags=4, prior_rows=200, **PUBLISHED))
    path = pd.read_csv(shared / "reference/tvpvar_dy2012_p4_bayes200.csv")
    for theirs, ours in MARGINS.items():
        assert_near(result[ours], path.filter(regex=f"^{theirs}(_|$)").squeeze())


@pytest.mark.parametrize(
    ("name", "decay", "horizon", "total", "net"),
    [
        ("acg2020", 0.96, 12, 52.0637, [7.2747, -7.1183, -10.0111, 9.8547]),
        ("cgg2022", 0.99, 101, 59.8593, [9.0951, 7.5564, 7.3619, -30.8303, 11.3086, -4.4917]),
    ],
)
def test_the_authors_replications(shared, name, decay, horizon, total, net):
    data = vs.read_series(shared / f"data/connectedness/{name}.csv")
    result = vs.connectedness(data, vs.TVPVAR(decay=decay, prior_rows=199, **PUBLISHED), horizon=horizon)
    print(name, result["total"].mean().item(), "flagged", np.count_nonzero(result["status"]), "of", len(data))
    assert_near(result["total"].mean(), total, 5e-5)  # the figures have four decimals
    assert_near(result["net"].mean("date"), net, 5e-5)


@pytest.mark.parametrize("identification", ["generalized", "joint", "extended_joint"])
def test_joint(dy2012, reference, identification):
    result = vs.connectedness(dy2012, vs.VAR(4), identification=identification)
    assert_matches(result, reference("joint")[identification])


def test_r2(dy2012, reference):
    result = vs.connectedness(dy2012, vs.R2(lags=1))
    for part in ("overall", "contemporaneous", "lagged"):
        assert_matches(result.sel(part=part), reference("r2")[part])
    assert_matches(vs.connectedness(dy2012, vs.R2(lags=0)).sel(part="overall"), reference("r2")["no_lags"])


def test_pairwise(dy2012, reference):
    result, theirs = vs.connectedness(dy2012, vs.VAR(4)), reference("pairwise")
    assert_matches(result, {name: theirs[name] for name in theirs.keys() & NAMES.keys()})
    for ours, name in (("pairwise_index", "pci"), ("markets_dominated", "npt"), ("total_adjusted", "corrected_total")):
        assert_near(result[ours], theirs[name])
    net = result["net_pairwise"]
    assert_near(100 * abs(net) / (2 * result["share"] - net), theirs["influence"])


def test_subsets_and_aggregated_groups(dy2012, reference):
    markets, theirs = dy2012["market"].values.tolist(), reference("partial")
    for name, size in (("first", 1), ("first_two", 2)):
        result = vs.connectedness(dy2012, vs.VAR(4), subset=markets[:size])
        for scope in ("inclusive", "exclusive"):
            assert_matches(result, theirs[f"{scope}_{name}"], f"_{scope}")
    three = dict.fromkeys(("market", "receiver", "source"), markets[:3])
    result = vs.connectedness(dy2012, vs.VAR(4), subset=markets[:3], groups={"A": markets[:2], "B": markets[2:]})
    assert_matches(result.sel(three), theirs["conditional_first_three"], "_conditional")
    per_member = result[["group_to_others", "group_from_others", "group_net"]] / 2
    per_member["group_total"] = per_member["group_from_others"].mean()
    for name, value in theirs["aggregated_pairs"].items():
        assert_near(per_member[f"group_{MARGINS[name]}"], value)


def test_quantile_on_quantile(dy2012, reference):
    quantiles = dict.fromkeys(("SP500", "R_10Y"), (0.05, 0.5, 0.95))
    result = vs.connectedness(dy2012[:, :2], vs.QuantileVAR(1, quantile=quantiles, residuals="uncentred"))
    for name, case in reference("quantile_on_quantile").items():
        if name != "settings":
            assert_matches(result.sel(quantile="SP500 {}, R_10Y {}".format(*name.split("_")[1:])), case)


@pytest.mark.parametrize(("name", "horizon", "bands"), [("nfore_99", 100, [10, 40]), ("nfore_100", 101, [10.1, 40.4])])
def test_quantiles_by_frequency(dy2012, reference, name, horizon, bands):
    model = vs.QuantileVAR(4, quantile=[0.05, 0.5, 0.95], residuals="uncentred")
    result = vs.connectedness(dy2012, model, horizon=horizon, bands=bands)
    for quantile in model.quantiles:
        assert_matches(result.sel(quantile=quantile), reference("quantile_frequency")[name][f"tau_{quantile}"])
