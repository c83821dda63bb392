import tomllib

import polars as pl
import xarray as xr

import volspill as vs
from tests.studies import assert_equals_fresh_backfill, stored, update, write_long, write_study
from volspill.tasks.planning import plan_rows

RETURNS, SIDES = 'returns = "daily.r"', 'semivariance_up = "daily.up"\nsemivariance_down = "daily.down"'
PUBLISHED = 'model = { kind = "tvpvar", convention = "connectedness_approach", prior_rows = 60 }'
STEPS = {
    "rolling": ("portfolio", RETURNS, "window = 70"),
    "published": ("portfolio", RETURNS, PUBLISHED),
    "tested": ("asymmetric_spillovers", SIDES, "window = 70\nbootstrap = 19"),
    "whole": ("asymmetric_spillovers", RETURNS, PUBLISHED),
}


def test_updates_equal_python_and_a_backfill_in_other_chunks(tmp_path, monkeypatch):
    markets = vs.simulate.daily_markets(83, ["US", "DE", "JP"])
    data = xr.Dataset({"r": vs.transform(markets["close"], "log_return"), "up": markets["rv"], "down": markets["bv"]})
    data = data.isel(date=slice(1, None))
    text = 'markets = ["US", "DE", "JP"]\n[inputs.daily]\nkind = "daily"\npath = "daily.csv"\n'
    text += "".join('[outputs.{}]\nkind = "{}"\n{}\n{}\n'.format(name, *step) for name, step in STEPS.items())
    study = write_study(tmp_path, text)
    write_long(data.isel(date=slice(77)), tmp_path / "daily.csv")
    update(study)
    data["r"][73, 1] += 0.01  # a correction, with the new days
    data["up"][73, 1] *= 2
    write_long(data, tmp_path / "daily.csv")
    update(study)
    for name, (kind, roles, settings) in STEPS.items():
        series = {role: data[reference.removeprefix("daily.")] for role, reference in tomllib.loads(roles).items()}
        result, expected = stored(study, name), getattr(vs, kind)(**series, **tomllib.loads(settings))
        xr.testing.assert_allclose(result, expected, rtol=0, atol=1e-9)
        assert ("looks_ahead" in result.attrs) == (settings == PUBLISHED)
        assert [table.attrs for table in vs.summary(result).tables] == [t.attrs for t in vs.summary(expected).tables]
    assert len(pl.read_csv(vs.export(stored(study, "rolling"), tmp_path / "w.csv", ["weight"]))) == 13 * 4 * 3
    monkeypatch.setattr(plan_rows, "CHUNK_BYTES", 6000)
    assert_equals_fresh_backfill(study)
