"""`volspill init --public`, against a loopback server that serves simulated numbers in the publishers' layouts."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import volspill as vs
from tests.publisher import LOGIN_PAGE, answer, cut_off, isolate, publishing
from tests.studies import HERE, snapshot, update
from volspill.cli.init import EXAMPLES, papers

CBOE, FRED = "/api/global/us_indices/daily_prices/{}_History.csv", "/graph/fredgraph.csv?id={}"
INDICES = {"SP500": "VIX", "NASDAQ": "VXN", "DOW": "VXD", "RUSSELL": "RVX", "OIL": "OVX", "GOLD": "GVZ"}
CLOSES = {"SP500": "SP500", "NASDAQ": "NASDAQ100", "DOW": "DJIA", "OIL": "DCOILWTICO"}
DAYS = pd.bdate_range("2013-06-03", "2024-01-12")


def simulated():
    data = vs.simulate.daily_markets(len(DAYS), markets=list(INDICES)).assign_coords(date=DAYS)
    implied, closes = (data[name].to_pandas().round(2) for name in ("iv", "close"))
    holidays = DAYS.strftime("%m-%d").isin(["01-01", "07-04", "12-25"])
    implied[holidays] = closes[holidays] = np.nan
    closes.loc["2020-04-20", "OIL"] = -36.98
    return implied, closes[list(CLOSES)]


def publish(server, implied, closes, today, years=10):
    for market, name in INDICES.items():
        columns = [name] if name in ("OVX", "GVZ") else ["OPEN", "HIGH", "LOW", "CLOSE"]
        values = implied[market][:today].dropna()
        table = pd.DataFrame({column: values + (column != columns[-1]) for column in columns})
        table.index = pd.Index([f"{day.month:02}/{day.day:02}/{day.year}" for day in table.index.date], name="DATE")
        server.files[CBOE.format(name)] = table.to_csv(float_format="%.6f").encode()
    for market, name in CLOSES.items():
        first = pd.Timestamp(today) - pd.DateOffset(years=years) if name in ("SP500", "DJIA") else None
        table = closes[market][first:today].rename(name).rename_axis("observation_date")
        server.files[FRED.format(name)] = table.to_csv().encode()


def local_study(folder, server, command):
    command("init", folder, "--public")
    study = folder / "study.toml"
    study.write_text(re.sub(r"https://(cdn\.cboe\.com|fred\.stlouisfed\.org)", server.url, study.read_text()))
    assert study.read_text().count("://") == study.read_text().count("http://127.0.0.1:") == 10
    return study


def stored(study, step):
    return xr.open_zarr(study.parent / "store/current", group=step, chunks=None).load()


def test_no_example_that_is_run_unasked_has_an_address(tmp_path, command):
    assert [paper for paper in papers() if "://" in (EXAMPLES / f"{paper}.toml").read_text()] == []
    assert "does not name one paper" in command("init", tmp_path, "--paper", "public", code=2).err
    assert "Give one of them" in command("init", tmp_path, "--paper", "raczko", "--public", code=2).err


def test_the_public_study_loses_no_date(tmp_path, command, monkeypatch):
    pauses, (implied, closes) = isolate(monkeypatch, tmp_path), simulated()
    vix, sp500, dow = CBOE.format("VIX"), FRED.format("SP500"), FRED.format("DJIA")
    with publishing() as server, publishing() as mirror:
        server.has_tags, mirror.files = lambda path: not path.startswith("/graph"), server.files
        study = local_study(tmp_path / "study", server, command)

        def misbehave():
            server.scripts[vix] += [answer(503), answer(307, location=mirror.url + vix)]
            server.scripts[sp500] += [answer(429, retry_after=7), cut_off(server.files[sp500])]

        publish(server, implied, closes, "2023-12-20")
        misbehave()
        command("backfill", study, *HERE)
        assert pauses == pytest.approx([1, 7, 2], abs=0.5) and mirror.requests
        assert "implied_spillover" in (study.parent / "report.html").read_text()

        publish(server, implied, closes, "2024-01-03")
        before = snapshot(study.parent)
        for script, code, cause in [
            ([answer(503)] * 4, 3, "503 Service Unavailable"),
            ([cut_off(server.files[dow])] * 4, 3, "cut off"),
            ([answer(302, location="/login")], 2, "sent a web page"),
            ([answer(200, b"Too many requests. Try again later.\n")] * 2, 2, ""),
        ]:
            server.scripts[dow], server.files["/login"] = script, LOGIN_PAGE
            said = command("update", study, *HERE, code=code).err
            assert dow in said and cause in said and snapshot(study.parent) == before
        server.scripts.clear()

        publish(server, implied, closes, "2024-01-12")
        misbehave()
        summary = update(study)
        assert not any(server.scripts.values()) and "lack" not in str(summary.inputs["closes"].warnings)
        assert summary.outputs["spillover"].computed == 15 and b"2013-12-20" not in server.files[sp500]

        closes.loc[:"2013-12-19", ["SP500", "DOW"]] = np.nan  # never served
        closes.loc["2020-04-20", "OIL"] = np.nan
        for step, served in (("implied", implied), ("closes", closes)):
            (held,) = stored(study, step).values()
            assert held["date"].to_index().equals(served.dropna(how="all").index)
            np.testing.assert_array_equal(held, served.dropna(how="all"))

        publish(server, implied, closes, "2024-01-12", years=20)  # as if FRED had dropped nothing
        update(whole := local_study(tmp_path / "whole", server, command))
    for step in ("vrp", "spillover", "implied_spillover"):
        xr.testing.assert_allclose(stored(study, step), stored(whole, step), rtol=0, atol=1e-9)
        assert stored(study, step)["date"][-1] == DAYS[-1]
