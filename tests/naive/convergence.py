"""R-hat and the effective sample size of one quantity (chain, draw), straight from their definitions."""

import numpy as np
from scipy import stats


def _split_scores(draws):
    half = draws.shape[1] // 2
    halves = np.array([part for chain in draws for part in (chain[:half], chain[-half:])])
    return stats.norm.ppf((stats.rankdata(halves).reshape(halves.shape) - 3 / 8) / (halves.size + 1 / 4))


def _variances(chains):
    n = chains.shape[1]
    within = np.mean([np.var(chain, ddof=1) for chain in chains])
    return within, (n - 1) / n * within + np.var([chain.mean() for chain in chains], ddof=1)


def rhat(draws):
    pairs = [_variances(_split_scores(x)) for x in (draws, np.abs(draws - np.median(draws)))]
    return max(np.sqrt(pooled / within) for within, pooled in pairs)


def effective_size(draws):
    chains = _split_scores(draws)
    n = chains.shape[1]
    within, pooled = _variances(chains)

    def correlation(lag):
        products = [(c[: n - lag] - c.mean()) @ (c[lag:] - c.mean()) / (n - 1) for c in chains]
        return 1 - (within - np.mean(products)) / pooled

    time, previous = -1.0, np.inf
    for lag in range(0, n - 1, 2):
        previous = min(previous, correlation(lag) + correlation(lag + 1))
        if previous <= 0:
            break
        time += 2 * previous
    return chains.size / max(time, 1 / np.log10(chains.size))
