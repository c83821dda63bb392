import numpy as np
import pandas as pd
import pytest
import xarray as xr
from statsmodels.tsa.api import VAR, VECM

import volspill as vs
from tests.naive import connectedness as textbook
from tests.naive import connectedness_measures as naive
from volspill.kernels.status import EXPLOSIVE, SINGULAR

PHI, SIGMA = np.array([np.eye(2), [[0.5, 0], [0.3, 0.2]]]), np.array([[1, 0.4], [0.4, 2]])


@pytest.fixture
def drivers(data):
    """A series that moves the markets, and a dummy that is off in the first windows."""
    drivers = pd.DataFrame({"oil": np.random.default_rng(1).normal(50, 2, 260), "crisis": np.arange(260) // 200})
    data += drivers.to_numpy() @ [[1, 2, 0.3], [3, 0, 1]]
    return drivers.set_index(data.index)


def test_responses_are_those_of_statsmodels(data):
    fit = VAR(data.to_numpy()).fit(2)
    ordered = vs.connectedness(data, identification="cholesky", responses=True)["response"]
    np.testing.assert_allclose(ordered, fit.orth_ma_rep(9) * np.sqrt(fit.df_resid / fit.nobs), atol=1e-10)
    generalized = vs.connectedness(data, responses=True, bands=[5], window=260, bootstrap=20)["response"]
    assert generalized.dims == ("date", "horizon", "receiver", "source")
    expected = fit.ma_rep(9) @ fit.sigma_u_mle / np.sqrt(np.diag(fit.sigma_u_mle))
    np.testing.assert_allclose(generalized[0], expected, atol=1e-10)


@pytest.mark.parametrize(
    "model",
    [vs.FIVAR(d=0), vs.RidgeVAR(penalty=1e-10), vs.ElasticNetVAR(penalty=1e-10), vs.TVPVAR(2, prior_rows=260)],
    ids=lambda model: model.kind,
)
def test_responses_are_in_the_series_units_whatever_a_model_works_in(data, model):
    ours, plain = (vs.connectedness(data, each, responses=True)["response"].squeeze() for each in (model, "var"))
    np.testing.assert_allclose(ours, plain, atol=1e-5)


def test_exogenous_regressors_equal_one_regression_a_window(data, drivers):
    rolling = vs.connectedness(data, window=80, exogenous=drivers)
    assert rolling.attrs["exogenous"] == ["oil", "crisis"] and not rolling["status"].any()
    for end in (80, 201, 230, 260):
        model = naive.exogenous_var(data.to_numpy()[end - 80 : end], drivers.to_numpy()[end - 80 : end], 2, 10)
        np.testing.assert_allclose(rolling["share"][end - 80], textbook.generalized(*model), atol=1e-8)
    theirs = vs.connectedness_of(VAR(data.to_numpy(), drivers.to_numpy()).fit(2))
    np.testing.assert_allclose(vs.connectedness(data, exogenous=drivers)["share"], theirs["share"], atol=1e-8)


def test_exogenous_regressors_that_lack_dates_or_copy_a_market(data, drivers):
    with pytest.warns(vs.AlignmentWarning, match="dropped 10"):
        shorter = vs.connectedness(data, exogenous=drivers[10:])
    xr.testing.assert_identical(shorter, vs.connectedness(data[10:], exogenous=drivers))
    drivers.iloc[:100, 0] = 2 * data["US"][:100]
    status = vs.connectedness(data, window=80, exogenous=drivers)["status"]
    assert (status[:21] == SINGULAR).all() and not status[-1]


def test_exogenous_refusals(data, drivers):
    for settings, message in [
        ({"model": "fivar"}, "applies to a var model"),
        ({"bootstrap": 50}, "bootstrap does not take"),
        ({"window": 13}, "regressors takes a row"),
        ({"exogenous": data[["US"]]}, "both a market and"),
        ({"exogenous": 2 * data["US"].rename("copy")}, "US, copy are collinear"),
        ({"exogenous": drivers.to_numpy()}, "only one has dates"),
    ]:
        with pytest.raises(vs.InputError, match=message):
            vs.connectedness(data, **{"exogenous": drivers} | settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"groups": {"A": ["US"], "B": ["DE", "JP"]}, "subset": ["US"], "horizon": 20, "bands": [5]},
        {"identification": "cholesky", "order": ["JP", "US", "DE"]},
        {"identification": "all_orderings"},
        {"identification": "joint"},
    ],
)
def test_a_fitted_var_or_its_matrices_give_what_the_data_gives(data, settings):
    fit, ours = VAR(data.reset_index(drop=True)).fit(2), vs.connectedness(data, **settings)
    for model in ((fit,), (fit.ma_rep(ours.attrs["horizon"] - 1), fit.sigma_u)):
        given = vs.connectedness_of(*model, **settings)
        xr.testing.assert_allclose(given, ours, rtol=0, atol=1e-8)
    assert "JP" in str(vs.summary(given)) and "model" not in given.attrs


def test_a_fitted_vecm_and_an_explosive_var(data):
    fit = VECM(data.to_numpy().cumsum(axis=0)).fit()
    expected = textbook.generalized(fit.ma_rep(9), fit.sigma_u)
    np.testing.assert_allclose(vs.connectedness_of(fit)["share"], expected, atol=1e-8)
    growing = data.to_numpy() + 1.03 ** np.arange(260)[:, None]
    assert vs.connectedness_of(VAR(growing).fit(1))["status"] == EXPLOSIVE


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ((PHI,), {}, "Give either"),
        ((PHI[1], SIGMA), {}, "must have the shape"),
        (("var", SIGMA), {}, "array of numbers"),
        ((PHI * np.nan, SIGMA), {}, "missing or infinite"),
        ((PHI, np.eye(3)), {}, "of 3 markets"),
        ((PHI, np.tril(SIGMA)), {}, "not symmetric"),
        ((PHI, [[1, 2], [2, 1]]), {}, "positive semidefinite"),
        ((PHI, np.diag([1, 0])), {}, "not positive"),
        ((PHI, np.ones((2, 2))), {"identification": "joint"}, "singular"),
        ((PHI, SIGMA), {"horizon": 3}, "there are 2"),
        ((PHI, SIGMA), {"markets": ["US", "US"]}, "2 different names"),
        ((PHI, SIGMA), {"subset": ["US"]}, "not a market"),
    ],
)
def test_given_matrices_are_checked(arguments, settings, message):
    with pytest.raises(vs.InputError, match=message):
        vs.connectedness_of(*arguments, **settings)
