"""Rolling R2 and extended joint beside NumPy loops, and what the pairwise indices cost. Needs ../shared."""

from unittest import mock

from benchmarks.timing import SHARED, compare, cpu_seconds  # isort: skip

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import volspill as vs
from volspill.models.connectedness import labelling


def lagged_windows(values, window, lags):
    """Each window's rows of [y(t), y(t-1), ..., y(t-lags)]."""
    rows = np.hstack([values[lags - lag : len(values) - lag] for lag in range(lags + 1)])
    return sliding_window_view(rows, window - lags, axis=0).swapaxes(1, 2)


def r2_loop(values, window, lags):
    """One correlation matrix a window, and one square root a market. Overall tables only."""
    n, m = values.shape[1], values.shape[1] * (lags + 1)
    others = [np.delete(np.arange(m), i) for i in range(n)]
    tables = []
    for rows in lagged_windows(values, window, lags):
        correlation, weights = np.corrcoef(rows.T), np.zeros((n, m))
        for i, rest in enumerate(others):
            roots, vectors = np.linalg.eigh(correlation[rest][:, rest])
            root = (vectors * np.sqrt(roots)) @ vectors.T
            weights[i, rest] = root**2 @ np.linalg.solve(root, correlation[i, rest]) ** 2
        tables.append(100 * weights.reshape(n, -1, n).sum(axis=1))
    return np.array(tables)


def r2_batched_loop(values, window, lags):
    """The same with all of a window's regressions in one call to LAPACK."""
    n, m = values.shape[1], values.shape[1] * (lags + 1)
    own, others = np.arange(n)[:, None], np.array([np.delete(np.arange(m), i) for i in range(n)])
    tables = []
    for rows in lagged_windows(values, window, lags):
        correlation = np.corrcoef(rows.T)
        roots, vectors = np.linalg.eigh(correlation[others[:, :, None], others[:, None]])
        root = (vectors * np.sqrt(roots)[:, None]) @ vectors.swapaxes(1, 2)
        weights = np.zeros((n, m))
        weights[own, others] = (root**2 @ np.linalg.solve(root, correlation[own, others, None]) ** 2)[:, :, 0]
        tables.append(100 * weights.reshape(n, -1, n).sum(axis=1))
    return np.array(tables)


def extended_joint_loop(values, window, lags, horizon):
    n, tables = values.shape[1], []
    others = [np.delete(np.arange(n), i) for i in range(n)]
    for rows in lagged_windows(values, window, lags):
        regressors = np.column_stack([rows[:, n:], np.ones(len(rows))])
        slopes = np.linalg.lstsq(regressors, rows[:, :n], rcond=None)[0]
        residuals = rows[:, :n] - regressors @ slopes
        sigma = residuals.T @ residuals / len(rows)
        companion, powers = np.vstack([slopes[:-1].T, np.eye(n * (lags - 1), n * lags)]), [np.eye(n, n * lags)]
        for _ in range(1, horizon):
            powers.append(powers[-1] @ companion)
        phi = np.array(powers)[:, :, :n]
        responses = phi @ sigma
        variances, table = (responses * phi).sum(axis=(0, 2)), (responses**2).sum(axis=0) / np.diag(sigma)
        for i, rest in enumerate(others):
            c = responses[:, i, rest].T
            joint = 100 * (c * np.linalg.solve(sigma[rest][:, rest], c)).sum() / variances[i]
            table[i] *= joint / table[i, rest].sum()
            table[i, i] = 100 - joint
        tables.append(table)
    return np.array(tables)


def main():
    daily = vs.read_series(SHARED / "data/connectedness/dy2012.csv")
    values = daily.to_numpy()

    def r2():
        return vs.connectedness(daily, vs.R2(lags=1), window=200)

    def rolling(identification="generalized"):
        return vs.connectedness(daily, vs.VAR(lags=4), identification=identification, window=200)

    compare("Rolling R2, 2,572 windows", r2, lambda: r2_loop(values, 200, 1), "NumPy loop", 20, 20, 3)
    compare("The same", r2, lambda: r2_batched_loop(values, 200, 1), "NumPy loop, batched by window", None, 20, 3)
    for peer in (r2_loop, r2_batched_loop):
        np.testing.assert_allclose(r2()["share"].sel(part="overall"), peer(values, 200, 1), atol=1e-8)

    ours, loop = lambda: rolling("extended_joint"), lambda: extended_joint_loop(values, 200, 4, 10)
    compare("Rolling extended joint, 2,572 windows", ours, loop, "NumPy loop", 20, 20, 3)
    np.testing.assert_allclose(ours()["share"], loop(), atol=1e-8)

    times = []
    for _ in range(100):  # in turns, so that a busy spell slows both
        with mock.patch.object(labelling, "of_pairs", lambda *_: {}):
            without = cpu_seconds(rolling, 0)[1]
        times.append((cpu_seconds(rolling, 0)[1], without))
    (usual, without), ratio = np.median(times, axis=0), np.median(np.divide(*np.transpose(times)))
    print(
        f"Rolling VAR with the pairwise indices: {usual:.4g} s; without them {without:.4g} s; "
        f"{ratio - 1:.1%} more in the median pair of calls (target under 10%)"
    )


if __name__ == "__main__":
    main()
