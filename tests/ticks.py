"""Small sets of ticks for tests."""

import numpy as np
import pandas as pd
import xarray as xr

NEW_YORK = {"hours": "09:30-16:00", "timezone": "America/New_York"}


def walk(*spans, every="1min", seed=0, size=3e-4):
    """Trades at even steps through each (start, end), on the local clock."""
    stamps = pd.DatetimeIndex(np.concatenate([pd.date_range(start, end, freq=every) for start, end in spans]))
    prices = 2000 * np.exp(np.random.default_rng(seed).normal(0, size, len(stamps)).cumsum())
    return pd.DataFrame({"timestamp": stamps, "price": prices.round(3)})


def sessions(*dates, **options):
    return walk(*((f"{date} 09:30", f"{date} 16:00") for date in dates), **options)


def removed(measures):
    """How many records each rule removed, for the rules that removed any."""
    return {rule: count for rule, count in measures["removed"].sum("date").to_series().items() if count}


def assert_same_measures(first, second):
    xr.testing.assert_allclose(first, second, rtol=1e-12, atol=0)
