"""Realized measures against the known truth of simulated ticks: bias, error, and the jump test's size and power."""

import numpy as np
from scipy.stats import norm

import volspill as vs
from volspill.kernels.realized.measures import POWER_MEASURES, power_measures
from volspill.models.realized.measures import jump_statistic
from volspill.simulate.intraday import SESSIONS, ticks

DAYS = 2000
CONTINUOUS = ("bv", "medrv", "continuous_variance")


def main():
    daily = vs.simulate.daily_markets(DAYS, ["US"])
    own = daily.sel(market="US", drop=True)
    jumps = (own["rv"] - own["bv"]) / own["variance"]
    measures = vs.realized_measures(ticks(daily, every="5s", noise=1e-4), **SESSIONS["US"])
    measures["continuous_variance"] = vs.realized_variance(measures)["continuous_variance"].squeeze(drop=True)
    print(f"{DAYS} days; {int(measures['removed'].sel(rule='outlier').sum())} ticks removed as outliers")
    for name in ("rv", "rv_subsampled", "realized_kernel", *CONTINUOUS):
        errors = measures[name] / own["variance"] / (1 if name in CONTINUOUS else 1 + jumps) - 1
        print(f"{name}: bias {errors.mean().item():+.1%}, root mean square {np.sqrt((errors**2).mean()).item():.1%}")
    for title, days in (("no jump", jumps == 0), ("a jump of half the day's variance or more", jumps >= 0.5)):
        rates = [
            f"{(measures['jump_p_value'][days] < level).mean().item():.1%} at {level:.0%}" for level in (0.05, 0.01)
        ]
        print(f"jump test, {int(days.sum())} days with {title}: rejects {', '.join(rates)}")
    for title, shares in (("constant", np.ones(78)), ("U-shaped", 1 + 1.5 * np.linspace(-1, 0.8, 78) ** 2)):
        p_values = jumpless_p_values(shares)
        rates = [f"{(p_values < level).mean():.1%} at {level:.0%}" for level in (0.05, 0.01)]
        print(f"jump test, {len(p_values)} days of normal returns with {title} variance: rejects {', '.join(rates)}")


def jumpless_p_values(shares, days=40_000):
    returns = np.random.default_rng(0).standard_normal((days, len(shares))) * np.sqrt(shares)
    rows = (dict(zip(POWER_MEASURES, power_measures(day), strict=True)) for day in returns)
    return norm.sf([jump_statistic(row["rv"], row["bv"], row["tripower_quarticity"], len(shares)) for row in rows])


if __name__ == "__main__":
    main()
