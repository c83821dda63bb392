import json

import numpy as np
import pytest
import xarray as xr

import volspill as vs
from tests.naive import connectedness as textbook
from tests.naive import connectedness_measures as naive
from tests.naive.connectedness_models import responses
from volspill.kernels.status import EXPLOSIVE, SINGULAR
from volspill.models.connectedness.estimator import Connectedness
from volspill.models.connectedness.pairs_and_subsets import PAIRWISE

PUBLISHED = {"convention": "connectedness_approach"}


def assert_near(ours, theirs, tolerance=1e-8):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance)


def some_windows(result, data, window):
    for end in (window, window + 37, len(data)):
        yield result.isel(date=end - window), data.to_numpy()[end - window : end]


@pytest.mark.parametrize("lags", [1, 3])
@pytest.mark.parametrize("prior", [{"prior_rows": 40}, {"gamma": 0.3}])
@pytest.mark.parametrize("growth", [0, 0.1])
def test_published_tvpvar_equals_its_twin_also_on_explosive_dates(data, lags, prior, growth):
    data = data[:120].copy()
    data["US"] += np.exp(growth * np.minimum(np.arange(120), 50))  # with growth, the Bayes prior is explosive too
    settings = prior | {"prior": "minnesota" if "gamma" in prior else "bayes"}
    model = vs.TVPVAR(lags, forgetting=0.97, decay=0.95, **settings, **PUBLISHED)
    result = vs.connectedness(data, model, horizon=6 if lags == 1 else 300)  # the longer one takes several batches
    slopes, sigmas, unstable = zip(*naive.published_tvpvar(data.to_numpy(), lags, 0.97, 0.95, **prior), strict=True)
    for row in (0, 1, 2, 3, 4, 45, 60, 119):
        expected = textbook.generalized(responses(slopes[row], result.attrs["horizon"]), sigmas[row])
        assert_near(result["share"][row], expected, 1e-6)
    assert result["status"].values.tolist() == [EXPLOSIVE * each for each in unstable]
    assert any(unstable) or not growth


def test_only_the_published_tvpvar_looks_ahead_and_records_its_prior(data):
    own = vs.connectedness(data, vs.TVPVAR())
    published = vs.connectedness(data[:50], vs.TVPVAR(prior="minnesota", **PUBLISHED))
    assert "looks_ahead" not in own.attrs and not {"convention", "prior", "gamma"} & {*json.loads(own.attrs["model"])}
    assert published.sizes["date"] == 50 and "looks_ahead" in published.attrs.keys() & published["total"].attrs.keys()
    assert Connectedness.of_result(published).model == vs.TVPVAR(prior="minnesota", **PUBLISHED)


def test_joint_and_extended_joint_equal_their_twins(data):
    joint, extended = (vs.connectedness(data, identification=name, window=80) for name in ("joint", "extended_joint"))
    for result, values in some_windows(joint, data, 80):
        phi, sigma = textbook.var_responses(values, 2, 10)
        received, table = naive.joint_from_others(phi, sigma), textbook.generalized(phi, sigma)
        sent = (table.sum(axis=0) - np.diag(table)) * received.mean() / textbook.total(table)
        for name, value in {"share": table, "from_others": received, "net": sent - received}.items():
            assert_near(result[name], value)
        assert_near(result["total_adjusted"], received.sum() / 2)
        assert_near(extended["share"].sel(date=result["date"]), naive.extended_joint(phi, sigma))


def test_joint_connectedness_is_zero_for_unrelated_markets_and_cholesky_for_uncorrelated_shocks(process):
    unrelated = vs.connectedness_of([np.eye(3)], np.diag([1.0, 2, 3]), identification="extended_joint")
    assert_near(unrelated["share"], 100 * np.eye(3))
    model = responses(np.hstack(process[0]), 10), np.diag([1.0, 2, 3])
    extended, ordered = (vs.connectedness_of(*model, identification=name) for name in ("extended_joint", "cholesky"))
    assert_near(extended["share"], ordered["share"])


@pytest.mark.parametrize("lags", [0, 1, 3, 11])  # the last is large enough for LAPACK
def test_r2_equals_its_twin(data, lags):
    for result, values in some_windows(vs.connectedness(data, vs.R2(lags), window=200), data, 200):
        assert_near(result["share"], naive.r2_tables(values, lags))
    assert "pairwise_index" not in result and not {"horizon", "identification"} & result.attrs.keys()


def test_r2_rows_sum_to_the_r2_even_when_nearly_collinear(data):
    data["twin"] = data["US"] + 1e-3 * np.random.default_rng(0).normal(size=len(data))
    regressors = np.column_stack([np.ones(259), data.drop(columns="DE")[1:], data[:-1]])
    unexplained = np.linalg.lstsq(regressors, data["DE"][1:], rcond=None)[1][0] / (259 * data["DE"][1:].var(ddof=0))
    row = vs.connectedness(data, vs.R2())["share"].sel(part="overall", receiver="DE")
    assert_near(row.sum(), 100 - 100 * unexplained, 1e-6)


def test_an_r2_window_does_not_depend_on_the_others_to_the_bit(data):
    data.iloc[100:160, 1] = 3.0
    whole, later = (vs.connectedness(rows, vs.R2(), window=50) for rows in (data, data[23:]))
    xr.testing.assert_equal(whole.isel(date=slice(23, None)), later)
    flat = whole.sel(date=data.index[155])
    assert (flat["status"] == SINGULAR).all() and flat["markets_dominated"].isnull().all()
    assert whole["total"][-1].notnull().all()


def test_pairwise_and_subset_indices_equal_their_twins(data):
    for result, _ in some_windows(vs.connectedness(data, window=80, subset=["JP", "US"]), data, 80):
        table = result["share"].to_numpy()
        for name, value in naive.pairwise(table).items():
            assert_near(result[name], value)
        within = table[::2, ::2] * 100 / table[::2, ::2].sum(axis=1, keepdims=True)
        members = result.isel(dict.fromkeys(("market", "receiver", "source"), slice(None, None, 2)))
        assert_near(members["share_conditional"], within)
        for name, value in naive.margins(within, lambda i, j: True).items():
            assert_near(members[f"{name}_conditional"], value)
        assert result["net_conditional"].sel(market="DE").isnull()
    result = vs.connectedness(data, subset=["DE"])
    for scope, counts in {"inclusive": lambda *link: 1 in link, "exclusive": lambda *link: 1 not in link}.items():
        for name, value in naive.margins(result["share"].to_numpy(), counts).items():
            assert_near(result[f"{name}_{scope}"], value)


def test_pairwise_and_subset_indices_add_up_over_bands(data):
    settings = {"horizon": 30, "subset": ["US", "JP"], "window": 250}
    banded, whole = vs.connectedness(data, bands=[5], **settings), vs.connectedness(data, **settings)
    for name in ("pairwise_index", "total_adjusted", "total_inclusive", "share_conditional", "net_conditional"):
        assert_near(banded[name].sum("band", skipna=False), whole[name])


def test_no_market_dominates_in_a_symmetric_table(data):
    assert not vs.connectedness(data[["US", "DE"]], vs.Wavelet(levels=2), window=50)["markets_dominated"].any()


@pytest.mark.parametrize("settings", [{}, {"window": 250, "bands": [5]}, {"model": vs.Wavelet(), "bootstrap": 20}])
def test_an_earlier_result_gains_the_pairwise_variables(data, settings):
    fresh = vs.connectedness(vs.as_panel(data).assign_attrs(simulated="true"), **settings)
    added = Connectedness.added_variables(fresh.drop_vars(PAIRWISE))
    xr.testing.assert_identical(added.drop_attrs(deep=False), fresh[list(PAIRWISE)].drop_attrs(deep=False))


def test_quantile_on_quantile_equals_its_twin_in_the_order_of_the_data(data):
    model = vs.QuantileVAR(1, quantile={"JP": [0.2, 0.9], "US": 0.1, "DE": [0.5, 0.9]})
    result = vs.connectedness(data, model, responses=True).sel(quantile="JP 0.2, US 0.1, DE 0.9")
    phi, sigma = naive.quantile_on_quantile(data.to_numpy(), 1, [0.1, 0.9, 0.2], 10)
    assert_near(result["share"], textbook.generalized(phi, sigma), 1e-6)
    assert_near(result["response"], phi @ sigma / np.sqrt(np.diag(sigma)), 1e-6)
    single = vs.connectedness(data, vs.QuantileVAR(1, quantile={"DE": 0.9, "JP": 0.2, "US": 0.1}))
    assert_near(single["share"], result["share"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": {"kind": "tvpvar", "prior": "minnesota"}}, "Add convention"),
        ({"model": {"kind": "tvpvar", "gamma": 1, **PUBLISHED}}, "gamma only applies"),
        ({"model": {"kind": "tvpvar", "state_covariance": "kronecker", **PUBLISHED}}, "only the full filter"),
        ({"model": vs.TVPVAR(prior_rows=261, **PUBLISHED)}, "longer than the 260 dates"),
        ({"model": vs.TVPVAR(**PUBLISHED), "window": 100}, "has no window"),
        ({"identification": "joint", "subset": ["US"]}, 'Use "extended_joint"'),
        ({"identification": "joint", "bootstrap": 50}, 'Use "extended_joint"'),
        ({"identification": "extended_joint", "bands": [5]}, "not defined by band"),
        ({"identification": "joint", "model": vs.Wavelet(normalize="pooled")}, 'normalize = "row"'),
        ({"model": "r2", "identification": "cholesky"}, "no shocks to identify"),
        ({"model": "r2", "window": 7}, "needs 8"),
        ({"model": vs.R2(200)}, "at most 500"),
        ({"model": "r2", "responses": True}, "no impulse responses"),
        ({"identification": "all_orderings", "responses": True}, "its own responses"),
        ({"subset": ["USA"]}, 'Did you mean "US"'),
        ({"subset": ["US", "US"]}, "twice"),
        ({"subset": []}, "at least 1"),
        ({"model": vs.QuantileVAR(quantile={"US": 0.1})}, "No quantile is given for DE, JP"),
        ({"model": vs.QuantileVAR(quantile={"USA": 0.1})}, "not a market"),
        ({"model": {"kind": "quantile_var", "quantile": {"US": 5}}}, "between 0 and 1"),
        ({"model": {"kind": "quantile_var", "quantile": dict.fromkeys("abcdefghijkl", (0.1, 0.9))}}, "4,096 comb"),
    ],
)
def test_refusals(data, settings, message):
    with pytest.raises(vs.InputError, match=message):
        vs.connectedness(data, **settings)
