import numpy as np
import polars as pl
import pytest
import xarray as xr

import volspill as vs
from tests.studies import assert_equals_fresh_backfill, stored, update, write_long, write_study
from volspill.errors import InputError
from volspill.kernels.status import AFTER_LAST_FIT
from volspill.models.svar.estimator import TVPSVAR, tvp_svar
from volspill.simulate.drifting import drifting_var

pytestmark = pytest.mark.filterwarnings("ignore::volspill.errors.ConvergenceWarning")
SETTINGS = {"lags": 2, "draws": 60, "burn_in": 30, "horizon": 3}
STUDY = """
store = "store"
markets = ["JP", "DE", "US"]
[inputs.daily]
kind = "daily"
path = "daily.csv"
[outputs.contagion]
kind = "tvp_svar"
series = { series = "daily.rv", transform = "log" }
refit = "monthly"
""" + "".join(f"{key} = {value}\n" for key, value in SETTINGS.items())


@pytest.fixture(scope="module")
def rv():
    return np.exp(drifting_var(90)[["series"]]).rename(series="rv")


def test_a_monthly_fit_equals_python_and_is_extended_until_the_next(tmp_path, rv, monkeypatch):
    study, calls, sample_part = write_study(tmp_path, STUDY), [], TVPSVAR.fit
    monkeypatch.setattr(TVPSVAR, "fit", lambda *args: calls.append(args[2]) or sample_part(*args))

    def run(last):
        calls.clear()
        write_long(rv.sel(date=slice(last)), tmp_path / "daily.csv")
        update(study)
        return stored(study, "contagion")

    first = run("2015-04-08")
    assert calls == [(receiver, chain) for receiver in range(3) for chain in range(2)]
    python = tvp_svar(np.log(rv["rv"].sel(date=slice("2015-03-31"))), **SETTINGS)
    xr.testing.assert_allclose(first.sel(date=slice("2015-03-31")), python)
    assert (first["status"] & AFTER_LAST_FIT > 0).equals(first["date"] > np.datetime64("2015-03-31"))

    second = run("2015-04-20")
    assert not calls
    xr.testing.assert_allclose(second.sel(date=first["date"]), first, rtol=0, atol=1e-12)
    assert_equals_fresh_backfill(study)

    third = run("2015-05-04")
    assert len(calls) == 6
    assert third.attrs["sample"].endswith("2015-04-30")
    assert_equals_fresh_backfill(study)
    exported = pl.read_parquet(vs.export(third, tmp_path / "contagion.parquet"))
    assert exported["total_upper"].count() == third.sizes["date"]


@pytest.mark.parametrize("volatility", ["stochastic", "constant"])
def test_the_filter_ends_where_a_refit_would(volatility):
    model = TVPSVAR(draws=2000, burn_in=200, chains=1, horizon=1, volatility=volatility, keep=400)
    panel = drifting_var(220, markets=("JP", "US"))["series"]
    early, full = (tvp_svar(data, **model.model_dump()) for data in (panel[:200], panel))
    filtered = vs.extend(early, panel).isel(date=-1)
    for name in ("coefficient", "volatility", "total"):
        width = (full[f"{name}_upper"] - full[f"{name}_lower"]).isel(date=-1)
        for end in ("", "_lower", "_upper"):
            assert (abs(filtered[name + end] - full[name + end].isel(date=-1)) <= 0.3 * width).all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rv: rv.where(rv["date"] != rv["date"][40], 0.0), "JP on 2015-03-02"),
        (lambda rv: rv.where(rv["date"] != rv["date"][40], -1.0), "JP on 2015-03-02"),
        (lambda rv: rv.isel(date=slice(30)), "need 22 dates, and the sample has 20"),
    ],
    ids=["zero", "negative", "short"],
)
def test_bad_data_stops_the_run(tmp_path, rv, spoil, message):
    write_long(spoil(rv), tmp_path / "daily.csv")
    with pytest.raises(InputError, match=message):
        update(write_study(tmp_path, STUDY))
