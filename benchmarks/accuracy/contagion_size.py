"""The size and power of the contagion test, on simulated weekly premia of two markets.

Run as `python -m benchmarks.accuracy.contagion_size [RUNS]`.
"""

import sys

import numpy as np

from benchmarks import timing  # noqa: F401
from volspill.errors import collect_warnings
from volspill.models.comovement.contagion import contagion_test
from volspill.simulate.comovement import correlated_premia

# weeks, persistence, skew, the tail premia's correlation; that of the rest is 0.6
CASES = [
    (750, 0.0, 0.0, 0.6),
    (750, 0.8, 0.0, 0.6),
    (750, 0.9, 0.0, 0.6),
    (750, 0.97, 0.0, 0.6),
    (750, 0.9, 0.7, 0.6),
    (200, 0.9, 0.0, 0.6),
    (750, 0.9, 0.0, 0.7),
    (750, 0.9, 0.0, 0.8),
    (750, 0.9, 0.0, 0.9),
]


def main(runs=1000):
    print("weeks, persistence, skew, tail correlation: rejections at 5%, Pearson and Kendall; runs flagged")
    for case, (weeks, persistence, skew, tail) in enumerate(CASES):
        rejected, flagged = [], []
        for seed in range(case * runs, case * runs + (runs if tail == 0.6 else runs // 5)):
            premia = correlated_premia(weeks, 2, tail, 0.6, persistence, skew, seed)
            with collect_warnings():
                result = contagion_test(premia["tail"], premia["rest"], average="none", draws=199, seed=seed)
            rejected.append(result["mean_p_value"].to_numpy()[0] <= 0.05)
            flagged.append(result["status"].to_numpy().any())
        pearson, kendall = 100 * np.mean(rejected, axis=0)
        shares = f"{pearson:.1f}% {kendall:.1f}%; {100 * np.mean(flagged):.0f}% of {len(flagged)}"
        print(f"{weeks} {persistence} {skew} {tail}: {shares}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
