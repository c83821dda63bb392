import numpy as np
import pytest

from volspill.errors import InputError
from volspill.models.inference import sampling
from volspill.models.results import Variable


@pytest.mark.parametrize(
    ("draws", "thin", "kept"), [(20, 1, 20), (1000, 1, 1000), (1001, 2, 500), (10_000, 10, 1000), (10**7, 10**4, 1000)]
)
def test_a_chain_keeps_at_most_a_thousand_draws(draws, thin, kept):
    settings = sampling.Sampling(draws=draws)
    assert (settings.thin, settings.kept) == (thin, kept)


@pytest.mark.parametrize("bad", [{"draws": 0}, {"burn_in": -1}, {"chains": 0}, {"level": 90}, {"keep": 1001}])
def test_bad_settings_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        sampling.Sampling(**bad)


@pytest.mark.parametrize("median", [False, True])
@pytest.mark.parametrize("shape", [(), (5, 3)])
def test_summaries_equal_numpy_and_leave_the_draws_alone(monkeypatch, median, shape):
    monkeypatch.setattr(sampling, "BLOCK_CELLS", 300)
    draws = np.random.default_rng(0).lognormal(size=(2, 37, *shape))
    if shape:
        draws[1, 3, 2, 1] = np.nan
    before = draws.copy()
    found = sampling.posterior("x", draws, 0.8, median)
    np.testing.assert_array_equal(draws, before)
    np.testing.assert_allclose(found["x"], (np.median if median else np.mean)(draws, axis=(0, 1)))
    np.testing.assert_allclose([found["x_lower"], found["x_upper"]], np.quantile(draws, [0.1, 0.9], axis=(0, 1)))
    assert list(found) == list(sampling.with_bands({"x": Variable((), "1", "a quantity")}))
