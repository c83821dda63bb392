import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import volspill as vs
from volspill.kernels.status import LONG_GAP, TOO_FEW_OBSERVATIONS
from volspill.simulate.intraday import SESSIONS, ticks


@pytest.fixture(scope="module")
def daily():
    return vs.simulate.daily_markets(300, ["JP"])


@pytest.fixture(scope="module")
def measures(daily):
    return vs.realized_measures(ticks(daily, records="bars", every="5m"), stamped="start", **SESSIONS["JP"])


def test_simulated_ticks_agree_with_their_daily_markets(daily):
    own = daily.sel(market="JP")
    for records, settings in (("trades", {}), ("quotes", {}), ("bars", {"stamped": "start"})):
        found = vs.realized_measures(ticks(daily, records=records), **SESSIONS["JP"], **settings)
        assert not found["status"].any()
        assert_allclose(found["close"], own["close"], atol=1e-4)
        assert (found["bv"] / own["variance"]).mean() == pytest.approx(1, abs=0.06)
        assert (found["overnight_return"] ** 2 / own["variance"]).mean() == pytest.approx(0.2, abs=0.06)
    assert ticks(daily.isel(date=slice(-2, None))).tail(302).equals(ticks(daily).tail(302))


def test_overnight_returns_are_added_or_scaled(measures):
    rv, night = measures["rv"].to_numpy(), np.log(measures["open"] / measures["close"].shift(date=1)).to_numpy()
    assert_allclose(vs.realized_variance(measures)["rv"][:, 0], rv)
    assert_allclose(vs.realized_variance(measures, overnight="add")["rv"][:, 0], rv + night**2)
    scaled = vs.realized_variance(measures, overnight="scale")
    assert scaled["rv"][:20].isnull().all() and (scaled["status"][:20] & TOO_FEW_OBSERVATIONS).all()
    assert_allclose(scaled["rv"][20, 0], rv[20] * (1 + sum(night[1:21] ** 2) / sum(rv[1:21])))
    whole = vs.realized_variance(measures, overnight="scale", sample="whole_sample")
    assert_allclose(whole["rv"][1:].sum(), sum(rv[1:] + night[1:] ** 2))
    assert "looks_ahead" in whole["rv"].attrs and "looks_ahead" not in whole["overnight_return"].attrs


def test_the_default_never_looks_ahead(measures):
    whole, early = (vs.realized_variance(m, overnight="scale") for m in (measures, measures.isel(date=slice(100))))
    xr.testing.assert_identical(whole.isel(date=slice(100)), early)
    assert "looks_ahead" not in whole.attrs


def test_continuous_variance_leaves_out_jumps(daily, measures):
    result, own = vs.realized_variance(measures).sel(market="series"), daily.sel(market="JP")
    assert_allclose(result["continuous_variance"] + result["jump_variance"], measures["rv"])
    large = own["rv"] - own["bv"] > 0.5 * own["variance"]
    assert large.sum() >= 3
    for days, tolerance in ((large, 0.2), (~large, 0.08)):
        assert (result["continuous_variance"] / own["variance"])[days].mean() == pytest.approx(1, abs=tolerance)


def test_the_pattern_spares_a_busy_open(measures):
    busy = measures.copy(deep=True)
    busy["returns"][:, 0] *= 4
    result = vs.realized_variance(busy).isel(date=slice(100, None))
    opens = (busy["returns"][100:, 0] ** 2).sum()
    assert result["jump_variance"].sum() - vs.realized_variance(measures)["jump_variance"][100:].sum() < 0.2 * opens


def test_a_return_over_a_missing_session_is_flagged_and_does_not_scale(measures):
    holed = measures.copy(deep=True).drop_isel(date=range(100, 120))
    holed["rv"][50], holed["status"][50] = np.nan, TOO_FEW_OBSERVATIONS
    result = vs.realized_variance(holed, overnight="scale")
    assert np.flatnonzero(result["status"] & LONG_GAP).tolist() == [50, 99]
    assert result["overnight_scale"][99] == result["overnight_scale"][98]


def test_frames_of_daily_values_will_do(measures):
    frame, expected = measures[["rv", "open", "close"]].to_dataframe(), vs.realized_variance(measures, overnight="add")
    for data in (frame, frame.reset_index(), {name: frame[name].rename("US") for name in frame}):
        assert_allclose(vs.realized_variance(data, overnight="add")["rv"], expected["rv"])


def test_bad_input_is_explained(measures):
    for data, message in (
        (measures[["rv", "close"]], "must hold rv, open and close"),
        (measures.assign_attrs(overnight="add"), "holds the overnight return already"),
        (measures.assign(open=-measures["open"]), "open: series is -.* on 2015-01-05"),
    ):
        with pytest.raises(vs.InputError, match=message):
            vs.realized_variance(data)
