import numpy as np
import pandas as pd
import pytest
import xarray as xr

import volspill as vs
from tests.naive import connectedness as textbook
from tests.naive import connectedness_models as naive
from volspill.kernels.status import AT_BOUND, NONSTATIONARY, SINGULAR
from volspill.models.connectedness.kinds.fivar import FIVAR, fractional_filter
from volspill.simulate.autoregression import var_markets

D = [0.1, 0.35, -0.2]


@pytest.mark.parametrize("d", [None, D])
@pytest.mark.parametrize("lags", [1, 3])
def test_every_window_equals_the_twin(data, d, lags):
    result = vs.connectedness(data, FIVAR(lags=lags, d=d), window=101, horizon=7)
    for first in range(0, 160, 13):
        phi, sigma, used = naive.fivar(data.to_numpy()[first : first + 101], lags, 7, d)
        np.testing.assert_allclose(result["share"][first], textbook.generalized(phi, sigma), rtol=0, atol=1e-8)
        np.testing.assert_allclose(result["d"][first], used, rtol=0, atol=1e-10)


@pytest.mark.parametrize("rows", [1, 7, 8, 9, 1000, 1001])
def test_both_filters_equal_the_binomial_expansion(rows):
    series, d = np.random.default_rng(0).normal(size=(2, 1, rows)), np.array([[0.4], [-0.7]])
    expected = [
        np.convolve(x[0], naive.binomial_weights(one[0], rows))[:rows] for x, one in zip(series, d, strict=True)
    ]
    np.testing.assert_allclose(fractional_filter(series, d)[:, 0], expected, atol=1e-9)


@pytest.mark.parametrize("lags", [2, "bic"])
@pytest.mark.parametrize("window", [None, 120])
def test_without_memory_it_is_the_var(data, lags, window):
    plain = vs.connectedness(data, vs.VAR(lags=lags, max_lags=4), window=window)
    result = vs.connectedness(data, FIVAR(lags=lags, max_lags=4, d=0), window=window)
    xr.testing.assert_allclose(result.drop_vars("d"), plain, rtol=0, atol=1e-9)


def test_it_recovers_the_true_table_of_a_long_simulation(process):
    d = [0.1, 0.4, 0.25]
    truth = textbook.generalized(naive.integrated(naive.responses(np.hstack(process[0]), 10), d), process[1])
    long = var_markets(*process, 60_000, d, start="1900-01-01")
    # At this length a share has a standard error of up to 0.4, and an estimated d one of 0.03.
    np.testing.assert_allclose(vs.connectedness(long, FIVAR(d=d))["share"], truth, atol=1.2)
    estimated = vs.connectedness(long, FIVAR())
    np.testing.assert_allclose(estimated["d"], d, atol=0.1)
    np.testing.assert_allclose(estimated["share"], truth, atol=2.5)


@pytest.mark.parametrize("d", [None, D])
def test_a_window_sees_its_own_rows_alone(data, d):
    wild = data.copy()
    wild.iloc[[59, 200], 0] = 1e12
    inside = vs.connectedness(data[60:200], FIVAR(d=d), window=100)
    around = vs.connectedness(wild, FIVAR(d=d), window=100).sel(date=inside["date"])
    xr.testing.assert_allclose(around, inside, rtol=0, atol=1e-10)


def test_d_may_come_in_any_usual_form(data):
    expected = vs.connectedness(data, FIVAR(d=D))
    named = pd.Series(D, pd.Index(data.columns, name="market"))[::-1]
    for d in (np.array(D), tuple(D), named, named.to_dict(), named.to_xarray(), named.to_frame("d").to_xarray()):
        xr.testing.assert_equal(vs.connectedness(data, FIVAR(d=d)), expected)


def test_doubtful_memory_is_flagged(data):
    assert vs.connectedness(data.cumsum().cumsum(), FIVAR())["status"] & AT_BOUND
    assert vs.connectedness(data.cumsum(), FIVAR())["status"] & NONSTATIONARY
    assert vs.connectedness(data, FIVAR(d=[0.1, 0.5, 0.1]))["status"] == NONSTATIONARY
    assert vs.connectedness(data, FIVAR(d=0.49))["status"] == 0


@pytest.mark.parametrize("d", [None, 0.3])
def test_a_flat_window_is_missing(data, d):
    data.iloc[50:150, 1] = 0.1
    result = vs.connectedness(data, FIVAR(d=d), window=100)
    assert np.isnan(result["total"][50])
    assert result["status"][50] & SINGULAR
    assert np.isfinite(result["total"][[0, -1]]).all()


@pytest.mark.parametrize(
    ("settings", "window", "message"),
    [
        ({"d": [0.1, 0.2]}, None, "2 values for 3 markets"),
        ({"d": {"US": 0.1, "DE": 0.1, "JPN": 0.1}}, None, 'no value for "JP". Did you mean "JPN"'),
        ({"d": 40}, None, "above -1 and below 2"),
        ({"d": [0.1, np.nan, 0.1]}, None, "above -1 and below 2"),
        ({"d": "whittle"}, None, "leave it out to estimate"),
        ({"d": 0.1, "bandwidth": 9}, None, "only applies when d is estimated"),
        ({"bandwidth": 50}, 100, "needs 101.*smaller bandwidth"),
        ({"lags": 8}, 30, "RidgeVAR"),
    ],
)
def test_bad_settings_are_refused(data, settings, window, message):
    with pytest.raises(vs.InputError, match=message):
        vs.connectedness(data, FIVAR(**settings), window=window)
