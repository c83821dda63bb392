"""Variants of the two forecasts that bear on the gaps to Sugihara's (2010) Table 2, on real data. Needs ../shared."""

import numpy as np
import pandas as pd
from scipy import optimize

import volspill as vs
from benchmarks.accuracy.expected_premia import MARKETS, PERIODS
from benchmarks.accuracy.memory_tables import read
from volspill.kernels.premia.arfimax import simulate_arfimax
from volspill.kernels.premia.heston import HIGHEST_B, LOWEST_A, LOWEST_B

HORIZON, WINDOW, PATHS = 21, 252, 1000
ARFIMAX = ["d", "delta", "mu_0", "mu_1", "mu_2", "sigma_u", "sigma_z"]


def without_history(fits, returns, rng):
    """ARFIMAX's paths with no past shocks, so that they start from mu_0."""
    normals, forecasts = np.tile(rng.standard_normal(10 * PATHS), 2), []
    for date, parameters in zip(fits.index, fits[ARFIMAX].to_numpy(), strict=True):
        offsets = rng.choice(10 * PATHS, (2, HORIZON), replace=False)
        outlook, window = np.full(HORIZON, parameters[2]), returns[:date].to_numpy()[-WINDOW:].copy()
        forecasts.append(252 * simulate_arfimax(parameters.copy(), outlook, window, normals, offsets)[0])
    return forecasts


def daily_steps(fits, rv, keep_positive, rng):
    """Heston's paths by daily normal steps with the exact mean and variance, which can fall below zero."""
    kappa, theta, sigma = (fits[[name]].to_numpy() for name in ("kappa", "theta", "sigma"))
    b = np.exp(-kappa / 252)
    a, paths, total = theta * (1 - b), np.repeat(252 * rv[fits.index].to_numpy()[:, None], PATHS, axis=1), 0
    for _ in range(HORIZON):
        spread = sigma * np.sqrt((1 - b) / kappa * (a / 2 + b * paths))
        paths = keep_positive(a + b * paths + spread * rng.standard_normal(paths.shape))
        total += paths.mean(axis=1) / HORIZON
    return total


def full_likelihood(window):
    """Heston's forecast when kappa and theta also fit the conditional variances, and whether one is at a bound."""
    v = window / window.mean()

    def deviance(point):
        variances = point[0] / 2 + point[1] * v[:-1]
        return np.log(np.mean((v[1:] - point[0] - point[1] * v[:-1]) ** 2 / variances)) + np.log(variances).mean()

    a, b = optimize.minimize(deviance, [0.3, 0.7], bounds=[(LOWEST_A, None), (LOWEST_B, HIGHEST_B)]).x
    decay = b ** np.arange(1, HORIZON + 1)
    forecast = 252 * window.mean() * np.mean(a * (1 - decay) / (1 - b) + decay * v[-1])
    return forecast, a == LOWEST_A or b in (LOWEST_B, HIGHEST_B)


def report(market, implied, rv, close):
    legs = {"implied_volatility": implied, "realized_variance": rv, "close": close}
    arfimax, heston = (
        vs.premium(**legs, expectation=name).squeeze("market", drop=True).to_pandas() for name in ("arfimax", "heston")
    )
    rng, forecasts = np.random.default_rng(0), pd.DataFrame({"arfimax": arfimax["realized"]})
    forecasts["without history"] = without_history(arfimax, np.log(close).diff(), rng)
    forecasts["heston"] = heston["realized"]
    forecasts["floored"] = daily_steps(heston, rv, lambda paths: np.maximum(paths, 0), rng)
    forecasts["reflected"] = daily_steps(heston, rv, np.abs, rng)
    full, at_bound = zip(*(full_likelihood(rv[:date].to_numpy()[-WINDOW:]) for date in heston.index), strict=True)
    forecasts["full likelihood"] = full
    premia = 1e4 * forecasts.sub(heston["implied"], axis=0)
    for name, (start, end) in PERIODS.items():
        print(f"\n{market}, {name}\n{premia[start:end].agg(['mean', 'median', 'std', 'skew']).round(2).to_string()}")
    print("Share of days on which Feller's condition fails, by period:")
    print([round((heston["feller_ratio"][start:end] < 1).mean().item(), 2) for start, end in PERIODS.values()])
    highest = premia["heston"].nlargest(4).round().to_frame().join(heston[["kappa", "status"]])
    print(f"Heston's highest premia\n{highest}")
    scores = vs.compare_forecasts({name: series.rename(market) for name, series in forecasts.items()}, rv)
    print("QLIKE", scores["qlike"].squeeze().to_series().round(3).to_dict())
    print(f"The full likelihood ends at a bound on {np.mean(at_bound):.0%} of days")


def main():
    implied = read("implied", "iv", MARKETS).sel(date=slice("2004-07", "2009-10"))
    panels = implied, read("realized", "rv", MARKETS), read("realized", "close", MARKETS)
    for market in MARKETS:
        report(market, *(panel.sel(market=market).to_series().dropna().rename(market) for panel in panels))


if __name__ == "__main__":
    main()
