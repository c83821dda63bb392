import numpy as np
import pandas as pd
import pytest

from volspill.errors import InputError
from volspill.ingest.sessions import Schedule, TradingHours


def in_utc(date, **settings):
    session = Schedule(TradingHours(**settings)).session(int(np.datetime64(date, "D").astype(int)))
    return " ".join(f"{pd.Timestamp(instant):%dT%H:%M}" for instant in session.hours.ravel())


@pytest.mark.parametrize(
    ("date", "settings", "expected"),
    [
        ("2018-03-09", {"calendar": "XNYS"}, "09T14:30 09T21:00"),
        ("2018-03-12", {"calendar": "xnys"}, "12T13:30 12T20:00"),
        ("2018-11-23", {"calendar": "XNYS"}, "23T14:30 23T18:00"),
        ("2018-11-22", {"calendar": "XNYS"}, ""),
        ("2018-11-21", {"calendar": "XNYS", "hours": "09:00-16:15"}, "21T14:00 21T21:15"),
        ("2018-11-23", {"calendar": "XNYS", "hours": "09:00-16:15"}, "23T14:00 23T18:00"),
        ("2018-03-09", {"calendar": "XTKS"}, "09T00:00 09T02:30 09T03:30 09T06:00"),
        ("2018-12-24", {"calendar": "XHKG"}, "24T01:30 24T04:00"),
        ("2018-03-12", {"hours": "18:00-17:00", "exchange_timezone": "America/New_York"}, "11T22:00 12T21:00"),
        ("2018-03-12", {"hours": "17:00-17:00"}, "11T17:00 12T17:00"),
        ("2018-03-12", {"hours": ["21:00-02:30", "09:00-15:00"]}, "11T21:00 12T02:30 12T09:00 12T15:00"),
        ("2018-03-12", {"calendar": "CMES"}, "11T22:00 12T21:00"),
        ("2018-03-11", {"hours": "00:00-24:00"}, "11T00:00 12T00:00"),
    ],
)
def test_hours(date, settings, expected):
    assert in_utc(date, **settings) == expected


def test_the_narrowest_special_hours_hold():
    special = {"..2018-11-30": "10:00-15:00", "2018-11-20": "closed", "2018-11-22": "10:00-11:00"}
    found = [
        in_utc(f"2018-{day}", calendar="XNYS", special_hours=special)
        for day in ("11-19", "11-20", "11-22", "11-24", "12-03")
    ]
    assert found == ["19T15:00 19T20:00", "", "22T15:00 22T16:00", "", "03T14:30 03T21:00"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "trading hours are unknown"),
        ({"calendar": "XNYZ"}, "is not a calendar. Did you mean"),
        ({"hours": "9.30 to 16"}, "is not a span of hours"),
        ({"hours": "09:00-12:00, 11:00-15:00"}, "in order"),
        ({"hours": "09:00-15:00", "exchange_timezone": "America/NewYork"}, 'Did you mean "America/New_York"'),
        ({"hours": "09:00-15:00", "special_hours": {"March": "closed"}}, "is not a date or a range"),
        ({"hours": "09:00-15:00", "special_hours": {"2018-03-09": "22:00-03:00"}}, "reach into another trading day"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        in_utc("2018-03-09", **settings)
