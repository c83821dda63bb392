"""The tables of Raczko (2015), and the S&P 500 in 2019."""

import numpy as np
import pytest
import xarray as xr

from tests.studies import stored, update, write_study
from volspill import InputError
from volspill.models.results import count_flags
from volspill.models.tails.pareto import ParetoTail
from volspill.models.tails.physical import physical_tails
from volspill.models.tails.risk_neutral import risk_neutral_tails

LEFT, RIGHT = 1 / 0.925, 1.075
# Shape, scale and intensity, left then right. The Euro Stoxx's right intensity is printed as 0.2457.
TABLE_1 = {
    "US": [(0.2570, 0.0513, 1.1431), (0.0615, 0.0242, 0.7266)],
    "EU": [(0.2247, 0.0618, 1.4813), (0.0815, 0.0370, 1.2457)],
    "UK": [(0.2107, 0.0500, 0.9761), (0.0278, 0.0263, 0.6465)],
}
# Jumps a year beyond -20%, -10%, -7.5%, 7.5%, 10% and 20%.
TABLE_2 = {
    "US": [0.1052, 0.6627, 1.1431, 0.7266, 0.2666, 0.0082],
    "EU": [0.1758, 0.9338, 1.4813, 1.2457, 0.6457, 0.0632],
    "UK": [0.0760, 0.5542, 0.9761, 0.6456, 0.2526, 0.0074],
}
STUDY = """
[markets.US]
calendar = "XNYS"
[inputs.minutes]
kind = "ticks"
path = "DATA/intraday/spx_minutes/*.zip"
header = false
columns = { timestamp = 0, open = 1, close = 4 }
stamped = "start"
clocks = { "*2019.zip" = { timezone = "Europe/London", clock_offset = "-5h" } }
[inputs.options]
kind = "option_tails"
path = "DATA/options/spx_2019/*.csv.gz"
rate = { path = "DATA/options/rates/treasury_cmt.csv", unit = "decimal" }
quote_time = "15:20"
[outputs.realized]
kind = "realized_variance"
measures = "minutes"
overnight = "scale"
[outputs.crash]
kind = "tail_premia"
tail_measure = "options.tail_measure"
implied_variance = "options.variance"
returns = "minutes.returns"
realized_variance = "realized.rv"
continuous_variance = "realized.continuous_variance"
jump_threshold = 0.003
"""


def fitted_to_table_1(market):
    """The estimator's result on days whose tail measures are those that Table 1 implies."""
    levels = [[0.9, 0.9125, 0.925], [1.075, 1.0875, 1.1]]
    sides = zip(TABLE_1[market], (LEFT, RIGHT), levels, strict=True)
    measures = np.ravel([rate * ParetoTail(xi, sigma, start).tail_measure(k) for (xi, sigma, rate), start, k in sides])
    coords = {"date": xr.date_range("2012-01-02", periods=30), "moneyness": np.ravel(levels)}
    return measures, risk_neutral_tails(xr.DataArray(np.tile(measures, (30, 1)), coords)).isel(market=0)


@pytest.mark.parametrize("market", TABLE_1)
def test_table_2_follows_from_table_1(market):
    table = fitted_to_table_1(market)[1]["risk_neutral_jumps_beyond"].to_numpy()
    print(market, table.round(4), f"largest difference {np.abs(table - TABLE_2[market]).max():.5f}")
    np.testing.assert_allclose(table, TABLE_2[market], rtol=0, atol=0.001)


def test_tail_measures_and_variances_of_the_sp500():
    measures, result = fitted_to_table_1("US")
    np.testing.assert_allclose(measures[[0, -1]], [0.03612849, 0.00731900], rtol=0, atol=5e-9)
    np.testing.assert_allclose(result["risk_neutral_tail_variance"][0], [0.02362525, 0.00398813], rtol=0, atol=5e-9)


def test_us_premia_and_fear_index_in_2019(shared, tmp_path):
    study = write_study(tmp_path, STUDY.replace("DATA", str(shared / "data")))
    update(study)
    crash, options = (stored(study, step).isel(market=0, drop=True) for step in ("crash", "options"))
    for dims in (("side",), ("jump_size",)):
        print(crash[[name for name in crash if crash[name].dims == dims]].to_dataframe().T.to_string())
    print(crash[[name for name in crash if crash[name].dims == ("date",)]].mean().to_pandas().to_string())
    print(crash["tick_days"].item(), "tick days;", crash.sizes["date"], "option days:", count_flags(crash["status"]))
    for level in options["moneyness"].to_numpy():
        fit = options.sel(moneyness=level)
        print(level, np.bincount(fit["maturities"])[3:], count_flags(fit["price_status"]), end=" ")
        print(*(f"{x:.4f}" for x in (fit["r_squared"].mean(), fit["r_squared"].min(), fit["fit_error"].mean())))

    # An independent first computation gave about 0.22, 0.007 and 0.0002.
    priced, actual = crash["risk_neutral_jumps_beyond"], crash["physical_jumps_beyond"]
    ours = [priced.sel(jump_size=-0.1), priced.sel(jump_size=0.1), actual.sel(jump_size=-0.1)]
    np.testing.assert_allclose(ours, [0.22, 0.007, 0.0002], rtol=0.3)
    fear = crash["fear_index"].to_pandas().dropna()
    assert len(fear) == 56 and (fear > 0).all()  # two of the 58 files are of holidays
    assert str(fear.idxmax().date()) == "2019-05-07"  # after the threat of new tariffs on 5 May

    series = stored(study, "minutes")["returns"], stored(study, "realized")["continuous_variance"]
    with pytest.raises(InputError, match="only 1[0-9] returns in 50[0-9] days are beyond jump_threshold = 0.006"):
        physical_tails(returns=series[0], continuous_variance=series[1])
