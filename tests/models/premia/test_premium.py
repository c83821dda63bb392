import numpy as np
import pandas as pd
import pytest

import volspill as vs
from tests.naive.connectedness import ex_post_premium
from volspill.kernels.status import LONG_GAP, NO_DATA
from volspill.simulate.daily import daily_markets


@pytest.fixture
def legs():
    """Implied volatility, realized variance and closes of two markets with different holidays."""
    data = daily_markets(150, ["US", "JP"])
    iv, rv, close = (data[name].to_pandas().copy() for name in ("iv", "rv", "close"))
    rv.iloc[[10, 50, 51], 1] = close.iloc[[10, 50, 51], 1] = iv.iloc[70, 0] = np.nan
    return iv, rv, close


def series(result, name, market):
    return result[name].sel(market=market).to_series().dropna()


def assert_same(ours, expected):
    assert list(ours.index) == list(expected.dropna().index)
    np.testing.assert_allclose(ours, expected.dropna(), rtol=1e-11)


def test_ex_post_premium_uses_each_markets_own_days(legs):
    iv, rv, _ = legs
    result = vs.premium(implied_volatility=iv, realized_variance=rv)
    for market in iv:
        for name, expected in ex_post_premium(iv[market], rv[market]).items():
            assert_same(series(result, name, market), expected)
    assert result["status"].sel(market="JP")[10] == NO_DATA
    assert "21 trading days" in result["premium"].attrs["looks_ahead"]


def test_trailing_premium_with_the_other_sign(legs):
    iv, rv, _ = legs
    result = vs.premium(
        implied_variance=(iv / 100) ** 2,
        realized_variance=rv,
        expectation="trailing",
        horizon=10,
        sign="realized_minus_implied",
    )
    assert_same(series(result, "premium", "JP"), rv["JP"].dropna().rolling(10).mean() * 252 - (iv["JP"] / 100) ** 2)
    assert result.attrs["sign"] == "realized_minus_implied" and "looks_ahead" not in result.attrs


def test_volatility_premium_from_closes_dated_at_the_end(legs):
    iv, _, close = legs
    result = vs.premium(implied_volatility=iv, close=close, scale="volatility", dated="end")
    prices = close["JP"].dropna()
    realized = 100 * np.sqrt(12 * (np.log(prices).diff() ** 2).rolling(21).sum())
    assert_same(series(result, "premium", "JP"), iv["JP"].reindex(prices.index).shift(21) - realized)
    assert "looks_ahead" not in result.attrs


def test_a_horizon_over_a_gap_is_flagged(legs):
    iv, rv, _ = legs
    rv.iloc[80:100, 0] = np.nan
    status = vs.premium(implied_volatility=iv, realized_variance=rv, horizon=5)["status"].sel(market="US")
    assert np.flatnonzero(status.to_numpy() == LONG_GAP).tolist() == [75, 76, 77, 78, 79]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda iv, rv: {"implied_volatility": iv / 100, "realized_variance": rv}, "multiply it by 100"),
        (lambda iv, rv: {"implied_variance": iv, "realized_variance": rv}, "as implied_volatility"),
        (lambda iv, rv: {"implied_volatility": iv, "realized_variance": rv * 1e4}, "percent squared"),
        (lambda iv, rv: {"implied_volatility": iv, "realized_variance": rv * 252}, "annualised"),
        (lambda iv, rv: {"implied_volatility": iv, "realized_variance": -rv}, "must be positive"),
        (lambda iv, rv: {"implied_volatility": iv}, "realized_variance"),
        (lambda iv, rv: {"implied_volatility": iv[:50], "realized_variance": rv[60:]}, "overlap"),
        (lambda iv, rv: {"implied_volatility": iv, "realized_variance": rv, "horizn": 5}, 'Did you mean "horizon"'),
    ],
)
def test_bad_legs_are_refused(legs, arguments, message):
    with pytest.raises(vs.InputError, match=message):
        vs.premium(**arguments(*legs[:2]))


def test_transforms_use_own_days_and_finished_periods():
    dates = pd.bdate_range("2021-01-04", "2021-03-03")
    frame = pd.DataFrame({"A": np.arange(1.0, len(dates) + 1), "B": 2.0}, dates)
    frame.iloc[3, 0] = np.nan
    assert vs.transform(frame, "difference")[:4, 0].to_series().dropna().tolist() == [1, 1, 2]
    weekly = vs.transform(frame, "weekly_mean").to_pandas()
    assert weekly["A"].iloc[0] == 2.75 and weekly.index[-1] == pd.Timestamp("2021-02-26")
    monthly = vs.transform(frame, "month_end", "log").to_pandas()
    assert monthly["A"].to_dict() == {pd.Timestamp("2021-01-31"): np.log(20), pd.Timestamp("2021-02-28"): np.log(40)}
    with pytest.raises(vs.InputError, match="log of A on 2021-01-04"):
        vs.transform(frame - 1, "log")


@pytest.mark.parametrize(("settings", "days"), [({"expectation": "trailing", "horizon": 5}, 5), ({"window": 60}, 60)])
def test_a_return_across_a_gap_is_flagged_for_as_long_as_it_is_used(legs, settings, days):
    iv, rv, close = (frame["US"].copy() for frame in legs)
    rv.iloc[72:85] = close.iloc[72:85] = np.nan
    if "window" in settings:
        settings = settings | {"expectation": "arfimax", "realized_variance": rv}
    status = vs.premium(implied_volatility=iv, close=close, **settings)["status"].squeeze().to_series()
    assert list(status.index[status & LONG_GAP > 0]) == list(iv.index[85 : 85 + days])
