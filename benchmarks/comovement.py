"""DCC and correlations beside twins made of arch, NumPy and pandas."""

from benchmarks import timing  # isort: skip

import numpy as np
import pandas as pd

from tests.naive import comovement as naive
from volspill.models.comovement.correlations import correlations
from volspill.models.comovement.dcc import dcc
from volspill.simulate.comovement import correlated_premia, dcc_returns


def main():
    timing.describe_machine()
    path = timing.SHARED / "data/connectedness/g2020.csv"
    if path.exists():
        name, returns = "g2020", pd.read_csv(path, index_col=0, parse_dates=True)
    else:
        name, returns = "simulated returns", dcc_returns(4200, 4)["returns"].to_pandas()
    values = returns.to_numpy()
    np.testing.assert_allclose(dcc(returns)[["a", "b"]].to_dataarray(), naive.dcc_with_arch(values), atol=0.002)
    twins = {
        "arch and a NumPy recursion": (naive.dcc_quasi_by_loop, 10),
        "arch and a recursion vectorised with SciPy's lfilter": (naive.dcc_quasi_by_filter, None),
    }
    for twin, (recursion, target) in twins.items():
        timing.compare(
            f"DCC on {name}, with standard errors that the twin lacks",
            lambda: dcc(returns),
            lambda recursion=recursion: naive.dcc_with_arch(values, recursion),
            twin,
            target,
        )
    weekly = correlated_premia(1000, 7)["tail"].to_pandas()
    timing.compare(
        "Rolling Pearson, 7 markets x 1,000 weeks",
        lambda: correlations(weekly, window=50, measures="pearson"),
        lambda: weekly.rolling(50).corr(),
        "pandas",
    )
    timing.compare(
        "Rolling Kendall",
        lambda: correlations(weekly, window=50, measures="kendall"),
        lambda: [weekly[first : first + 50].corr("kendall") for first in range(20)],
        "pandas, scaled from 20 windows,",
        peer_scale=951 / 20,
    )


if __name__ == "__main__":
    main()
