import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import volspill as vs
from volspill.models.memory.descriptive import Describe


@pytest.mark.parametrize(("root", "lags"), [(0.0, 0), (0.9, 4), (1.0, 2), (1.02, 1)])
def test_equal_scipy_statsmodels_and_arch(root, lags):
    from arch.unitroot import DFGLS
    from scipy.signal import lfilter
    from statsmodels.stats.diagnostic import acorr_ljungbox
    from statsmodels.tsa.adfvalues import mackinnonp

    x = 3 + lfilter([1], [1, -root], np.random.default_rng(0).standard_t(6, 300))
    result = vs.describe(np.insert(x, 50, np.nan), dfgls_lags=lags, ljung_box_lags=7).squeeze()
    unit_root = DFGLS(x, lags=lags)
    expected = {
        "skewness_test": stats.skewtest(x),
        "kurtosis_test": stats.kurtosistest(x),
        "jarque_bera": stats.jarque_bera(x),
        "dfgls": (unit_root.stat, mackinnonp(unit_root.stat, "n")),
        "ljung_box": acorr_ljungbox(x, [7]).iloc[0],
        "ljung_box_squares": acorr_ljungbox((x - x.mean()) ** 2, [7]).iloc[0],
    }
    for name, pair in expected.items():
        np.testing.assert_allclose([result[name], result[f"{name}_p_value"]], list(pair), rtol=1e-8, err_msg=name)
    assert result["dfgls_p_value"] == pytest.approx(unit_root.pvalue, abs=0.015)  # arch simulated its own surface


def test_the_unit_root_test_holds_its_size_where_students_p_value_does_not():
    walks = np.random.default_rng(0).standard_normal((1000, 1500)).cumsum(axis=0)
    result = vs.describe(walks, ljung_box_lags=1)
    assert (result["dfgls_p_value"] < 0.05).mean() == pytest.approx(0.05, abs=0.017)  # three standard errors
    assert (stats.t.cdf(result["dfgls"], 990) < 0.05).mean() > 0.08


def test_squares_are_taken_about_the_mean():
    """A Gaussian series with autocorrelation 0.2 has 0.04 in its squares, but nearly 0.2 if its mean is left in."""
    shocks = np.random.default_rng(0).standard_normal((501, 200))
    series = 10 + shocks[1:] + 0.2 * shocks[:-1]
    ours, raw = vs.describe(series)["ljung_box_squares"], vs.describe(series**2)["ljung_box"]
    np.testing.assert_allclose(ours, vs.describe(series - 10)["ljung_box_squares"])
    assert ours.mean() < 22 and raw.mean() > 35


@pytest.mark.filterwarnings("error")
def test_a_test_that_the_series_cannot_bear_is_missing():
    def missing(series):
        result = vs.describe(np.asarray(series, float))
        vs.summary(result)
        return {name for name in Describe.added if result[name].isnull().item() and "p_value" not in name}

    noise = np.random.default_rng(0).standard_normal(40)
    assert missing(noise) == set() and missing(noise[:27]) == missing(np.arange(40)) == {"dfgls"}
    assert len(missing(noise[:19])) == len(missing(np.ones(40))) == 8
    assert missing([1, 3] * 100) == {"dfgls", "ljung_box_squares", "weighted_ljung_box_squares"}


def test_table_and_a_result_without_the_tests():
    result = vs.describe(vs.simulate.daily_markets(100)["iv"], ljung_box_lags=5)
    table = vs.summary(result).tables[1]
    assert table.loc["Q(5) of squares", "DE"] == result["ljung_box_squares"].sel(market="DE")
    assert table.loc["DF-GLS: p-value", "JP"] == result["dfgls_p_value"].sel(market="JP")
    assert len(vs.summary(result.drop_vars(Describe.added)).tables) == 1


def test_describing_loads_no_large_library():
    script = """import sys, numpy, volspill as vs
vs.describe(numpy.arange(50.0) % 7)
sys.exit(bool({"statsmodels", "arch", "scipy.stats"} & set(sys.modules)))"""
    subprocess.run([sys.executable, "-c", script], check=True)
