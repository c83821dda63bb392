"""The five-market study on real data, through the command line, Prefect and Dask, against brute force."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from tests.naive import connectedness as naive
from tests.processes import processes

MARKETS = ["US", "DE", "CH", "EU", "JP"]
STUDY = """
markets = {markets}
[inputs.implied]
kind = "daily"
path = "{data}/implied.csv"
[inputs.realized]
kind = "daily"
path = "{data}/realized.csv"
[outputs.vrp]
kind = "premium"
implied_volatility = "implied.iv"
realized_variance = "realized.rv"
expectation = "realized"
[outputs.var]
kind = "connectedness"
series = "vrp.premium"
model = {{ kind = "var", lags = 2 }}
window = 252
end = 2013-10-03
"""
WAVELET = """
[outputs.wavelet_{leg}]
kind = "connectedness"
series = "vrp.{leg}"
model = {{ kind = "wavelet", filter = "haar", levels = 4 }}
identification = "all_orderings"
window = 252
end = 2013-10-03
"""
LEGS = ("premium", "implied", "realized")


def test_backfill_equals_brute_force(shared, tmp_path):
    data = shared / "data/daily"
    text = STUDY.format(markets=MARKETS, data=data) + "".join(WAVELET.format(leg=leg) for leg in LEGS)
    (tmp_path / "study.toml").write_text(text)
    with processes(tmp_path) as group:
        run = group.run("volspill", "backfill", "study.toml", "--workers", 2, "--json")
        group.assert_none_left()
    summary = json.loads(run.out())
    assert summary["dask_tasks"] >= 9 and summary["outputs"]["wavelet_premium"]["computed"] == 2298
    assert (tmp_path / "prefect/prefect.db").exists() and "INFO" not in run.err()

    iv, rv = (
        pd.read_csv(data / f"{file}.csv", parse_dates=["date"]).pivot(index="date", columns="market", values=column)
        for file, column in (("implied", "iv"), ("realized", "rv"))
    )
    premia = {market: naive.ex_post_premium(iv[market], rv[market]) for market in MARKETS}
    panels = {leg: pd.DataFrame({m: premia[m][leg] for m in MARKETS}).dropna().loc[:"2013-10-03"] for leg in LEGS}
    for leg, panel in panels.items():
        result = xr.open_zarr(tmp_path / "store/current", group=f"wavelet_{leg}").load()
        assert list(result["date"].to_index()) == list(panel.index[251:])
        expected = [
            naive.over_orderings(np.eye(5)[None], sigma)
            for first in range(2298)
            for sigma in naive.wavelet_covariances(panel.to_numpy()[first : first + 252], "haar", 4)
        ]
        for name in expected[0]:
            tables = np.reshape([each[name] for each in expected], result[name].shape)
            np.testing.assert_allclose(result[name], tables, rtol=0, atol=1e-8, err_msg=f"{leg} {name}")

    values = panels["premium"].to_numpy()
    shares = [naive.generalized(*naive.var_responses(values[first : first + 252], 2, 10)) for first in range(2298)]
    np.testing.assert_allclose(
        xr.open_zarr(tmp_path / "store/current", group="var")["share"], shares, rtol=0, atol=1e-8
    )
