"""Findings of Sugihara (2010, section 5.2) on real JP, DE and US data, with short chains."""

import numpy as np
import pytest

from benchmarks.accuracy.contagion_findings import by_period, first_effect, run


@pytest.fixture(scope="module")
def fits(shared, tmp_path_factory):
    sampling = "draws = 1000\nburn_in = 200\nchains = 1\nkeep = 200\nhorizon = 2"
    return run(tmp_path_factory.mktemp("contagion"), shared, sampling, premia=["trailing"])


def test_every_analysis_is_finite_through_the_crisis(fits):
    for fit in fits.values():
        assert fit.attrs["sample"].startswith("2003-07")
        assert fit.sel(date="2008-10").sizes["date"]
        assert all(np.isfinite(fit[name]).all() for name in fit if "date" in fit[name].dims)


def test_returns_spill_over_everywhere_but_from_japan_to_the_us(fits):
    table = by_period(first_effect(fits["returns"]["coefficient"], "lag"))
    assert (table.loc["JP", "US"].abs() < 0.05).all()
    assert (table.drop(("JP", "US")) > 0.1).all(axis=None)
    change = table["Paribas"] - table["ordinary"]
    assert change["DE", "US"] > 0.1
    assert change["US", "DE"] < -0.05


def test_japanese_volatility_follows_the_us_more_after_mid_2007(fits):
    table = by_period(first_effect(fits["log_rv"]["contagion"], "horizon"))
    assert (table > 0).all(axis=None)
    assert table.loc[("US", "JP"), "Paribas"] > 1.2 * table.loc[("US", "JP"), "ordinary"]


def test_premia_spread_most_from_germany_to_the_us_after_lehman(fits):
    table = by_period(first_effect(fits["monthly_trailing"]["contagion"], "horizon"))
    assert (table["Lehman"] - table["Paribas"]).idxmax() == ("DE", "US")
