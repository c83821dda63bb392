import numpy as np
import pytest
import xarray as xr

import volspill as vs
from tests.naive import connectedness as textbook
from tests.naive import connectedness_models as naive
from volspill.kernels.connectedness.resampling import drawn_moments, var_paths
from volspill.kernels.status import SINGULAR, TOO_FEW_OBSERVATIONS
from volspill.models.connectedness.bootstrap import Bootstrap
from volspill.models.connectedness.tabulation import Tabulation
from volspill.models.data.panel import day_numbers
from volspill.models.inference.seeding import random_stream
from volspill.simulate.autoregression import var_markets

MODELS = pytest.mark.parametrize("model", ["var", "fivar", {"kind": "wavelet", "levels": 2}], ids=str)


def test_the_kernels_equal_their_twins(process):
    stream = np.random.default_rng(0)
    shocks, first, starts = stream.normal(size=(3, 23)), stream.normal(size=(3, 2)), stream.integers(23, size=(9, 5))
    paths, moments = var_paths(process[0], first, shocks, starts, 5), drawn_moments(shocks, starts, 5, 18)
    for draw, own in enumerate(starts):
        rows = shocks.T[naive.block_rows(own, 5, 23, 23)]
        np.testing.assert_allclose(paths[draw].T, naive.var_path(process[0], first.T, rows), atol=1e-12)
        np.testing.assert_allclose(moments[draw], rows[:18].T @ rows[:18] / 18, atol=1e-12)


def test_the_limits_equal_those_of_a_plain_loop(data):
    values = data.to_numpy()[:100]
    result = vs.connectedness(data[:100], bootstrap={"draws": 39, "level": 0.8, "block": 4}, seed=5)
    x, y = naive.regression(values, 2)
    fitted = np.linalg.lstsq(x, y, rcond=None)[0]
    shocks, totals = y - x[:, 1:] @ fitted[1:], []
    stream = random_stream(5, "bootstrap", day_numbers(data.index.to_numpy())[99], 0)
    for starts in stream.integers(98, size=(39, 25)):
        path = naive.var_path(np.hsplit(fitted[1:].T, 2), values[:2], shocks[naive.block_rows(starts, 4, 98, 98)])
        totals.append(textbook.total(textbook.generalized(*textbook.var_responses(path, 2, 10))))
    bias = np.mean(totals) - result["total"].item()
    np.testing.assert_allclose([result["total_lower"], result["total_upper"]], np.sort(totals)[[3, 35]] - 2 * bias)
    np.testing.assert_allclose(result["total_corrected"], result["total"] - bias)
    assert result["net_lower"].attrs["level"] == 0.8


@MODELS
def test_limits_depend_on_the_seed_and_the_window_alone(data, model):
    settings = {"window": 120, "bootstrap": 150}
    rolling = vs.connectedness(data[:126], model, **settings)
    xr.testing.assert_identical(vs.connectedness(data[:126], model, threads=3, **settings), rolling)
    last = vs.connectedness(data[6:126], model, bootstrap=150, threads=2)
    xr.testing.assert_allclose(rolling.isel(date=-1, drop=True), last, rtol=0, atol=1e-9)
    other = vs.connectedness(data[:126], model, seed=1, **settings)
    assert other["total"].equals(rolling["total"])
    assert (other["total_upper"] != rolling["total_upper"]).all()
    assert (rolling["share_lower"] >= 0).all()
    assert ((rolling["net_lower"] < rolling["net_corrected"]) & (rolling["net_corrected"] < rolling["net_upper"])).all()


@MODELS
def test_the_bands_cover_and_the_correction_takes_out_bias(model):
    """A quick check. benchmarks/accuracy/connectedness_coverage.py measures the coverage."""
    sigma = 0.8 * np.eye(4) + 0.2
    truth = textbook.total(textbook.generalized(np.eye(4)[None], sigma))  # at every horizon and scale
    samples = (var_markets(np.zeros((4, 4)), sigma, 150, seed=seed) for seed in range(60))
    results = xr.concat([vs.connectedness(sample, model, bootstrap=59) for sample in samples], "sample")
    assert ((results["total_lower"] < truth) & (truth < results["total_upper"])).mean() > 0.7
    assert abs(results["total_corrected"].mean() - truth) < 0.6 * abs(results["total"].mean() - truth)


def test_it_works_with_bands_groups_orderings_and_chosen_lags(data):
    result = vs.connectedness(
        data,
        vs.VAR(lags="bic", max_lags=3),
        identification="all_orderings",
        bands=[5],
        groups={"west": ["US", "DE"], "east": ["JP"]},
        bootstrap=Bootstrap(draws=60),
    )
    for name in ("total", "total_in_band", "group_net", "total_between"):
        assert result[f"{name}_lower"].dims == result[name].dims
        assert (result[f"{name}_lower"] < result[f"{name}_upper"]).all()


@MODELS
def test_a_missing_window_has_missing_limits(data, model):
    data.iloc[:100, 0] = 1.0
    result = vs.connectedness(data[:125], model, window=100, bootstrap=30)
    assert (result["status"][0] & SINGULAR).all()
    assert result["total_lower"][0].isnull().all()
    assert result["total_lower"][-1].notnull().all()
    unexplained = result["total_lower"].isnull() & result["total"].notnull()
    assert unexplained.equals(result["status"] & TOO_FEW_OBSERVATIONS > 0)


def test_limits_need_most_of_their_draws(data):
    short = vs.connectedness(data[:7], vs.Wavelet(levels=1), bootstrap=20)
    draws = np.tile(short["share"].to_numpy(), (20, 1, 1, 1))
    tabulation = Tabulation("generalized", None, False, 0, None, None)
    draws[:9] = np.nan
    np.testing.assert_allclose(Bootstrap().limits(draws[-1], draws, tabulation)["total_upper"], short["total"])
    draws[9] = np.nan
    assert np.isnan(Bootstrap().limits(draws[-1], draws, tabulation)["total_upper"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bootstrap": 5}, "bootstrap: draws = 5"),
        ({"bootstrap": {"level": 90}}, "level = 90"),
        ({"bootstrap": {"draws": 100, "level": 0.99}}, "at least 199 draws"),
        ({"bootstrap": {"draw": 100}}, 'Did you mean "draws"'),
        ({"bootstrap": True, "model": "tvpvar"}, "not to tvpvar"),
        ({"bootstrap": {"block": 100}}, "at most 65"),
        ({"threads": 0}, "threads = 0"),
    ],
)
def test_bad_settings_are_refused(data, settings, message):
    with pytest.raises(vs.InputError, match=message):
        vs.connectedness(data, **settings)


def test_draws_that_would_not_fit_in_memory_are_refused():
    with pytest.raises(vs.InputError, match="at most 5,000 draws"):
        vs.connectedness(np.random.default_rng(0).normal(size=(400, 100)), bootstrap=10_000)
