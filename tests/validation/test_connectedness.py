"""Real data, against published figures and the output of established packages."""

import json

import numpy as np
import pandas as pd
import pytest

import volspill as vs
from volspill.models.connectedness.model import Windows


def read(shared, name):
    return vs.read_series(shared / f"data/connectedness/{name}.csv")


def reference(shared, name):
    return json.loads((shared / f"reference/{name}.json").read_text())


def close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("name", "lags"), [("dy2012", 4), ("dy2009", 2)])
@pytest.mark.parametrize("identification", ["generalized", "cholesky"])
def test_diebold_yilmaz_tables(shared, name, lags, identification):
    expected = reference(shared, f"{name}_static")[identification]
    result = vs.connectedness(read(shared, name), vs.VAR(lags=lags), identification=identification)
    for ours, theirs in {
        "share": "table",
        "total": "total",
        "to_others": "to",
        "from_others": "from",
        "net": "net",
    }.items():
        close(result[ours], expected[theirs])


def test_rolling_windows(shared):
    expected = pd.read_csv(shared / "reference/dy2012_rolling_w200.csv", parse_dates=["date"])
    result = vs.connectedness(read(shared, "dy2012"), vs.VAR(lags=4), window=200)
    assert len(expected) == 2572 and (result["date"].to_numpy() == expected["date"]).all()
    close(result["total"], expected["total"])
    for ours, theirs in {"to_others": "^to_", "from_others": "^from_", "net": "^net_"}.items():
        close(result[ours], expected.filter(regex=theirs))


def test_orderings_of_fastsom(shared):
    for name, case in reference(shared, "orderings_fastsom")["cases"].items():
        data = read(shared, name[:6]).sel(market=case["names"])
        result = vs.connectedness(data, vs.VAR(lags=case["lags"]), identification="all_orderings")
        for suffix, theirs in {"": "mean", "_min": "min", "_max": "max"}.items():
            close(result[f"total{suffix}"], case[f"total_{theirs}"])
            close(result[f"share{suffix}"], case[f"table_{theirs}"])
        assert (np.argsort(result["position_at_min"].to_numpy()) + 1).tolist() == case["order_min_1based"]


def test_all_orderings_of_nineteen_markets(shared):
    result = vs.connectedness(read(shared, "dy2009"), vs.VAR(lags=2), identification="all_orderings")
    assert [round(result[name].item(), 6) for name in ("total_min", "total", "total_max")] == [
        34.585295,
        35.308262,
        36.239373,
    ]


def test_wavelet_covariances_of_waveslim(shared):
    values = read(shared, "dy2012").to_numpy()
    for case in reference(shared, "dy2012_modwt_cov")["cases"].values():
        rows = case["rows"]
        windows = Windows(values, np.arange(len(values)), np.array([rows - 1]), rows)
        close(vs.Wavelet(filter=case["filter"], levels=4).covariances(windows)[0], case["cov"][:4])


def test_only_row_normalisation_makes_the_ordering_barely_matter(shared):
    markets = ["US", "DE", "CH", "EU", "JP"]
    implied = vs.read_series(shared / "data/daily/implied.csv", markets=markets)
    realized = vs.read_series(shared / "data/daily/realized.csv", markets=markets, value="rv")
    premium = vs.premium(implied_volatility=implied, realized_variance=realized)["premium"]
    premium, ranges = premium.dropna("date").sel(date=slice(None, "2011-11-29")), {}
    for normalize in ("row", "pooled"):
        result = vs.connectedness(premium, vs.Wavelet(normalize=normalize), identification="all_orderings", window=252)
        ranges[normalize] = (result["total_max"] - result["total_min"]).mean("date").to_numpy()
        print(normalize, result["total_median"].mean("date").to_numpy().round(1), ranges[normalize].round(1))
    assert (4 * ranges["row"] < ranges["pooled"]).all()


@pytest.mark.parametrize(("market", "means"), [("US", [49.01, 29.98, 19.03]), ("CH", [42.37, 22.19, 20.18])])
def test_mean_premia_in_monthly_percent_squared(shared, market, means):
    implied = vs.read_series(shared / "data/daily/implied.csv", markets=[market])
    realized = vs.read_series(shared / "data/daily/realized.csv", markets=[market], value="rv")
    result = vs.premium(implied_volatility=implied, realized_variance=realized).sel(
        date=slice("2000-01-04", "2011-12-31")
    )
    assert [round(result[name].mean().item() * 1e4 / 12, 2) for name in ("implied", "realized", "premium")] == means
