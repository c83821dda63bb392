"""The five premia on real US, German and Japanese data, 2003 to 2009 (Sugihara 2010)."""

import numpy as np
import pytest

import volspill as vs
from volspill.kernels.status import NO_DATA, NOT_CONVERGED

MARKETS = ["US", "DE", "JP"]


@pytest.fixture(scope="module")
def legs(shared):
    def read(file, value):
        return vs.read_series(shared / f"data/daily/{file}.csv", value=value).sel(market=MARKETS)

    return {
        "implied_volatility": read("implied", "iv").sel(date=slice("2003", "2009")),
        "realized_variance": read("realized", "rv"),
        "close": read("realized", "close"),
    }


@pytest.fixture(scope="module")
def premia(legs):
    return {name: vs.premium(**legs, expectation=name) for name in ("realized", "trailing", "heston", "arfimax", "har")}


def test_all_five_premia_are_finite_on_every_trading_day(legs, premia):
    traded = (legs["implied_volatility"] + legs["realized_variance"]).notnull()
    assert (traded.sel(date="2008-10").sum("date") >= 22).all()
    for result in premia.values():
        assert (np.isfinite(result["premium"]).sum("date") == traded.sum("date")).all()
        assert not (result["status"] & NOT_CONVERGED).any()


def test_arfimax_barely_depends_on_the_seed(legs, premia):
    first = premia["arfimax"]
    moves = abs(vs.premium(**legs, expectation="arfimax", seed=1)["realized"] / first["realized"] - 1)
    days = (first["status"] != NO_DATA).sum("date")
    assert ((moves < 0.03).sum("date") / days >= 0.99).all()
