import numpy as np
import pytest

import volspill as vs
from benchmarks.accuracy.asymmetry_size import semivariances
from tests.naive import asymmetry as naive
from volspill.models.inference.seeding import random_stream

NAMES = ("asymmetry", "to_asymmetry", "from_asymmetry", "net_asymmetry")


@pytest.fixture(scope="module")
def returns():
    return vs.transform(vs.simulate.daily_markets(91, ["US", "DE", "JP"])["close"], "log_return")


def joined(result, ending=""):
    return np.hstack([result[name + ending] for name in NAMES])


def test_equals_the_slow_twin():
    up, down = semivariances(np.random.default_rng(0), 83)
    result = vs.asymmetric_spillovers(up, down, horizon=6, window=80, bootstrap=39, seed=4)
    for end in (79, 82):
        own, sample = result.sel(date=end), (up[end - 79 : end + 1], down[end - 79 : end + 1], 2, 6)
        np.testing.assert_allclose(joined(own), naive.asymmetries(*sample), rtol=0, atol=1e-9)
        stream = random_stream(4, "asymmetric_spillovers", end)
        np.testing.assert_array_equal(joined(own, "_p_value"), naive.p_values(*sample, 39, stream))


def test_mirrored_returns_reverse_the_asymmetry(returns):
    result, mirrored = (vs.asymmetric_spillovers(returns=sign * returns, bootstrap=39) for sign in (1, -1))
    np.testing.assert_allclose(result["share"].sel(sign="negative"), vs.connectedness(returns.clip(max=0))["share"])
    np.testing.assert_allclose(joined(result), -joined(mirrored))
    np.testing.assert_array_equal(joined(result, "_p_value"), joined(mirrored, "_p_value"))
    assert result.attrs["simulated"]


def test_finds_common_falls_but_not_merely_larger_ones():
    up, down = semivariances(np.random.default_rng(0), 500, crashes=1.0)
    result = vs.asymmetric_spillovers(np.log(up), np.log(down), bootstrap=99)
    assert result["asymmetry"] < 0 and result["asymmetry_p_value"] == 0.01
    plain, larger = (vs.asymmetric_spillovers(up, size * down, bootstrap=39) for size in (1, 100))
    np.testing.assert_array_equal(joined(plain, "_p_value"), joined(larger, "_p_value"))


def test_both_signs_use_the_same_dates(returns):
    up, down = returns.clip(min=0) ** 2, returns.clip(max=0) ** 2
    down[30, 1] = np.nan
    with pytest.warns(vs.AlignmentWarning, match="kept 88 dates"):
        result = vs.asymmetric_spillovers(up, down[1:, ::-1])
    kept = np.delete(np.arange(90), [0, 30])
    np.testing.assert_allclose(joined(result), naive.asymmetries(up.values[kept], down.values[kept], 2, 10))


@pytest.mark.parametrize(
    "settings", [{"bootstrap": 19}, {"model": vs.TVPVAR(prior_rows=60)}, {"model": "r2", "window": 80}]
)
def test_tables_and_figures(returns, settings):
    result = vs.asymmetric_spillovers(returns=returns, **settings)
    total, sent, _, _, *tables = vs.summary(result).tables
    last = result.isel(date=-1, missing_dims="ignore")
    assert total["negative"].tolist() == last["total"].sel(sign="negative").values.ravel().tolist()
    assert sent["positive less negative"].tolist() == last["to_asymmetry"].values.ravel().tolist()
    assert ("p-value" in sent) == ("bootstrap" in settings) and len(tables) == last["total"].size
    assert vs.plot(result).to_dict(validate=False) and vs.summary(result.sel(sign="negative")).tables


def test_bad_input(returns):
    for arguments, message in [
        ({"semivariance_up": returns}, "Give either"),
        ({"semivariance_up": returns, "semivariance_down": returns, "returns": returns}, "Give either"),
        ({"semivariance_up": returns, "semivariance_down": 0 * returns}, "semivariance_down: US is constant"),
        ({"returns": 100 + returns}, "US has no negative return"),
        ({"returns": returns, "model": "tvpvar", "bootstrap": 99}, "for a var model"),
    ]:
        with pytest.raises(vs.InputError, match=message):
            vs.asymmetric_spillovers(**arguments)
