import numpy as np
import pytest
from scipy import stats

from tests.naive import svar as naive
from volspill.kernels.svar import stochastic_volatility as sv
from volspill.kernels.svar.drifting_regression import draw_start_and_drift, draw_walks
from volspill.kernels.svar.sampler import Scales, advance
from volspill.kernels.svar.structural_responses import propagate
from volspill.models.inference.convergence import effective_size


def assert_normal(draws, mean, covariance):
    """Whitened draws have zero mean and unit covariance, within 4.5 standard errors."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    error = 4.5 / np.sqrt(len(draws))
    assert np.abs(white.mean(axis=1)).max() < error
    assert (np.abs(np.cov(white) - np.eye(len(mean))) < error * np.sqrt(1 + np.eye(len(mean)))).all()


def z_scores(chain, expected):
    return (chain.mean(axis=0) - expected) / chain.std(axis=0) * np.sqrt(effective_size(chain[None]))


def test_paths_have_the_dense_posterior():
    rng = np.random.default_rng(0)
    x, y, variance = rng.normal(size=(2, 7)), rng.normal(size=7), rng.lognormal(size=7)
    drift, walk, draws = np.array([0.6, 0.05]), np.empty((2, 7)), []
    for _ in range(10_000):
        start = draw_walks(rng, y, x, variance, 1.5, drift, walk)
        draws.append((start[:, None] + drift[:, None] * walk).ravel())
    assert_normal(np.array(draws), *naive.path_posterior(y, x, variance, 1.5, drift))


def test_starts_and_drifts_have_the_regression_posterior():
    rng = np.random.default_rng(0)
    x, walk, y, variance = rng.normal(size=(2, 9)), rng.normal(size=(2, 9)), rng.normal(size=9), rng.lognormal(size=9)
    prior_sd, draws = np.array([1, 2, 0.3, 0.5]), np.empty((5_000, 4))
    for values in draws:
        draw_start_and_drift(rng, y, x, variance, walk, prior_sd, values)
    assert_normal(draws, *naive.regression_posterior(y, np.vstack([x, x * walk]), variance, prior_sd))


def test_the_mixture_is_close_to_the_log_of_a_chi_square():
    grid = np.linspace(-20, 4, 500)
    mixture = stats.norm.cdf(grid[:, None], sv.MEANS, np.sqrt(sv.VARIANCES)) @ sv.WEIGHTS
    np.testing.assert_allclose(mixture, stats.chi2.cdf(np.exp(grid), 1), atol=3e-4)


@pytest.mark.parametrize("noise", [-40.0, -31.99, -11.3, -2.0, 0.03, 1.999, 4.4, 9.0, 31.99, 40.0])
def test_components_have_their_exact_probabilities(noise):
    size = 200_000
    counts = np.bincount(sv.draw_components(np.random.default_rng(0), np.full(size, noise)), minlength=10)
    expected = size * naive.component_probabilities(noise, sv.WEIGHTS, sv.MEANS, sv.VARIANCES)
    assert (np.abs(counts - expected) <= 4.5 * np.sqrt(expected) + 1).all()


def test_log_variances_have_the_posterior_of_the_exact_likelihood():
    rng, shocks = np.random.default_rng(0), np.array([0.1, -0.4, 0.02, 1.5, -2.5])
    h, drift, chain = np.zeros(5), 0.5, []
    for _ in range(20_000):
        drift = sv.draw_log_variance(rng, shocks, h, drift, 1.0, 0.8)
        chain.append([*h, drift])
    assert np.abs(z_scores(np.array(chain), naive.log_variance_posterior(shocks, 1.0, 0.8, rng))).max() < 4


@pytest.mark.parametrize("volatility_drift", [0.3, 0.0], ids=["stochastic", "constant"])
def test_joint_distribution(volatility_drift):
    """Geweke (2004): sweeps that alternate with fresh data must leave the prior in place.

    Each statistic is a parameter's prior probability, which is then uniform, or a shock's.
    """
    rng, k, rows = np.random.default_rng(0), 2, 8
    prior = Scales(0.7, 0.25, 0.8, volatility_drift)
    x, paths, drifts = rng.normal(size=(k, rows)), np.zeros((k + 1, rows)), np.full(k + 1, 0.1)
    moving, chain = k + (volatility_drift > 0), []
    for _ in range(60_000):
        y = (paths[:k] * x).sum(axis=0) + np.exp(paths[k] / 2) * rng.standard_normal(rows)
        advance(rng, y, x, prior, paths, drifts, 1)
        chain.append(np.concatenate([paths[:, 0], paths[:, -1], drifts, y[-1:]]))
    first, last, drift, y = np.split(np.array(chain[1_000:]), [k + 1, 2 * k + 2, 3 * k + 3], axis=1)
    normals = [
        first / [prior.coefficient, prior.coefficient, prior.log_variance],
        (last - first)[:, :moving] / drift[:, :moving] / np.sqrt(rows - 1),
        (y - last[:, :k] @ x[:, -1:]) / np.exp(last[:, k:] / 2),
    ]
    drift_sd = np.array([prior.coefficient_drift, prior.coefficient_drift, volatility_drift])
    uniforms = np.hstack(
        [stats.norm.cdf(np.hstack(normals)), stats.halfnorm.cdf(drift[:, :moving] / drift_sd[:moving])]
    )
    z = np.append(z_scores(uniforms, 1 / 2), z_scores((uniforms - 1 / 2) ** 2, 1 / 12))
    print(f"{len(z)} moments, greatest |z| {np.abs(z).max():.2f}")
    assert np.abs(z).max() < 3.5


@pytest.mark.parametrize("own_lags", [True, False])
@pytest.mark.parametrize(("n", "lags"), [(2, 1), (4, 3)])
def test_responses_equal_powers_of_the_companion(n, lags, own_lags):
    rng = np.random.default_rng(0)
    coefficients, sizes = rng.normal(0, 0.3, (2, lags + 1, n, n, 3)), rng.lognormal(size=(2, n, 3))
    coefficients[:, 0] *= np.tri(n, k=-1)[:, :, None]
    found = propagate(coefficients, np.eye(n)[:, :, None] * sizes[:, None], 6, own_lags)
    for t, d in np.ndindex(2, 3):
        expected = naive.responses(coefficients[t, ..., d], sizes[t, :, d], 6, own_lags)
        np.testing.assert_allclose(found[t, ..., d], expected, atol=1e-12)
