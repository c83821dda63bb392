"""The tables, figures and progress of the measures, the premia and the long-memory estimators."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import volspill as vs
from tests.studies import write_long, write_study
from volspill import progress
from volspill.ingest import batches, options, ticks
from volspill.models.memory import shifts
from volspill.registry import maker_of

pytestmark = pytest.mark.filterwarnings("ignore::volspill.VolspillWarning")

DAILY = vs.simulate.daily_markets(400, ["US", "DE"])
LEGS = {"implied_volatility": DAILY["iv"], "realized_variance": DAILY["rv"]}
HOURS = {"hours": "09:30-16:00", "exchange_timezone": "America/New_York"}


def tables(result):
    return list(maker_of(result).tables(result))


def cell(result, name, **labels):
    return result[name].sel(labels).item()


@pytest.fixture(scope="module")
def shifted():
    series = vs.simulate.arfima_series(300, d=0.2, ar=[0.5], markets=["US", "DE"])
    series[200:, 1] += 6
    return series


def test_tables_of_long_memory(shifted):
    result = vs.long_memory(shifted, estimator="gph", level=0.9)
    (table,) = tables(result)
    assert "Geweke" in table.attrs["title"] and table.loc[("DE",), "flags"] == "nonstationary"
    assert table["90% upper"].tolist() == result["d_upper"].values.tolist()
    assert table["small-sample std. error"].tolist() == result["small_sample_std_error"].values.tolist()

    result = vs.qu_test(shifted, prewhiten=False, trim=0.05)
    test, critical = tables(result)
    assert test["p-value"].tolist() == result["p_value"].values.tolist() and "AR removed" not in test
    assert critical["W"].tolist() == [1.022, 1.155, 1.277, 1.426]

    whole, early, *_ = tables(vs.describe(shifted, {"early": [None, "2000-01-31"]}))
    assert whole.loc["median", "DE"] == shifted.sel(market="DE").median()
    assert early.loc["observations", "US"] == 21


def test_tables_of_segments(shifted):
    segments = vs.mean_shifts(shifted, count=2)
    table = tables(segments)[0]
    assert len(table) == 4 and table.loc[("DE", "2"), "first date"] == str(shifted["date"].values[200])[:10]
    assert table.loc[("DE", "2"), "mean"] == pytest.approx(shifted[200:, 1].mean().item())
    fit = vs.arfima(shifted, segments, max_ar=1, max_ma=0, select=False)
    memory, ar, ma, *_ = tables(fit)
    assert memory.loc[("DE", "1"), ["p", "q", "d"]].tolist() == [1, 0, cell(fit, "d", market="DE", number=1)]
    assert ar.loc[("DE", "1", "1"), "95% lower"] == cell(fit, "ar_lower", market="DE", number=1, lag=1) and ma.empty


def test_tables_of_premia():
    premia = {name: vs.premium(**LEGS, expectation=name) for name in ("trailing", "har")}
    mean, legs, parameters = tables(premia["har"])
    own = premia["har"].sel(market="DE")
    assert mean.loc["DE", "mean"] == pytest.approx(own["premium"].mean().item())
    assert mean.loc["DE", "t"] == pytest.approx(mean.loc["DE", "mean"] / mean.loc["DE", "HAC std. error"])
    assert legs.loc[("expected", "DE"), "skewness"] == pytest.approx(stats.skew(own["realized"]))
    assert parameters.loc[("beta_week", "DE"), "maximum"] == own["beta_week"].max()

    scores = vs.compare_forecasts(premia, DAILY["rv"])
    qlike, squared, best = tables(scores)
    labels = {"period": "all", "market": "DE", "forecast": "har"}
    assert qlike.loc[("all", "DE", "har"), "Diebold-Mariano"] == cell(scores, "qlike_statistic", **labels)
    assert squared.loc[("all", "DE", "har"), "p-value"] == cell(scores, "squared_error_p_value", **labels)
    assert best.loc[("all", "DE"), "least QLIKE"] == cell(scores, "best_qlike", period="all", market="DE")


def test_the_mean_premium_allows_for_overlap():
    """Means of 21 independent days have a long-run variance 21 times their variance."""
    noise = np.random.default_rng(0).uniform(1e-4, 2e-4, 20_000)
    result = vs.premium(implied_variance=np.full(len(noise), 0.04), realized_variance=noise)
    expected = 252 * noise.std() / np.sqrt(len(noise))
    assert tables(result)[0]["HAC std. error"].item() == pytest.approx(expected, rel=0.25)


def test_tables_of_ticks_and_options():
    measures = vs.realized_measures(vs.simulate.ticks(DAILY.isel(date=slice(30)), "US"), **HOURS)
    variances, jumps, removed = tables(measures)
    assert variances.loc["bipower variation", "mean"] == pytest.approx(measures["bv"].mean().item())
    assert jumps.loc["jumps at 1%"].item() == (measures["jump_statistic"] > 2.3263).sum() > 0
    assert removed["records"].sum() == measures["removed"].sum()
    whole = vs.realized_variance(measures, overnight="scale")
    assert tables(whole)[0].loc[("overnight scale", "series"), "observations"] == whole["overnight_scale"].count()

    quotes = {m: vs.simulate.option_chains(DAILY.isel(date=slice(5)), m, expiries=6) for m in ("US", "DE")}
    implied = vs.implied_variance(quotes, estimator="jiang_tian")
    index, expiries = tables(implied)
    assert index.loc[("volatility (percent)", "DE"), "minimum"] == implied["volatility"].sel(market="DE").min()
    assert expiries.loc[("DE", "2"), "forward"] == implied["forward"].sel(market="DE", term=2)[-1]
    tails = vs.option_tails(quotes)
    left = tails["tail_measure"].sel(market="DE", moneyness=0.925)
    assert tables(tails)[0].loc[("K / F = 0.925", "DE"), "median"] == left.median()


def test_one_series_of_undated_rows(shifted):
    series = shifted.values[:, 1]
    for function in (vs.describe, vs.long_memory, vs.qu_test, vs.mean_shifts, vs.arfima):
        result = function(series)
        assert not tables(result)[0].empty and vs.plot(result).to_dict()


def test_a_stored_step_has_the_tables_of_the_call(tmp_path):
    write_long(DAILY[["iv", "rv"]], tmp_path / "daily.csv")
    kinds = ("describe", "long_memory", "qu_test", "mean_shifts", "arfima")
    text = 'markets = ["US", "DE"]\n[inputs.daily]\nkind = "daily"\npath = "daily.csv"\n'
    text += "".join(f'[outputs.{kind}]\nkind = "{kind}"\nseries = "daily.iv"\n' for kind in kinds)
    text += '[outputs.premium]\nkind = "premium"\nimplied_volatility = "daily.iv"\nrealized_variance = "daily.rv"\n'
    study = vs.load_study(write_study(tmp_path, text))
    vs.run_study(study, workers=0)
    store = vs.open_store(study.store)
    iv, rv = (vs.read_series(tmp_path / "daily.csv", value=name) for name in ("iv", "rv"))
    called = {kind: getattr(vs, kind)(iv) for kind in kinds}
    for kind, result in (called | {"premium": vs.premium(implied_volatility=iv, realized_variance=rv)}).items():
        stored = store[kind].to_dataset()
        assert [t.to_csv() for t in tables(stored)] == [t.to_csv() for t in tables(result)], kind
        assert vs.plot(stored).to_dict()


@pytest.fixture
def reached(monkeypatch):
    """The shares of the progress bar that calls reach."""
    shares = []
    monkeypatch.setattr(progress, "_shown", True)
    monkeypatch.setattr(progress._Bar, "reach", lambda self, done: shares.append(done))
    return shares


def assert_steady(shares):
    steps = np.diff([0, *shares, 1])
    assert steps.min() > -1e-9 and steps.max() < 0.3
    shares.clear()


def test_the_bar_moves_within_one_file(tmp_path, monkeypatch, reached):
    monkeypatch.setattr(ticks, "BATCH_ROWS", 1000)
    vs.simulate.ticks(DAILY.isel(date=slice(30)), "US").write_csv(tmp_path / "ticks.csv")
    vs.realized_measures(tmp_path / "ticks.csv", **HOURS)
    assert_steady(reached)
    monkeypatch.setattr(options, "CHUNK_ROWS", 2000)
    monkeypatch.setattr(batches, "MEMORY_ROWS", 5000)
    vs.simulate.option_chains(DAILY.isel(date=slice(80)), "US").write_parquet(tmp_path / "options.parquet")
    vs.implied_variance(tmp_path / "options.parquet")
    assert_steady(reached)


def test_the_bar_moves_within_one_market(shifted, reached):
    vs.premium(**{name: leg[:, :1] for name, leg in LEGS.items()}, expectation="heston")
    assert_steady(reached)
    vs.arfima(shifted[:, :1])
    assert_steady(reached)


def test_a_search_in_steps_finds_the_same_segments(shifted, monkeypatch, reached):
    whole = vs.mean_shifts(shifted)
    reached.clear()
    monkeypatch.setattr(shifts, "_CELLS_A_STEP", 50_000)
    xr.testing.assert_identical(vs.mean_shifts(shifted), whole)
    assert_steady(reached)
