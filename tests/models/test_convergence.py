import numpy as np
import pytest
from arviz_stats.base import array_stats as arviz
from scipy.signal import lfilter

from volspill.errors import ConvergenceWarning, collect_warnings
from volspill.models.inference import convergence, sampling


def autoregression(phi, shape, seed=0):
    noise = np.random.default_rng(seed).standard_normal((shape[0], shape[1] + 200, *shape[2:]))
    return lfilter([1], [1, -phi], noise, axis=1)[:, 200:]


AXES = {"chain_axis": 0, "draw_axis": 1}


@pytest.mark.parametrize("decimals", [0, 12], ids=["ties", "continuous"])
def test_rhat_equals_that_of_arviz(decimals):
    """The chains are of even length. Of an odd one, ArviZ leaves the middle draw out of the median as well."""
    draws = autoregression(0.7, (3, 100, 30))
    draws[0, :, :10] += 1
    draws[0, :, 10:20] *= 3
    draws = draws.round(decimals)
    np.testing.assert_allclose(convergence.diagnose("x", draws)["x_rhat"], arviz.rhat(draws, **AXES), rtol=1e-12)


@pytest.mark.parametrize("chains", [1, 3])
@pytest.mark.parametrize("decimals", [0, 12], ids=["ties", "continuous"])
def test_effective_size_equals_that_of_arviz_but_for_its_conventions(monkeypatch, chains, decimals):
    """ArviZ corrects a half chain's variance by n / (n - 1), and volspill its autocovariances too, so that they
    are that variance times the autocorrelations. ArviZ also adds the even lag of the pair at which Geyer's sum
    stops, if it is positive, which can only lower the size. If the sum never stops, ArviZ ends it two pairs sooner.
    """
    draws = np.exp(autoregression(0.7, (chains, 1001, 60))).round(decimals)
    assert np.median(convergence.effective_size(draws) / arviz.ess(draws, **AXES)) == pytest.approx(1, abs=0.005)

    autocovariance, correction = arviz.autocov, np.r_[1, np.full(499, 500 / 499)]
    monkeypatch.setattr(arviz, "autocov", lambda halves, axis: autocovariance(halves, axis=axis) * correction)
    summed = convergence._correlation_time
    monkeypatch.setattr(convergence, "_correlation_time", lambda correlation, size: summed(correlation[:, :-4], size))
    excess = convergence.effective_size(draws) / arviz.ess(draws, **AXES) - 1
    assert excess.min() > -1e-12 and np.median(excess) < 1e-12


def test_statistics_are_the_same_in_any_blocks(monkeypatch):
    draws = autoregression(0.7, (3, 101, 2, 3))
    whole = convergence.diagnose("x", draws)
    monkeypatch.setattr(sampling, "BLOCK_CELLS", 500)
    found = convergence.diagnose("x", draws)
    np.testing.assert_allclose(list(found.values()), list(whole.values()))
    np.testing.assert_allclose(found["x_ess"], convergence.effective_size(draws))
    np.testing.assert_allclose(np.abs(found["x_geweke"]), np.abs(convergence.geweke(draws)).max(axis=0))
    assert set(found) == set(convergence.diagnostic_variables("x", ("a", "b")))


@pytest.mark.parametrize("phi", [0.0, 0.5, 0.9])
def test_effective_size_of_an_autoregression_has_its_closed_form(phi):
    sizes = convergence.effective_size(autoregression(phi, (4, 1000, 50)))
    assert sizes.mean() == pytest.approx(4000 * (1 - phi) / (1 + phi), rel=0.1)


def test_geweke_is_standard_normal_in_stationary_chains():
    z = convergence.geweke(autoregression(0.5, (2, 1000, 300)))
    assert abs(z.mean()) < 0.15
    assert z.std() == pytest.approx(1, abs=0.12)


def test_sound_chains_and_fixed_quantities_give_no_warning():
    draws = autoregression(0.3, (2, 1000, 40))
    draws[:, :, 0], draws[0, 5, 1] = 0.0, np.nan
    found = convergence.diagnose("x", draws)
    assert all(np.isnan(values[:2]).all() and np.isfinite(values[2:]).all() for values in found.values())
    assert not convergence.is_poor(found, "x").any()
    with collect_warnings() as messages:
        assert not convergence.warn_if_poor("the model", found)
    assert not messages


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda x: x + np.array([[0], [2]]), "R-hat of x"),
        (lambda x: x * np.array([[1], [4]]), "R-hat of x"),
        (lambda x: 0 * x + np.array([[0], [1]]), "R-hat of x"),
        (lambda x: x.cumsum(axis=1), "effective draws"),
        (lambda x: x + (np.arange(1000) < 100), "Geweke's statistic of x"),
    ],
    ids=["location", "spread", "stuck", "slow", "transient"],
)
def test_poor_chains_give_one_warning(spoil, fault):
    found = convergence.diagnose("x", spoil(autoregression(0.0, (2, 1000))))
    with pytest.warns(ConvergenceWarning, match=f"{fault}.*Raise draws") as caught:
        assert convergence.warn_if_poor("the model", found)
    assert len(caught) == 1
