"""The transmission analysis on real data. Run with -s for the figures in docs/validation/transmission.md."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import volspill as vs
from tests.naive import transmission as naive
from tests.studies import update, write_study
from volspill.models.transmission.flow_tables import flow_table

ORDER = ["JP", "KR", "IN", "EU", "US"]
PERIODS = {"all": slice(None), "gfc": slice(None, "2009-12-31"), "post": slice("2010-01-01", None)}
STUDY = """
markets = ["US", "EU", "JP", "KR", "IN"]
[periods]
gfc = [2007-11-01, 2009-12-31]
post = [2010-01-01, 2015-09-30]
[inputs]
implied = { kind = "daily", path = "DATA/implied.csv", start = 2007-11-06, end = 2015-09-30 }
realized = { kind = "daily", path = "DATA/realized.csv", start = 2007-09-01, end = 2015-09-30 }
ted = { kind = "daily", path = "DATA/as_published/TEDRATE.csv", markets = "all" }
ici = { kind = "daily", path = "DATA/as_published/ici_monthly.csv", markets = ["World Equity", "Domestic Equity"] }
[outputs.vrp]
kind = "premium"
implied_volatility = "implied.iv"
realized_variance = "realized.rv"
expectation = "trailing"
sign = "realized_minus_implied"
[outputs.split]
kind = "jump_diffusion"
markets = ["US"]
rv = "realized.rv"
bv = "realized.bv"
implied_volatility = "implied.iv"
sign = "realized_minus_implied"
draws = 200
burn_in = 200
chains = 1
[outputs]
calm = { kind = "regimes", series = "vrp.implied" }
tables = { kind = "correlations", series = "vrp.premium", markets = ["JP", "KR", "IN", "EU", "US"] }
granger = { kind = "granger", series = "vrp.premium" }
[outputs.var]
kind = "transmission_var"
series = "vrp.premium"
order = ["JP", "KR", "IN", "EU", "US"]
swap = { drp = "split.drp", jrp = "split.jrp" }
controls = { ted = "ted" }
local_controls = { returns = { series = "realized.close", transform = "log_return" } }
lagged = ["returns"]
hac_lags = 5
[outputs.flows]
kind = "flow_regressions"
flows = "ici"
premia = { vrp = "vrp.premium", drp = "split.drp", jrp = "split.jrp" }
source = "US"
controls = { ted = "ted" }
regime = "calm.low_volatility"
"""


@pytest.fixture(scope="module")
def store(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("transmission")
    update(write_study(folder, STUDY.replace("DATA", (shared / "data/daily").as_posix())))
    return vs.open_store(folder / "store")


@pytest.fixture(scope="module")
def premia(store):
    return store["vrp"]["premium"].to_pandas()[ORDER].dropna()


@pytest.fixture(scope="module")
def ted(shared):
    return pd.read_csv(shared / "data/daily/as_published/TEDRATE.csv", index_col=0, parse_dates=True).dropna()


def test_correlation_tables(store, premia):
    for period, rows in PERIODS.items():
        table = store["tables"]["table"].sel(period=period, measure="pearson").to_pandas()
        print(f"\n{period}, {len(premia.loc[rows])} days\n{table.round(2)}")
        lagged = np.array([premia.loc[rows].corrwith(premia[market].shift()) for market in ORDER])
        assert_allclose(table, np.triu(premia.loc[rows].corr()) + np.tril(lagged, -1))
        assert (table.to_numpy() > 0).all()


def test_granger_tests(store, premia):
    result = store["granger"].to_dataset().load()
    print((result["p_value"].sel(source=["US", "EU"]) < 0.05).sum("receiver").to_series().unstack())
    for period, rows in PERIODS.items():
        for receiver, source in (("JP", "US"), ("KR", "EU"), ("US", "IN")):
            expected = [naive.granger(premia, receiver, source, 2, same_day, rows) for same_day in (False, True)]
            assert_allclose(result["statistic"].sel(period=period, receiver=receiver, source=source), expected)


def test_responses_with_the_us_premium_swapped(store, premia, ted):
    result, split = store["var"].to_dataset().load(), store["split"].to_dataset().sel(market="US")
    significant = (result["response_lower"] > 0).sel(source="US", receiver=ORDER[:4]).sum("receiver")
    print(significant.to_series().unstack(), result["observations"].to_numpy()[:, 0])
    premia = premia[split["drp"].to_pandas().reindex(premia.index).notna()]
    closes, controls = store["realized"]["close"].to_pandas(), {}
    for market in ORDER:
        returns = np.log(closes[market].dropna()).diff().reindex(premia.index)
        controls[market] = ted.reindex(premia.index, method="ffill").assign(returns=returns.shift())
    for variant in ("baseline", "drp", "jrp"):
        series = premia if variant == "baseline" else premia.assign(US=split[variant].to_pandas())
        response, error = naive.var_responses(series, controls, 2, 10, 5, PERIODS["post"])
        assert_allclose(result["response"].sel(period="post", variant=variant), response, atol=1e-10)
        assert_allclose(result["std_error"].sel(period="post", variant=variant), error, atol=1e-8)


def test_regressions_of_the_ici_flows(shared, store, ted):
    flows = pd.read_csv(shared / "data/daily/as_published/ici_monthly.csv", index_col=0, parse_dates=True)
    result = store["flows"].to_dataset().load()
    for period in result["period"].to_numpy():
        print(
            f"\n{period}",
            *(flow_table(result, period, model).to_string() for model in ("simple", "controls")),
            sep="\n",
        )
    for name, series in {"vrp": store["vrp"]["premium"], "jrp": store["split"]["jrp"]}.items():
        monthly = pd.concat([series.to_pandas()["US"], ted], axis=1, sort=True).resample("ME").mean()
        for period, rows in PERIODS.items():
            design = monthly.assign(flow=flows["World Equity"].groupby(level=0).first()).loc[rows]
            coefficients, covariance, *_ = naive.least_squares(design, "flow")
            found = result.sel(period=period, model="controls", premium=name, flow="World Equity")
            assert_allclose(found["coefficient"], coefficients)
            assert_allclose(found["t_statistic"], coefficients / np.sqrt(np.diag(covariance)))


def test_high_volatility_weeks_are_as_few_as_in_the_paper_and_hold_october_2008(store):
    weeks = store["calm"]["observations"].sel(regime="high").to_pandas()
    print(weeks.to_dict())
    assert weeks.between(20, 56).all()
    assert (store["calm"]["low_volatility"].loc["2008-10-17":"2008-11-21"] == 0).all()
