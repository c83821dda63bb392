"""The tables of connectedness, the structural VAR, the jump diffusion and the tails hold their results' values."""

import numpy as np
import pytest
import xarray as xr

import volspill as vs
from volspill.registry import maker_of

pytestmark = pytest.mark.filterwarnings("ignore::volspill.VolspillWarning")


@pytest.fixture(params=["in memory", "stored"])
def tables_of(request, tmp_path):
    def tables(result):
        if request.param == "stored":
            result.to_zarr(tmp_path / "step", mode="w", consolidated=False)
            result = xr.open_zarr(tmp_path / "step", consolidated=False)
        return list(maker_of(result).tables(result))

    return tables


def test_connectedness(tables_of):
    data = vs.simulate.daily_markets(205, ["US", "DE", "JP"])["iv"]
    settings = {"bootstrap": 30, "identification": "all_orderings", "groups": {"West": ["US", "DE"], "East": ["JP"]}}
    result = vs.connectedness(data, vs.FIVAR(d=[0.6, 0.2, 0.3]), window=200, **settings)
    (shares, totals, directions, groups, _, _, model), last = tables_of(result), result.isel(date=-1)
    assert shares.loc["DE", "US"] == last["share"].sel(receiver="DE", source="US")
    assert totals.iloc[0][["90% upper", "least over orderings", "flags"]].tolist() == [
        last["total_upper"],
        last["total_min"],
        "nonstationary",
    ]
    assert directions.loc[("JP", "from others"), "90% lower"] == last["from_others_lower"].sel(market="JP")
    assert groups.loc[("East", "net"), "bias-corrected"] == last["group_net_corrected"].sel(group="East")
    assert model["d"].tolist() == [0.6, 0.2, 0.3]
    assert len(tables_of(vs.connectedness(data.to_numpy()))) == 4


def test_structural_var(tables_of):
    series = vs.simulate.drifting_var(60)["series"]
    fit = vs.tvp_svar(series, draws=20, burn_in=5)
    (coefficients, volatility, *_, drifts, _), last = tables_of(fit), fit.isel(date=-1)
    term = last.sel(lag=0, receiver="US", source="DE")
    assert len(coefficients) == len(drifts) == 9
    assert coefficients.loc[("0", "US", "DE"), ["posterior mean", "R-hat"]].tolist() == [
        term["coefficient"],
        term["coefficient_rhat"],
    ]
    assert drifts.loc[("0", "US", "DE"), "90% upper"] == term["coefficient_drift_upper"]
    assert volatility["90% lower"].iloc[1] == last["volatility_lower"].sel(market="DE")
    assert len(tables_of(vs.tvp_svar(series.to_numpy(), draws=20, burn_in=5, volatility="constant"))) == 6


def test_jump_diffusion(tables_of):
    data = vs.simulate.jump_markets(70, ["US", "EU"])[["rv", "bv", "implied_variance"]]
    fit = vs.jump_diffusion(**data, draws=20, burn_in=5)
    (parameters, means, _, correlations), eu = tables_of(fit), fit.sel(market="EU")
    assert parameters.loc[("EU", "theta"), "95% upper"] == eu["estimate_upper"].sel(parameter="theta")
    assert "level" not in fit["estimate_lower"].attrs
    assert means["jump part"].iloc[1] == pytest.approx(eu["jrp"].to_numpy().mean())
    assert correlations.loc[("bv", "US", "EU"), "posterior mean"] == pytest.approx(eu["correlation"][3, 0].item())

    data["rv"][-3:, 1] = np.nan
    fit = vs.jump_diffusion(**data, draws=20, burn_in=5, covariance="diagonal")
    assert tables_of(fit)[-1].loc[("EU", "diffusive part"), "95% lower"] == fit["drp_lower"][-4, 1]
    undated = {name: series[:, 0].to_numpy() for name, series in data.items()}
    assert len(tables_of(vs.jump_diffusion(**undated, draws=20, burn_in=5))) == 3


def test_tails(tables_of):
    data = vs.simulate.tail_markets(markets=["US"])
    ticks = {"returns": data["returns"], "continuous_variance": data["variance"]}
    fit = vs.tail_premia(**data[["tail_measure", "implied_variance"]], realized_variance=data["rv"], **ticks)
    (premia, options, returns, jumps, samples), us = tables_of(fit), fit.sel(market="US", side="right")
    assert premia.loc[("US", "fear index"), "mean"] == pytest.approx(np.nanmean(us["fear_index"]))
    assert options.loc[("US", "right", "scale"), "standard error"] == us["risk_neutral_scale_std_error"]
    assert returns.loc[("US", "right", "slope"), "95% lower"] == us["physical_slope_lower"]
    assert jumps.loc[("US", "-0.1"), "risk-neutral"] == us["risk_neutral_jumps_beyond"].sel(jump_size=-0.1)
    assert samples.loc[("US", "right"), "jumps"] == us["jumps"]
    assert tables_of(vs.risk_neutral_tails(data["tail_measure"]))[0].equals(options)
    assert tables_of(vs.physical_tails(**ticks))[0].equals(returns)
