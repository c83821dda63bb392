"""What every method gets from its base: continuing a result, names, the record of settings, and a memory check."""

import numpy as np
import pytest
import xarray as xr

import volspill as vs
from tests.studies import stored, update, write_long, write_study
from volspill.kernels.status import AFTER_LAST_FIT
from volspill.models.data import capacity

DAILY = vs.simulate.daily_markets(330, ["JP", "DE", "US"])
RETURNS = vs.transform(DAILY["close"], "log_return")


@pytest.mark.parametrize(
    ("function", "settings"),
    [
        (vs.connectedness, {"window": 200, "groups": {"Asia": ["JP"], "West": ["DE", "US"]}, "horizon": 6}),
        (vs.connectedness, {"model": vs.TVPVAR(decay=0.97), "identification": "cholesky", "order": ["US", "JP", "DE"]}),
        (vs.connectedness, {"model": vs.Wavelet(levels=2), "window": 295, "bootstrap": 20, "seed": 4}),
        (vs.correlations, {"window": 50, "measures": ["kendall"]}),
    ],
)
def test_a_rolling_result_is_continued_with_its_own_settings(function, settings):
    early = function(RETURNS[:300], **settings)
    xr.testing.assert_identical(vs.extend(early, RETURNS), function(RETURNS, **settings))
    xr.testing.assert_identical(vs.extend(early, RETURNS[:300]), early)
    with pytest.raises(vs.InputError, match="must include 2016-02-29"):
        vs.extend(early, RETURNS.drop_isel(date=299))


def test_each_market_is_continued_from_its_own_last_day():
    late = DAILY["rv"][:300].copy()
    late[290:, 0] = np.nan
    early = vs.premium(implied_volatility=DAILY["iv"], realized_variance=late, expectation="har", log=True)
    whole = vs.premium(implied_volatility=DAILY["iv"], realized_variance=DAILY["rv"], expectation="har", log=True)
    xr.testing.assert_identical(vs.extend(early, implied_volatility=DAILY["iv"], realized_variance=DAILY["rv"]), whole)


def test_a_fit_is_continued_as_a_study_continues_it(tmp_path):
    write_long(RETURNS.to_dataset(name="r"), tmp_path / "r.csv")
    output = '[outputs.dcc]\nkind = "dcc"\nseries = "r"\nar_lags = 1\nrefit = "yearly"'
    update(study := write_study(tmp_path, '[inputs.r]\nkind = "daily"\npath = "r.csv"\n' + output))
    fit = vs.dcc(RETURNS.sel(date="2015"), ar_lags=1)
    longer = vs.extend(vs.extend(fit, RETURNS[:300]), RETURNS[:, ::-1])
    xr.testing.assert_allclose(longer, stored(study, "dcc"), rtol=1e-5)
    assert ((longer["status"] & AFTER_LAST_FIT > 0) == (longer["date"].dt.year == 2016)).all()
    xr.testing.assert_allclose(vs.extend(vs.open_store(tmp_path / "store")["dcc"], RETURNS), longer, rtol=1e-5)
    with pytest.raises(vs.InputError, match="every date of the fit's sample"):
        vs.extend(fit, RETURNS[100:])


def test_tails_are_continued_as_their_own_refit_continues_them():
    measure = vs.simulate.tail_markets(300, ["US"])["tail_measure"]
    fit = vs.risk_neutral_tails(measure.sel(date="2015"), left=0.85)
    xr.testing.assert_allclose(vs.extend(fit, measure), vs.risk_neutral_tails(measure, left=0.85, refit="yearly"))


def test_what_cannot_be_continued_says_so():
    for result in (vs.describe(RETURNS), vs.mean_shifts(RETURNS), vs.connectedness(RETURNS)):
        with pytest.raises(vs.InputError, match="cannot be continued"):
            vs.extend(result, RETURNS)
    with pytest.raises(vs.InputError, match="whole result"):
        vs.extend(RETURNS, RETURNS)


def test_a_released_name_and_its_successor_are_one_setting(tmp_path):
    new = vs.granger(RETURNS, standard_errors="hac")
    xr.testing.assert_identical(vs.granger(RETURNS, errors="hac"), new)
    assert new.attrs["errors"] == "hac" and not new["p_value"].equals(vs.granger(RETURNS)["p_value"])
    with pytest.raises(vs.InputError, match="two names for one thing"):
        vs.granger(RETURNS, errors="hac", standard_errors="classical")

    write_long(RETURNS.to_dataset(name="r"), tmp_path / "r.csv")
    text = '[inputs.r]\nkind = "daily"\npath = "r.csv"\n[outputs.g]\nkind = "granger"\nseries = "r"\n{} = "hac"'
    update(write_study(tmp_path, text.format("errors")))
    study = write_study(tmp_path, text.format("standard_errors"))
    assert update(study).outputs["g"].computed == 0
    assert vs.load_study(study).steps["g"].errors == "hac"


def test_a_result_that_cannot_fit_in_memory_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(capacity, "memory_limit", lambda: 1e9)
    wide = np.random.default_rng(0).normal(size=(6000, 120))
    with pytest.raises(vs.InputError, match=r"about 2\.0 GB, and this machine has 1\.0 GB.*run it as a study"):
        vs.connectedness(wide, vs.RidgeVAR(), window=300)
