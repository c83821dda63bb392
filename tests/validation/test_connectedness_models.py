"""Frequency bands, quantile VAR and the TVP-VAR beside R's results on dy2012, and FIVAR on real premia."""

import json

import numpy as np
import pandas as pd
import pytest

import volspill as vs
from tests.naive import connectedness as textbook
from tests.naive import connectedness_models as naive
from tests.studies import assert_equals_fresh_backfill, stored, update, write_study
from volspill.kernels.connectedness.forgetting import FilterState, filter_rows
from volspill.models.connectedness.indices import summarise
from volspill.models.connectedness.kinds.quantile_var import QuantileVAR
from volspill.models.connectedness.kinds.tvpvar import TVPVAR
from volspill.models.results import count_flags


@pytest.fixture(scope="module")
def dy2012(shared):
    return vs.read_series(shared / "data/connectedness/dy2012.csv")


@pytest.fixture(scope="module")
def r_path(shared):
    return pd.read_csv(shared / "reference/tvpvar_dy2012_p4_bayes200.csv")["total"].to_numpy()


@pytest.mark.parametrize(("case", "bands"), [("period_5_20_nahead99", [5, 20]), ("pi_over_5_20_nahead999", [10, 40])])
def test_bands_equal_frequency_connectedness(shared, dy2012, case, bands):
    reference = json.loads((shared / "reference/dy2012_frequency.json").read_text())["cases"][case]
    result = vs.connectedness(dy2012, vs.VAR(lags=4), horizon=reference["fft_length"], bands=bands)
    names = {"share": "table", "total": "absolute_total", "total_in_band": "within_total", "net": "net"}
    for ours, theirs in names.items():
        expected = [band[theirs] for band in reference["bands"]]
        print(case, ours, np.abs(result[ours] - expected).max().item(), result[ours].ndim == 1 and result[ours].values)
        np.testing.assert_allclose(result[ours], expected, rtol=0, atol=1e-8)


def test_quantile_tables_equal_connectedness_approach(shared, dy2012):
    for case in json.loads((shared / "reference/dy2012_quantile.json").read_text())["cases"]:
        theirs = vs.connectedness(dy2012, QuantileVAR(lags=4, quantile=case["tau"], residuals="uncentred"))
        centred = vs.connectedness(dy2012, QuantileVAR(lags=4, quantile=case["tau"]))["total"].item()
        print(case["tau"], theirs["total"].item(), centred, np.abs(theirs["share"] - case["table"]).max().item())
        # R's interior-point search stops at a duality gap of 1e-6.
        np.testing.assert_allclose(theirs["share"], case["table"], rtol=0, atol=1e-5)
        assert centred == pytest.approx(case["total_if_residuals_were_centred"], abs=1e-5)


def test_the_filter_gives_rs_path_under_rs_conventions(dy2012, r_path):
    """No constant, data demeaned by the whole sample, and a prior from rows that are then filtered again."""
    x, y = naive.regression(dy2012.to_numpy()[:196], 4)
    fitted = np.linalg.lstsq(x, y, rcond=None)[0]
    spread, sigma = np.kron(np.eye(4), np.linalg.inv(x.T @ x)[1:, 1:]), np.cov((y - x @ fitted).T, bias=True)
    state = FilterState(fitted[1:].T.copy(), spread, np.ascontiguousarray(sigma), np.zeros(1, np.int64))
    rows = np.hstack(naive.regression((dy2012 - dy2012.mean("date")).to_numpy(), 4))[:, 1:].copy()
    means, sigmas = np.empty((len(rows), 4, 16)), np.empty((len(rows), 4, 4))
    assert filter_rows(state, rows, 0.99, 0.99, np.arange(len(rows)), means, sigmas) == len(rows)
    tables = [textbook.generalized(naive.responses(a, 10), sigma) for a, sigma in zip(means, sigmas, strict=True)]
    gaps = np.abs(textbook.total(np.array(tables)) - r_path[4:])
    print("largest gap after rows 500 and 2,000:", gaps[496:].max(), gaps[1996:].max())
    # R treats its first rows specially, and the filter forgets that at its own pace.
    assert gaps[496:].max() < 0.02
    assert gaps[1996:].max() < 1e-5


def test_tvpvar_is_near_rs_path(dy2012, r_path):
    ours = vs.connectedness(dy2012, TVPVAR(lags=4))["total"].to_numpy()[500 - 199 :]
    correlation, gap = np.corrcoef(ours, r_path[500:])[0, 1], np.abs(ours - r_path[500:]).mean()
    print("correlation, mean gap, means:", correlation, gap, ours.mean(), r_path[500:].mean())
    assert correlation > 0.8
    assert gap < 3


def test_the_margins_of_the_papers_table_3_follow_from_its_cells():
    cells = [
        [28.0, 18.7, 11.3, 18.0, 23.8],
        [15.9, 30.5, 11.3, 19.6, 22.5],
        [18.6, 20.9, 21.4, 16.7, 22.2],
        [16.8, 19.6, 9.7, 30.7, 23.0],
        [18.2, 18.9, 11.2, 19.1, 32.3],
    ]
    indices = summarise(np.array(cells))
    # The paper cuts each figure off at a tenth, and a margin sums four of them.
    assert indices["total"] == pytest.approx(71.3, abs=0.4)
    np.testing.assert_allclose(indices["net"], [-2.2, 8.7, -34.8, 4.3, 24.0], atol=0.4)


def test_the_papers_rolling_fivar_runs_and_updates_on_five_markets(shared, tmp_path):
    study = write_study(
        tmp_path,
        f"""
        markets = ["US", "DE", "CH", "EU", "JP"]
        [inputs.implied]
        kind = "daily"
        path = "implied.csv"
        [inputs.closes]
        kind = "daily"
        path = '{shared / "data/daily/closes.csv"}'
        [outputs.vrp]
        kind = "premium"
        implied_volatility = "implied.iv"
        close = "closes.close"
        scale = "volatility"
        dated = "end"
        [outputs.fivar]
        kind = "connectedness"
        series = "vrp.premium"
        model = {{ kind = "fivar", lags = 2 }}
        window = 500
        horizon = 10
        """,
    )
    implied, results = pd.read_csv(shared / "data/daily/implied.csv"), []
    for last in ("2013-07-24", "2013-07-31"):
        implied[implied["date"] <= last].to_csv(tmp_path / "implied.csv", index=False)
        update(study)
        results.append(stored(study, "fivar"))
    before, after = results
    assert after.sizes["date"] > before.sizes["date"] > 1900
    np.testing.assert_array_equal(after["share"].sel(date=before["date"]), before["share"])
    assert_equals_fresh_backfill(study)
    total = after["total"].to_series()
    print(total.index[[0, -1]], total.describe(), count_flags(after["status"]), after["d"].median("date").values)
    print(after["net"].mean("date").values)
    assert total.between(40, 80).all()


@pytest.mark.filterwarnings("ignore::volspill.errors.AlignmentWarning")
def test_overlapping_horizons_raise_a_windows_d_and_barely_move_the_total(shared):
    markets = ["US", "DE", "CH", "EU", "JP"]
    iv, close = (vs.read_series(shared / f"data/daily/{name}.csv", markets=markets) for name in ("implied", "closes"))
    premium = vs.premium(implied_volatility=iv, close=close, scale="volatility", dated="end")["premium"]
    premium = premium.sel(date=slice(None, "2013-08-29"))
    whole = vs.connectedness(premium, vs.FIVAR())["d"]
    usual, narrow, given = (
        vs.connectedness(premium, vs.FIVAR(**settings), window=500)
        for settings in ({}, {"bandwidth": 10}, {"d": whole})
    )
    for result in usual, narrow, given:
        print(result["d"].median("date").values, count_flags(result["status"]), result["total"].mean().item())
    sums = pd.DataFrame(np.random.default_rng(0).normal(size=(6020, 2))).rolling(21).sum().dropna().to_numpy()
    of_noise = vs.connectedness(sums, vs.FIVAR(), window=500)["d"].median().item()
    print("d of 21-day sums of noise:", of_noise)
    assert of_noise > 0.5
    assert (narrow["d"].median("date") < usual["d"].median("date") - 0.2).all()
    assert abs(narrow["total"] - usual["total"]).mean() < 2
