"""A small simulated study for the tests of stores, faults and flows."""

from tests.studies import write_long, write_study
from volspill.simulate.daily import daily_markets

STUDY = """
markets = ["US", "DE", "JP"]
simulated = true
{top}
[inputs.daily]
kind = "daily"
path = "daily*.csv"
[outputs.vrp]
kind = "premium"
implied_volatility = "daily.iv"
realized_variance = "daily.rv"
expectation = "trailing"
[outputs.index]
kind = "connectedness"
series = "vrp.premium"
model = {{ kind = "var", lags = 1 }}
window = 40
{tables}
"""


def small_data():
    return daily_markets(400, ["US", "DE", "JP"])[["iv", "rv"]]


def small_study(folder, days=120, top="", tables="", data=None):
    folder.mkdir(exist_ok=True)
    write_long((small_data() if data is None else data).isel(date=slice(days)), folder / "daily.csv")
    return write_study(folder, STUDY.format(top=top, tables=tables))
