"""How often the 95% intervals of the tail parameters cover the truth, and the bias of a 14-day maturity.

Run as `python -m benchmarks.accuracy.tail_coverage [RUNS]`.
"""

import sys

import numpy as np

from benchmarks import timing  # noqa: F401
from volspill.errors import collect_warnings
from volspill.models.realized.variance import realized_variance
from volspill.models.tails import physical, risk_neutral
from volspill.models.tails.moments import fit_option_tail
from volspill.simulate.tail_prices import put_prices
from volspill.simulate.tails import MONEYNESS, OPTION_INTENSITIES, OPTION_TAILS, tail_markets

DAYS = 2520
PARAMETERS = [*risk_neutral.PARAMETERS, *physical.PARAMETERS]
DESIGNS = {
    "12% volatility, where returns beyond 0.6% are jumps": {},
    "20% volatility, where many are not": {"volatility": 0.2},
}


def one_run(seed, design):
    """(covered or not, estimate, truth) by parameter and side."""
    data = tail_markets(DAYS, ["US"], seed=seed, **design)
    continuous = realized_variance(data.assign(open=data["close"]))["continuous_variance"]
    with collect_warnings():  # of the diffusive share, which is reported
        fit = dict(physical.physical_tails(returns=data["returns"], continuous_variance=continuous).data_vars)
    fit |= risk_neutral.risk_neutral_tails(data["tail_measure"]).data_vars
    lower, estimate, upper = (np.array([fit[p + end][0] for p in PARAMETERS]) for end in ("_lower", "", "_upper"))
    truth = np.array([data[p][0] for p in PARAMETERS])
    return np.array([(lower <= truth) & (truth <= upper), estimate, truth]), fit["diffusive_share"].mean().item()


def coverage(most_runs):
    for runs, (title, design) in zip((most_runs, max(most_runs // 4, 1)), DESIGNS.items(), strict=True):
        outcomes, shares = zip(*(one_run(seed, design) for seed in range(runs)), strict=True)
        print(f"{runs} runs of {DAYS} days, {title}; diffusive_share {np.mean(shares):.3f}")
        for name, (covered, estimate, truth) in zip(PARAMETERS, np.mean(outcomes, 0).swapaxes(0, 1), strict=True):
            sides = (
                f"{c:6.1%}, mean {e:9.4g}, true {t:9.4g}" for c, e, t in zip(covered, estimate, truth, strict=True)
            )
            print(f"  {name:28} left {next(sides)}; right {next(sides)}")


def maturity_bias(years=14 / 365):
    print("Fits to exact 14-day prices: shape, scale, intensity, tail variance beyond 10%; left, then right")
    levels = MONEYNESS.reshape(1, -1)
    for volatility in (None, 0.02, 0.1, 0.15, 0.2):
        fits = [(tail.shape, tail.scale, rate) for tail, rate in zip(OPTION_TAILS, OPTION_INTENSITIES, strict=True)]
        if volatility:
            case = np.array([years]), np.array([volatility**2]), np.array([OPTION_INTENSITIES])
            measures = (put_prices(levels, *case, OPTION_TAILS) - np.maximum(levels - 1, 0)).reshape(2, 1, 3) / years
            fits = [fit_option_tail(measures[s].repeat(30, axis=0), MONEYNESS[s], 0.95).estimate for s in (0, 1)]
        cells = []
        for (shape, scale, rate), tail, level in zip(fits, OPTION_TAILS, (0.9, 1.1), strict=True):
            variance = rate * tail._replace(shape=shape, scale=scale).tail_variance(level)
            cells.append(f"{shape:.3f} {scale:.4f} {rate:.2f} {variance:.4f}")
        print(f"  {f'{volatility:.0%} diffusion' if volatility else 'truth':14}", " | ".join(cells))


def main(runs=200):
    maturity_bias()
    coverage(runs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
