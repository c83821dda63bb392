"""Coverage and size of the co-movement and transmission methods, on simulated data.

Run as `python -m benchmarks.accuracy.comovement_errors`.
"""

from benchmarks import timing  # noqa: F401  # isort: skip

import numpy as np
import pandas as pd
from scipy import signal, stats

from volspill.errors import collect_warnings
from volspill.models.comovement.dcc import dcc
from volspill.models.comovement.forbes_rigobon import forbes_rigobon
from volspill.models.comovement.measures import correlate
from volspill.models.transmission.var import transmission_var
from volspill.simulate.comovement import dcc_returns

ERRORS = ("hac", "robust", "classical")


def show(title, outcomes):
    shares = ", ".join(f"{100 * share:.1f}%" for share in np.mean(outcomes, axis=0))
    print(f"{title}: {shares} of {len(outcomes)} runs", flush=True)


def dcc_errors(runs=600):
    fits = [dcc(dcc_returns(1500, 2, seed=seed)["returns"]) for seed in range(runs)]
    outcomes = [[fit["converged"], fit["constant_correlation_p_value"] < 0.05] for fit in fits]
    show("DCC: converged, constancy rejected", outcomes)
    for name, truth in ("a", 0.05), ("b", 0.9):
        estimates, errors = np.array([[fit[name], fit[f"{name}_std_error"]] for fit in fits]).T
        print(
            f"DCC's {name}: standard deviation {estimates.std():.4f}, or {stats.iqr(estimates, scale='normal'):.4f} "
            f"from the quartiles; median standard error {np.nanmedian(errors):.4f}; "
            f"covered {np.mean(abs(estimates - truth) < 1.96 * errors):.1%}"
        )


def constant_run(seed):
    return [dcc(dcc_returns(750, 2, a=0, b=0, seed=seed)["returns"])["constant_correlation_p_value"] < 0.05]


def indicator_run(random, roots):
    """21-day sums of one AR(1) series against another, unrelated one, on 1,500 days."""
    daily, indicator = (signal.lfilter([1], [1, -root], random.normal(size=2020))[500:] for root in roots)
    sums, indicator = np.convolve(daily, np.ones(21), "valid"), indicator[20:]
    return [correlate(sums, indicator, "pearson", 0.95, 21).p_value < 0.05, stats.pearsonr(sums, indicator)[1] < 0.05]


def interdependence_run(random, root):
    """The source's volatility doubles for the last 250 of 1,000 days, and the receiver's loading stays."""
    source, own = signal.lfilter([1], [1, -root], random.normal(size=(2, 1000)))
    source[750:] *= 2
    frame = pd.DataFrame({"S": source, "R": 0.5 * source + own}, pd.date_range("2000-01-01", periods=1000))
    result = forbes_rigobon(frame, crisis=[frame.index[750].date(), None]).sel(receiver="R", source="S")
    return [result["p_value"] < 0.05, result["fisher_p_value"] < 0.05]


def response_run(seed, factor):
    """A VAR(1) whose shocks follow GARCH(1,1), and whose covariance has the Cholesky `factor`."""
    matrix, series = np.array([[0.7, 0.2], [0.0, 0.8]]), dcc_returns(700, 2, 0, 0, seed=seed)["returns"].to_numpy()
    for t in range(1, len(series)):
        series[t] += matrix @ series[t - 1]
    truth = np.array([np.linalg.matrix_power(matrix, day) @ factor for day in range(1, 11)])
    results = [transmission_var(series, errors=errors).squeeze().sel(horizon=slice(1, 10)) for errors in ERRORS]
    return [((own["response_lower"] < truth) & (truth < own["response_upper"])).mean() for own in results]


def main():
    random = np.random.default_rng(0)
    with collect_warnings():
        for roots in ((0.0, 0.9), (0.9, 0.99), (0.97, 0.995)):
            runs = [indicator_run(random, roots) for _ in range(1000)]
            show(f"Overlapping sums, AR(1) of {roots}, rejections at 5%: ours, plain", runs)
        for root in (0.0, 0.9):
            runs = [interdependence_run(random, root) for _ in range(400)]
            show(f"Forbes-Rigobon, AR(1) of {root}, rejections at 5%: ours, customary", runs)
        # The variances are 1. Their moving apart lowers the shocks' correlation, which a long run gives.
        factor = np.linalg.cholesky(np.corrcoef(dcc_returns(50_000, 2, 0, 0, seed=-1)["returns"].to_numpy().T))
        show(f"95% response bands, coverage: {', '.join(ERRORS)}", [response_run(seed, factor) for seed in range(150)])
        dcc_errors()
        show("Constant correlation, rejections at 5%", [constant_run(seed) for seed in range(200)])


if __name__ == "__main__":
    main()
