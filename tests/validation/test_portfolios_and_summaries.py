"""Portfolios, summary tests and frequency bands on real data, against R's ConnectednessApproach."""

import numpy as np
import pytest
from scipy import stats

import volspill as vs
from tests.validation.test_connectedness import close, read, reference

APART = ~np.eye(4, dtype=bool)


@pytest.mark.parametrize("long_only", [False, True])
def test_portfolios(shared, long_only):
    theirs, ours = reference(shared, "g2020_portfolios"), vs.portfolio(read(shared, "g2020"), long_only=long_only)
    # R's long-only minimum variance is not the optimum: see the next test.
    for strategy in ["minimum_correlation", "minimum_connectedness"] + ["minimum_variance"] * (not long_only):
        own, expected = ours.sel(strategy=strategy), theirs[f"{strategy}_{'long' if long_only else 'free'}"]
        close(own["weight"], expected["weights"])
        close(own["effectiveness"], expected["hedging_effectiveness"])
    for name, expected in {
        "hedge_ratio": theirs["hedge"]["ratio"],
        "hedge_effectiveness": theirs["hedge"]["hedging_effectiveness"],
        "pair_weight": theirs["bivariate"]["weight"],
        "pair_effectiveness": theirs["bivariate"]["hedging_effectiveness"],
    }.items():
        close(ours[name].to_numpy()[APART], np.array(expected)[APART])


def test_rs_long_weights_are_clipped_and_ours_have_less_variance(shared):
    theirs = reference(shared, "g2020_portfolios")
    covariance, clipped = np.array(theirs["covariance"]), np.array(theirs["minimum_variance_long"]["weights"])
    free, ours = (vs.portfolio(read(shared, "g2020"), long_only=only)["weight"][0].to_numpy() for only in (False, True))
    close(free.clip(0) / free.clip(0).sum(), clipped)
    variance = ours @ covariance @ ours
    assert variance < clipped @ covariance @ clipped - 1e-6
    close((covariance @ ours)[[0, 1, 3]], variance)  # the conditions of Karush, Kuhn and Tucker
    assert ours[2] == 0 and (covariance @ ours)[2] > variance


@pytest.mark.parametrize("name", ["dy2012", "g2020"])
def test_summary_statistics(shared, name):
    data, theirs = read(shared, name), reference(shared, f"{name}_summary")
    ours, squares = (vs.describe(each).sel(period="all") for each in (data, data**2))
    figures = {
        **{key: ours[key] for key in ("mean", "skewness", "excess_kurtosis", "jarque_bera")},
        "mean_p": ours["mean"].copy(data=2 * stats.t.sf(abs(ours["mean"] / ours["std_error"]), ours["count"] - 1)),
        "variance": ours["std"] ** 2,
        **{f"{key}_z": ours[f"{key}_test"] for key in ("skewness", "kurtosis")},
        **{f"{key}_p": ours[f"{key}_test_p_value"] for key in ("skewness", "kurtosis")},
        "jarque_bera_p": ours["jarque_bera_p_value"],
        "ers": ours["dfgls"],
    }
    for ending, own in (("", ours), ("_squares", squares)):  # R squares the data without removing its mean
        figures[f"plain_q{ending}"], figures[f"weighted_q{ending}"] = own["ljung_box"], own["weighted_ljung_box"]
        figures[f"weighted_q{ending}_p"] = own["weighted_ljung_box_p_value"]
    for market in theirs["settings"]["markets"]:
        assert theirs[market].keys() - figures.keys() == {"ers_critical_1_5_10"}
        for key, own in figures.items():
            assert own.sel(market=market).item() == pytest.approx(theirs[market][key], rel=0, abs=1e-6), (market, key)
    close(vs.correlations(data, measures="kendall")["correlation"].squeeze(), theirs["kendall"])


def test_the_recipe_for_a_forecast_horizon_of_100(shared):
    bands = reference(shared, "dy2012_frequency")["cases"]["pi_over_5_20_nahead100"]["bands"]
    ours = vs.connectedness(read(shared, "dy2012"), vs.VAR(4), horizon=101, bands=[10.1, 40.4])
    close(ours["share"], [band["table"] for band in bands])
