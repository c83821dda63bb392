"""The paper's US sample. benchmarks/accuracy/jump_premia_us.py runs the four long chains."""

import numpy as np

from benchmarks.accuracy.jump_premia_us import us_series
from volspill.errors import collect_warnings
from volspill.models.jumps.estimator import jump_diffusion


def test_the_us_premium_peaks_in_late_2008_when_jumps_cluster(shared):
    with collect_warnings():
        fit = jump_diffusion(**us_series(shared), draws=200, burn_in=400, chains=1).squeeze("market")
    assert fit.sizes["date"] == 1989
    assert np.datetime64("2008-09-15") < fit["vrp"].idxmax() < np.datetime64("2009-01-01")
    np.testing.assert_allclose(fit["drp"] + fit["jrp"], fit["vrp"], rtol=1e-12)
    crisis, calm = fit.sel(date=slice("2008-10", "2008-12")), fit.sel(date="2014")
    assert crisis["jump_intensity"].mean() > 3 * calm["jump_intensity"].mean()
    assert crisis["drp"].mean() > crisis["jrp"].mean()  # as in Graph 3
    assert 4.41 < fit["estimate"].sel(parameter="alpha") < 13.01  # Table 1's interval
