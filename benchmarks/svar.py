"""The structural TVP-VAR on 3 simulated markets x 1,500 days, beside statsmodels' CFA simulation smoother."""

import time

from benchmarks.timing import compare, describe_machine, peak_megabytes  # isort: skip

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

from volspill.models.svar.equations import regression
from volspill.models.svar.estimator import TVPSVAR, tvp_svar
from volspill.simulate.drifting import drifting_var

DRAWS, PEER_DRAWS = 1_000, 100


def cfa_smoother(values):
    """The same nine coefficient paths, with all variances held fixed."""
    ys, xs = zip(*(regression(values, receiver, 1) for receiver in range(3)), strict=True)
    model = MLEModel(np.array(ys).T, k_states=9)
    design = np.zeros((3, 9, len(ys[0])))
    for receiver, x in enumerate(xs):
        design[receiver, 3 * receiver : 3 * receiver + 3] = x
    model["design"], model["obs_cov"], model["state_cov"] = design, np.eye(3), 1e-4 * np.eye(9)
    model["transition"] = model["selection"] = np.eye(9)
    model.ssm.initialize_known(np.zeros(9), np.eye(9))
    return model.simulation_smoother(method="cfa")


def main():
    describe_machine()
    series = drifting_var(1501)["series"]
    model, smoother = TVPSVAR(draws=DRAWS, burn_in=0, chains=1, keep=DRAWS // 10), cfa_smoother(series.to_numpy())
    panel = model.prepare({"series": series})
    compare(
        f"{DRAWS:,} whole draws (coefficients, volatilities and drifts)",
        lambda: [model.fit(panel, part) for part in model.parts(panel)],
        lambda: [smoother.simulate() for _ in range(PEER_DRAWS)],
        "CFA smoother, states only",
        target=3,
        repeats=3,
        peer_repeats=3,
        peer_scale=DRAWS / PEER_DRAWS,
    )
    started = time.process_time()
    fit = tvp_svar(series)
    seconds = time.process_time() - started
    print(f"A default fit (2 chains of 11,000 draws) with all its bands: {seconds:.1f} s, {peak_megabytes():.0f} MB")
    for name in ("coefficient", "volatility", "coefficient_drift", "volatility_drift"):
        rates = fit[f"{name}_ess"] / seconds
        print(f"  effective kept draws a second, {name}: least {rates.min():.0f}, median {rates.median():.0f}")


if __name__ == "__main__":
    main()
