"""FIVAR, the TVP-VAR, quantile VAR and the bootstrap beside peers, and growth from 10 to 100 series.

Needs ../shared.
"""

import functools
import tracemalloc
import warnings

from benchmarks.timing import SHARED, compare, cpu_seconds  # isort: skip

import numpy as np

import volspill as vs


def total_of(phi, sigma):
    parts = ((phi @ sigma) ** 2).sum(axis=0) / np.diag(sigma)
    return 100 - 100 * np.mean(np.diag(parts) / parts.sum(axis=1))


def responses_of(slopes, horizon):
    n, k = slopes.shape
    phi, recent = [np.eye(n)], np.eye(k, n)
    for _ in range(horizon - 1):
        phi.append(slopes @ recent)
        recent = np.vstack([phi[-1], recent[:-n]])
    return np.array(phi)


def statsmodels_var(values, lags, horizon):
    from statsmodels.tsa.api import VAR

    fit = VAR(values).fit(lags)
    return fit.ma_rep(horizon - 1), fit.sigma_u


def numpy_var(values, lags, horizon):
    """Much of statsmodels' time goes on labels, so this is the harder peer."""
    x, y = lagged(values, lags), values[lags:]
    fitted = np.linalg.lstsq(x, y)[0]
    residuals = y - x @ fitted
    return responses_of(fitted.T[:, 1:], horizon), residuals.T @ residuals


def fivar_loop(values, window, lags, horizon, given, fit_var):
    from scipy import linalg, optimize, signal

    def weights(d, count):
        steps = np.arange(1, count)[:, None]
        return np.vstack([np.ones(len(d)), np.cumprod((steps - 1 - d) / steps, axis=0)])

    def objective(d, power):
        return np.log(np.exp(2 * d * logs) @ power)

    logs = np.log(np.arange(1, int(np.sqrt(window)) + 1))
    logs -= logs.mean()
    totals = []
    for end in range(window, len(values) + 1):
        rows, d = values[end - window : end] - values[end - window : end].mean(axis=0), given
        if given is None:
            powers = np.abs(np.fft.rfft(rows, axis=0)[1 : len(logs) + 1].T) ** 2
            d = np.array([optimize.minimize_scalar(objective, bounds=(-0.5, 1), args=(one,)).x for one in powers])
        short, sigma = fit_var(signal.fftconvolve(rows, weights(d, window), axes=0)[:window], lags, horizon)
        inverse = weights(-d, horizon)
        phi = np.stack([np.tril(linalg.toeplitz(inverse[:, i])) @ short[:, i] for i in range(len(d))], axis=1)
        totals.append(total_of(phi, sigma))
    return np.array(totals)


def lagged(values, lags):
    return np.hstack([np.ones((len(values) - lags, 1))] + [values[lags - lag : -lag] for lag in range(1, lags + 1)])


def numpy_filter(values, lags, horizon, prior_rows=200, factor=0.99):
    """Totals only, and without the check for explosive roots."""
    x, y, n, known = lagged(values, lags), values[lags:], values.shape[1], prior_rows - lags
    fitted = np.linalg.lstsq(x[:known], y[:known])[0]
    sigma = np.cov((y[:known] - x[:known] @ fitted).T, bias=True)
    state, spread = fitted.T.ravel(), np.kron(sigma, np.linalg.inv(x[:known].T @ x[:known]))
    totals, identity = [total_of(responses_of(fitted.T[:, 1:], horizon), sigma)], np.eye(n)
    for t in range(known, len(y)):
        design = np.kron(identity, x[t])
        error = y[t] - design @ state
        sigma = factor * sigma + (1 - factor) * np.outer(error, error)
        spread = (spread + spread.T) / (2 * factor)
        cross = design @ spread
        gain = np.linalg.solve(cross @ design.T + sigma, cross).T
        state, spread = state + gain @ error, spread - gain @ cross
        totals.append(total_of(responses_of(state.reshape(n, -1)[:, 1:], horizon), sigma))
    return np.array(totals)


def quantile_loop(values, window, lags, quantile):
    from statsmodels.regression.quantile_regression import QuantReg

    for end in range(window, len(values) + 1):
        rows = values[end - window : end]
        for target in rows[lags:].T:
            with warnings.catch_warnings(action="ignore"):  # it often stops at its limit of iterations
                QuantReg(target, lagged(rows, lags)).fit(quantile)


def bootstrap_loop(values, lags, draws):
    from statsmodels.tsa.api import VAR

    fit = VAR(values).fit(lags)
    for path in fit.simulate_var(len(values), nsimulations=draws):
        refit = VAR(path).fit(lags)
        total_of(refit.ma_rep(9), refit.sigma_u)


def beside_peers():
    markets = ["US", "DE", "CH", "EU", "JP"]
    implied = vs.read_series(SHARED / "data/daily/implied.csv", markets=markets)
    realized = vs.read_series(SHARED / "data/daily/realized.csv", markets=markets, value="rv")
    premium = vs.premium(implied_volatility=implied, realized_variance=realized, scale="volatility", dated="end")
    premium = premium["premium"].dropna("date").sel(date=slice(None, "2013-10-03"))
    values, windows = premium.to_numpy(), len(premium) - 499
    for name, d in ("estimated", None), ("given", np.linspace(0.1, 0.4, 5)):

        def ours(d=d):
            return vs.connectedness(premium, vs.FIVAR(lags=2, d=d), window=500)

        def loop(d=d, fit_var=numpy_var):
            return fivar_loop(values[:799], 500, 2, 10, d, fit_var)

        title = f"Rolling FIVAR, d {name}, {windows:,} windows"
        labelled = functools.partial(loop, fit_var=statsmodels_var)
        compare(title, ours, labelled, "NumPy, SciPy and statsmodels", 10, 3, peer_scale=windows / 300)
        compare(title, ours, loop, "NumPy and SciPy alone", repeats=3, peer_scale=windows / 300)
        np.testing.assert_allclose(ours()["total"][:300], loop(), atol=1e-3)  # the peer's d is good to 1e-5

    daily = vs.read_series(SHARED / "data/connectedness/dy2012.csv")

    def filtered():
        return vs.connectedness(daily, vs.TVPVAR(lags=4))

    compare("TVP-VAR(4) on dy2012", filtered, lambda: numpy_filter(daily.to_numpy(), 4, 10), "NumPy", 10, 10)
    np.testing.assert_allclose(filtered()["total"], numpy_filter(daily.to_numpy(), 4, 10), atol=1e-6)
    compare(
        "Rolling quantile VAR(4) at 0.05, 400 windows",
        lambda: vs.connectedness(daily[:599], vs.QuantileVAR(lags=4, quantile=0.05), window=200),
        lambda: quantile_loop(daily.to_numpy()[:204], 200, 4, 0.05),
        "statsmodels' fits alone",
        repeats=2,
        peer_scale=80,
    )
    compare(
        "Bootstrap of a VAR(2), 20 windows x 500 draws",
        lambda: vs.connectedness(premium[:519], vs.VAR(lags=2), window=500, bootstrap=500),
        lambda: bootstrap_loop(values[:500], 2, 250),
        "statsmodels",
        repeats=2,
        peer_scale=40,
    )


def growth(dates=40, window=500):
    """Time for each date, and the peak of the memory that NumPy and numba allocate, on simulated series."""
    models = {
        "VAR": vs.VAR(lags=1),
        "FIVAR": vs.FIVAR(lags=1),
        "RidgeVAR": vs.RidgeVAR(lags=1),
        "ElasticNetVAR": vs.ElasticNetVAR(lags=1),
        "TVPVAR, kronecker": vs.TVPVAR(prior_rows=window, state_covariance="kronecker"),
        "TVPVAR, full": vs.TVPVAR(prior_rows=window),
    }
    sizes = (10, 25, 50, 100)
    panels = [
        vs.simulate.var_markets(0.5 * np.eye(n) + 0.3 / n, 0.6 * np.eye(n) + 0.4, window + dates - 1) for n in sizes
    ]
    print(f"\n{dates} dates, 1 lag, {window} rows: ms a date / peak MB")
    print(f"{'series':18}" + "".join(f"{n:>16}" for n in sizes))
    for name, model in models.items():
        cells = []
        for panel in panels[: 3 if name.endswith("full") else None]:

            def run(panel=panel, model=model):
                return vs.connectedness(panel, model, window=None if model.kind == "tvpvar" else window)

            seconds = cpu_seconds(run, 1)[1]
            tracemalloc.start()
            run()
            cells.append(f"{1e3 * seconds / dates:.2f} / {tracemalloc.get_traced_memory()[1] / 1e6:.1f}")
            tracemalloc.stop()
        print(f"{name:18}" + "".join(f"{cell:>16}" for cell in cells))


def main():
    beside_peers()
    growth()


if __name__ == "__main__":
    main()
