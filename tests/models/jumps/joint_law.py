"""Geweke's (2004) check: sweeps that alternate with fresh data must leave the prior as it is."""

import numpy as np
from scipy import stats

from tests.naive import jumps as naive
from volspill.kernels.jumps.model import DATA_ROWS
from volspill.models.convergence import effective_size
from volspill.models.jumps.chain import Chain, adaptation_rate
from volspill.models.jumps.priors import MarketPrior

# Short paths that often come near zero, frequent jumps, and an IV that depends on them all.
DAYS, MARKETS = 10, 2
PRIOR = MarketPrior(
    normal=np.array([[20.0, 0.03, 90.0, 40.0, 40.0], [8.0, 0.02, 25.0, 20.0, 15.0]]),
    size_shape=8.0,
    size_rate=7 * 2e-4,
    spreads=np.array([0.006, 4.0, 8.0, 0.03, 0.02, 0.04]),
    starts=np.array([0.03, 15.0, 30.0]),
    weight=8.0,
)


def features(parameters, paths, jumped, covariances):
    """Numbers that describe the first market in draws whose last axis counts them."""
    correlations = covariances[:, 0, 1] / np.sqrt(covariances[:, 0, 0] * covariances[:, 1, 1])
    on_paths = [
        paths[:, 0],
        paths[:, -1],
        np.abs(paths.min(axis=1)) ** 0.5,
        np.abs(np.diff(paths, axis=1)).mean(axis=1),
    ]
    return np.vstack([parameters, *on_paths, jumped.sum(axis=0), np.log(covariances[:, 0, 0]), correlations**2])


def prior_features(count, rng):
    """Of direct draws from the prior, less those that break a constraint in either market."""
    wishart = stats.invwishart(PRIOR.weight + MARKETS - 1, PRIOR.weight * np.eye(MARKETS))
    covariances = wishart.rvs((6, count), rng) * PRIOR.spreads[:, None, None, None] ** 2
    normal = rng.normal(*PRIOR.normal[:, :, None, None], (5, count, MARKETS))
    kappa, theta, alpha, beta, floor = normal
    paths = [np.abs(rng.normal(0, PRIOR.starts[:, None, None], (3, count, MARKETS)))]
    roots = np.linalg.cholesky(covariances[:3])
    for _ in range(DAYS - 1):
        paths.append(paths[-1] + (roots @ rng.standard_normal((3, count, MARKETS, 1)))[..., 0])
        paths[-1][0] += (theta - paths[-2][0]) * (1 - np.exp(-kappa / 252))
    excess, jumped = 0, []
    for _ in range(DAYS):
        excess = excess * np.exp(-alpha / 252)
        jumped.append(rng.random(alpha.shape) < np.minimum((floor + excess) / 252, 0.99))
        excess = excess + beta * jumped[-1]
    paths = np.stack(paths, axis=1)
    valid = ((paths > 0).all(axis=(0, 1)) & (normal > 0).all(axis=0) & (beta < alpha)).all(axis=1)
    parameters = np.vstack([normal[..., 0], PRIOR.size_rate / rng.gamma(PRIOR.size_shape, size=count)])
    return features(parameters, paths[..., 0], np.array(jumped)[..., 0], covariances.transpose(0, 2, 3, 1))[:, valid]


def fresh_series(parameters, paths, sizes, covariances, rng):
    """New (market, 3, day) series given the unknowns, and the (market, 6, day) errors that go with them."""
    errors = np.array(
        [naive.errors_of(*own, np.zeros((3, DAYS))) for own in zip(parameters, paths, sizes, strict=True)]
    )
    noise = (np.linalg.cholesky(covariances[3:]) @ rng.standard_normal((3, MARKETS, DAYS))).transpose(1, 0, 2)
    series, errors[:, 3:] = noise - errors[:, 3:], noise
    return series, errors


def _unknowns(chain):
    parameters = chain.points[:, :6].copy()
    parameters[:, 1] /= parameters[:, 0]
    parameters[:, 5] = np.exp(parameters[:, 5])
    return parameters, chain.states[:, :3].copy(), chain.sizes.copy(), np.linalg.inv(chain.precisions)


def sampler_features(sweeps, rng, burn_in=400):
    data = np.ones((MARKETS, DATA_ROWS, DAYS))
    data[:, 3:6] = np.array([0.03, 0.07, 0.0])[:, None]
    chain, draws = Chain(data, [PRIOR] * MARKETS, rng), []
    for sweep in range(burn_in + sweeps):
        chain.sweep(adaptation_rate(sweep, burn_in))
        unknowns = _unknowns(chain)
        data[:, 3:6], chain.errors = fresh_series(*unknowns, rng)
        draws.append((unknowns[0][0], unknowns[1][0], unknowns[2][0] > 0, unknowns[3]))
    return features(*(np.stack(column, axis=-1) for column in zip(*draws[burn_in:], strict=True)))


def z_scores(sampled, direct):
    error = sampled.var(axis=1) / effective_size(sampled.T[None]) + direct.var(axis=1) / direct.shape[1]
    return (sampled.mean(axis=1) - direct.mean(axis=1)) / np.sqrt(error)
