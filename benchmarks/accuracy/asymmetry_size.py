"""How often the test of symmetric spillovers rejects at 5%, on simulated markets with and without asymmetry."""

import numpy as np
from scipy.signal import lfilter

import volspill as vs
from benchmarks.timing import describe_machine

MARKETS, BARS, BURN_IN = 3, 26, 100
DAYS, SAMPLES, DRAWS = 250, 1000, 99


def correlated(stream, *shape):
    """Standard normal shocks with a correlation of 0.5 between markets."""
    return (stream.standard_normal((*shape, 1)) + stream.standard_normal((*shape, MARKETS))) / np.sqrt(2)


def intraday_returns(stream, days, leverage=0.0):
    """(day, bar, market), under log variances that are autoregressions with a root of 0.95."""
    shocks = correlated(stream, BURN_IN + days, BARS)
    news = np.sqrt(1 - leverage**2) * correlated(stream, BURN_IN + days) + leverage * shocks.sum(axis=1) / np.sqrt(BARS)
    return (shocks * np.exp(lfilter([0, 0.25], [1, -0.95], news, axis=0) / 2)[:, None])[BURN_IN:]


def semivariances(stream, days, leverage=0.0, crashes=0.0):
    """On one day in ten all markets fall together, by `crashes` daily standard deviations."""
    returns = intraday_returns(stream, days, leverage)
    returns[:, 0] -= crashes * np.sqrt(BARS) * (stream.random((days, 1)) < 0.1)
    return (returns.clip(min=0) ** 2).sum(axis=1), (returns.clip(max=0) ** 2).sum(axis=1)


def designs(stream, days):
    def named(pair):
        return dict(zip(("semivariance_up", "semivariance_down"), pair, strict=True))

    yield "symmetric", named(semivariances(stream, days))
    yield "symmetric, in logs", named(np.log(semivariances(stream, days)))
    yield (
        "signed returns, AR(1) of 0.2",
        {"returns": lfilter([1], [1, -0.2], intraday_returns(stream, days)[:, 0], axis=0)},
    )
    yield "leverage of -0.6", named(semivariances(stream, days, leverage=-0.6))
    for size in (0.5, 1.0):
        yield f"common falls of {size}, in logs", named(np.log(semivariances(stream, days, crashes=size)))


def main():
    describe_machine()
    found = {}
    for sample in range(SAMPLES):
        for name, data in designs(np.random.default_rng([DAYS, sample]), DAYS):
            result = vs.asymmetric_spillovers(**data, bootstrap=DRAWS, seed=sample)
            p_values = np.array([result["asymmetry_p_value"], result["to_asymmetry_p_value"][0]])
            found.setdefault(name, []).append([result["asymmetry"].item(), *(p_values <= 0.05)])
    for name, figures in found.items():
        mean, total, sent = np.mean(figures, axis=0)
        print(f"{name}: mean SAM {mean:.1f}; rejects {total:.1%}, and {sent:.1%} for one market's TO")


if __name__ == "__main__":
    main()
