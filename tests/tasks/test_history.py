"""The invariant under accidents: the store equals a backfill of the inputs together with the rows that are kept."""

import numpy as np
import polars as pl
import pytest
import xarray as xr

import volspill as vs
from tests.studies import assert_same_store, update, write_long, write_study
from volspill.tasks.health import store_health

MARKETS, DAYS = ["US", "DE"], 60
DAILY = vs.simulate.daily_markets(DAYS, MARKETS)
STUDY = """
markets = ["US", "DE"]
simulated = true
[inputs.data]
{input}
[outputs.moving]
kind = "correlations"
series = "data.{variable}"
measures = ["pearson"]
window = 3
"""
KINDS = {
    "daily": ("iv", 'kind = "daily"\npath = "{market}"'),
    "ticks": ("rv", 'kind = "ticks"\npath = "{market}"\nhours = "09:30-16:00"\ntimezone = "America/New_York"'),
    "options": ("variance", 'kind = "options"\npath = "{market}"'),
}
ACCIDENTS = [
    "truncated",
    "half-written",
    "archived",
    "vanished",
    "restored",
    "restored",
    "corrected",
    "partly restored",
]


def records(kind, market):
    """One frame for each day."""
    if kind == "daily":
        frame = pl.from_pandas(DAILY[["iv", "rv"]].sel(market=market, drop=True).to_dataframe().reset_index())
    elif kind == "ticks":
        frame = vs.simulate.ticks(DAILY, market, every="5m", session=vs.simulate.SESSIONS["US"])
    else:
        frame = vs.simulate.option_chains(DAILY, market)
    day = pl.col("timestamp" if kind == "ticks" else "date").cast(pl.Date)
    return [rows for _, rows in frame.group_by(day, maintain_order=True)]


def lay_out(folder, kind, frames, days):
    """Files of ten days each. Those that stay the same are left alone."""
    for market in MARKETS:
        (folder / market).mkdir(parents=True, exist_ok=True)
        for first in range(0, DAYS, 10):
            path = folder / market / f"{first}.csv"
            rows = [frames[market][day] for day in range(first, first + 10) if day in days[market]]
            if not rows:
                path.unlink(missing_ok=True)
            elif not path.exists() or path.read_text() != pl.concat(rows).write_csv():
                pl.concat(rows).write_csv(path)
    return write_study(folder, STUDY.format(variable=KINDS[kind][0], input=KINDS[kind][1]))


@pytest.mark.parametrize(("kind", "seed"), [("daily", 0), ("daily", 1), ("daily", 2), ("ticks", 3), ("options", 4)])
def test_no_published_date_is_lost_unless_the_rule_allows_it(tmp_path, kind, seed):
    rng, frames, today = np.random.default_rng(seed), {market: records(kind, market) for market in MARKETS}, 32
    files = {market: set(range(today)) for market in MARKETS}
    published, archived = ({market: set() for market in MARKETS} for _ in range(2))
    for turn, accident in enumerate(["none", *rng.permutation(ACCIDENTS), "half-written", "truncated"]):
        struck, cut, today = rng.choice(MARKETS), rng.integers(8, today - 8), today + 2
        for market in MARKETS:
            files[market] |= {today - 2, today - 1}
        files[struck] = {
            "none": files[struck],
            "truncated": {day for day in files[struck] if day >= cut},
            "half-written": {day for day in files[struck] if day < cut},
            "archived": {day for day in files[struck] if day >= cut // 10 * 10},
            "vanished": set(),
            "restored": set(range(today)),
            "partly restored": files[struck] | {cut // 2},
            "corrected": files[struck] - set(rng.choice(today, 3).tolist()),
        }[accident]

        unexplained = {}
        for market, now in files.items():  # the rule, as docs/operations.md states it
            lost = published[market] - now
            archived[market] = {day for day in lost if day in archived[market] or (now and day < min(now))}
            others = lost - archived[market]
            unexplained[market] = others if len(others) > 5 or not now else set()
            published[market] = now | archived[market] | unexplained[market]

        study = lay_out(tmp_path / "run", kind, frames, files)
        update(study, action="backfill" if turn % 5 == 4 else "update")
        update(lay_out(tmp_path / str(turn), kind, frames, published), action="backfill")
        assert_same_store(tmp_path / "run/store", tmp_path / f"{turn}/store")
        reported = {lost["market"]: lost["dates"] for lost in store_health(vs.load_study(study)).missing_history}
        assert reported == {market: len(days) for market, days in unexplained.items() if days}
    assert not update(study).committed


def test_a_column_that_ended_long_ago_is_kept_as_routine(tmp_path):
    data = DAILY[["iv", "rv"]].copy(deep=True)
    data["rv"][20:] = np.nan
    study = write_study(tmp_path, '[inputs.data]\nkind = "daily"\npath = "data.csv"')
    for first in (0, 30):
        write_long(
            data.isel(date=slice(first, None), market=slice(None, None, -1 if first else 1)), tmp_path / "data.csv"
        )
        assert update(study).inputs["data"].warnings == []
        xr.testing.assert_allclose(vs.open_store(tmp_path / "store")["data"].to_dataset(), data)


def test_lone_columns_under_the_vendors_own_names_stay_one_variable(tmp_path):
    for market, name in (("US", "close"), ("DE", "last")):
        DAILY["iv"].sel(market=market).to_series().rename(name).to_csv(tmp_path / f"{market}.csv")
    study = write_study(tmp_path, '[inputs.data]\nkind = "daily"\npath = { US = "US.csv", DE = "DE.csv" }')
    update(study)
    (tmp_path / "DE.csv").unlink()
    assert update(study).inputs["data"].computed == 0
    study.write_text(study.read_text().replace(', DE = "DE.csv"', ""))
    update(study)
    assert vs.open_store(tmp_path / "store")["data"]["market"].to_numpy().tolist() == ["US"]
