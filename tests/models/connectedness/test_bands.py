import itertools

import numpy as np
import pytest

import volspill as vs
from tests.naive import connectedness as textbook
from tests.naive import connectedness_models as naive
from volspill.models.connectedness.bands import check_resolution

MODELS = ["var", "fivar", "tvpvar", "ridge_var", "elastic_net_var", {"kind": "quantile_var", "quantile": [0.2, 0.5]}]


@pytest.mark.parametrize("horizon", [40, 41])
def test_bands_equal_the_twin(data, horizon):
    result = vs.connectedness(data, bands=[20, 4], horizon=horizon)
    phi, sigma = textbook.var_responses(data.to_numpy(), 2, horizon)
    expected = naive.band_tables(phi, sigma / np.sqrt(np.diag(sigma)), [4, 20])
    assert list(result["band"]) == ["2 to 4", "4 to 20", "over 20"]
    np.testing.assert_allclose(result["share"], expected, atol=1e-10)
    np.testing.assert_allclose(result["total_in_band"], 300 * textbook.total(expected) / expected.sum(axis=(1, 2)))


def test_each_band_has_its_own_range_over_orderings(data):
    phi, sigma = textbook.var_responses(data.to_numpy(), 2, 30)
    tables = []
    for order in map(list, itertools.permutations(range(3))):
        impact = np.zeros((3, 3))
        impact[np.ix_(order, order)] = np.linalg.cholesky(sigma[np.ix_(order, order)])
        tables.append(naive.band_tables(phi, impact, [5]))
        one = vs.connectedness(data, identification="cholesky", order=list(data.columns[order]), bands=5, horizon=30)
        np.testing.assert_allclose(one["share"], tables[-1], atol=1e-10)
    result = vs.connectedness(data, identification="all_orderings", bands=[5], horizon=30)
    np.testing.assert_allclose(result["share"], np.mean(tables, axis=0), atol=1e-10)
    for name, reduce in ("min", np.min), ("median", np.median), ("max", np.max):
        np.testing.assert_allclose(result[f"total_{name}"], reduce(textbook.total(np.array(tables)), axis=0))


@pytest.mark.parametrize("identification", ["generalized", "cholesky", "all_orderings"])
@pytest.mark.parametrize("model", MODELS, ids=str)
def test_bands_add_up_to_the_table_for_every_model_and_identification(data, model, identification):
    settings = {"identification": identification, "horizon": 25, "window": None if model == "tvpvar" else 255}
    whole = vs.connectedness(data, model, **settings)
    parts = vs.connectedness(data, model, bands=[5, 20], groups={"west": ["US", "DE"], "east": ["JP"]}, **settings)
    np.testing.assert_allclose(whole["share"].sum("source"), 100)
    np.testing.assert_allclose(parts["share"].sum("band"), whole["share"], atol=1e-10)
    np.testing.assert_allclose(parts["band_weight"].sum("band"), 100)
    assert vs.spillover_table(parts, band="over 20").shape[1] == 4
    for name in {"d", "penalty"} & set(whole):
        assert parts[name].equals(whole[name])


def test_white_noise_spreads_evenly_over_frequencies():
    noise = np.random.default_rng(0).normal(size=(300, 2))
    result = vs.connectedness(noise, {"kind": "elastic_net_var", "penalty": 10}, bands=[5, 20], horizon=100)
    np.testing.assert_allclose(result["band_weight"], [61, 30, 9])


@pytest.mark.parametrize(("cuts", "horizon", "enough"), [([5, 20], 10, 21), ([5, 250], 100, 251), ([20, 22], 100, 101)])
def test_an_unresolved_band_is_refused_with_the_horizon_that_would_do(cuts, horizon, enough):
    with pytest.raises(vs.InputError, match=f"horizon = {enough} would do"):
        check_resolution(cuts, horizon)
    check_resolution(cuts, enough)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bands": [3.1416, 0.628, 0]}, "radians"),
        ({"bands": [(1, 5), (5, 20)]}, r"as in \[5, 20\]"),
        ({"bands": []}, "List the periods"),
        ({"bands": [5, 5]}, "twice"),
        ({"bands": [9000]}, "No horizon up to 5000"),
        ({"bands": [5], "model": "wavelet"}, "no moving-average matrices"),
    ],
)
def test_bad_bands_are_refused(data, settings, message):
    with pytest.raises(vs.InputError, match=message):
        vs.connectedness(data, **settings)
