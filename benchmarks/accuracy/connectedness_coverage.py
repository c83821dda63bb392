"""How often the 90% bootstrap bands of the total hold the truth, in simulated samples.

The last two cases are calibrated to dy2012 and need ../shared. Takes about four minutes on one core.
"""

import sys

from benchmarks.timing import SHARED  # isort: skip

import numpy as np

import volspill as vs
from tests.naive import connectedness as textbook
from tests.naive import connectedness_models as naive

SAMPLES, DRAWS = 1000, 199
D = [0.2, 0.25, 0.3, 0.35, 0.4]


def five_series(correlation):
    """A VAR(2) in which every market moves every other, the first more than the rest."""
    first = 0.35 * np.eye(5) + 0.03
    first[1:, 0] += 0.08
    return np.array([first, 0.1 * np.eye(5)]), (1 - correlation) * np.eye(5) + correlation


def like_dy2012():
    values = vs.read_series(SHARED / "data/connectedness/dy2012.csv").to_numpy()
    companion, sigma = textbook.fit_var(values, 4)
    return np.array(np.hsplit(companion[:4], 4)), sigma


def true_total(model, coefficients, sigma, d):
    """From the process's own moving-average matrices, not from a long sample."""
    if model.kind != "wavelet":
        phi = naive.integrated(naive.responses(np.hstack(coefficients), 10), np.broadcast_to(d, len(sigma)))
        return textbook.total(textbook.generalized(phi, sigma))
    haar = np.repeat([1.0, -1.0], 2 ** (model.levels - 1))
    filtered = np.apply_along_axis(np.convolve, 0, naive.responses(np.hstack(coefficients), 1000), haar)[:1000]
    covariance = (filtered @ sigma @ filtered.swapaxes(1, 2)).sum(axis=0)
    return textbook.total(textbook.generalized(np.eye(len(sigma))[None], covariance))


def report(name, model, process, rows, d=0.0):
    truth, found = true_total(model, *process, d), []
    for seed in range(SAMPLES):
        data = vs.simulate.var_markets(*process, rows, d, seed=seed)
        result = vs.connectedness(data, model, bootstrap=DRAWS, seed=seed)
        found.append([result[f"total{end}"].to_numpy().ravel()[-1] for end in ("", "_corrected", "_lower", "_upper")])
    estimate, corrected, lower, upper = np.transpose(found)
    print(
        f"| {name} | {rows} | {truth:.1f} | {estimate.mean():.1f} | {corrected.mean():.1f} | "
        f"{np.mean(upper - lower):.1f} | {np.mean((lower <= truth) & (truth <= upper)):.1%} |",
        flush=True,
    )


def main():
    cases = [
        ("VAR(2)", vs.VAR(lags=2), lambda: five_series(0.55), 500),
        ("FIVAR(2), d estimated", vs.FIVAR(lags=2), lambda: five_series(0.5), 500, D),
        ("FIVAR(2), d given", vs.FIVAR(lags=2, d=D), lambda: five_series(0.5), 500, D),
        ("wavelet, scale 1", vs.Wavelet(levels=1), lambda: five_series(0.65), 500),
        ("wavelet, scale 4", vs.Wavelet(levels=4), lambda: five_series(0.4), 252),
        ("VAR(4) like dy2012", vs.VAR(lags=4), like_dy2012, 200),
        ("wavelet, scale 4, like dy2012", vs.Wavelet(levels=4), like_dy2012, 252),
    ]
    print(f"{SAMPLES} samples of {DRAWS} draws")
    print("| case | rows | truth | mean estimate | mean corrected | mean width | coverage |")
    for name, model, process, *sample in cases:
        if all(word in name for word in sys.argv[1:]):
            report(name, model, process(), *sample)


if __name__ == "__main__":
    main()
