"""Whether the contagion test finds a shared crash factor in estimated tail premia, and only a shared one.

Run as `python -m benchmarks.accuracy.tail_contagion [RUNS]`.
"""

import sys

import numpy as np

from benchmarks import timing  # noqa: F401
from volspill.errors import collect_warnings
from volspill.models.comovement.contagion import contagion_test
from volspill.models.realized.variance import realized_variance
from volspill.models.tails.premia import tail_premia
from volspill.simulate.tails import tail_markets

DAYS = 2520
DESIGNS = {
    "shared crash factor": {},
    "unshared, other factors correlated": {"shared_crash": False},
    "nothing shared, so both correlations are 0": {"shared_crash": False, "correlation": 0},
}


def one_run(seed, design, days=DAYS):
    data = tail_markets(days, ["US", "EU"], seed=seed, **design)
    premia = tail_premia(
        tail_measure=data["tail_measure"],
        implied_variance=data["implied_variance"],
        returns=data["returns"],
        realized_variance=data["rv"],
        continuous_variance=realized_variance(data.assign(open=data["close"]))["continuous_variance"],
    )
    with collect_warnings():
        test = contagion_test(premia["left_premium"], premia["truncated_premium"], measures=["pearson"], draws=499)
    return [test[f"mean_{name}"].item() for name in ("tail_correlation", "rest_correlation", "p_value_greater")]


def main(runs=100):
    print(f"{runs} runs of two markets and {DAYS} days; weekly Pearson correlations, one-sided test at 5%")
    for title, design in DESIGNS.items():
        tail, rest, p_value = np.array([one_run(seed, design) for seed in range(runs)]).T
        print(f"  {title}: tail {tail.mean():.2f}, rest {rest.mean():.2f}, contagion in {np.mean(p_value < 0.05):.0%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
