"""Real ticks and bars against published measures. Run with -s to see the figures."""

import numpy as np
import pandas as pd
import pytest

import volspill as vs
from tests.ticks import removed

pytestmark = pytest.mark.filterwarnings("error::volspill.errors.VolspillWarning")

BARS = {"calendar": "XNYS", "stamped": "start", "columns": {"timestamp": 0, "open": 1, "close": 4}}
TAQ = {"calendar": "XNYS", "timezone": "UTC"}


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data" / "intraday"


def published(folder, name):
    return pd.read_csv(folder / "published" / name, index_col=0, parse_dates=True)


def spy_errors(folder, measures):
    """Relative errors on all days, and in the weeks of 2019 when only one of the US and the UK had summer time."""
    errors = (measures["rv"].to_series() / published(folder, "SPYRM.csv.gz")["RV5"] - 1).abs().dropna()
    return errors, pd.concat([errors["2019-03-11":"2019-03-29"], errors["2019-10-28":"2019-11-01"]])


def continuous_share(measures):
    split = vs.realized_variance(measures)
    return (split["continuous_variance"].sum() / (split["continuous_variance"] + split["jump_variance"]).sum()).item()


def jumpless(measures):
    """With simulated normal returns, whose variance on each day is its bipower variation."""
    returns = measures["returns"]
    noise = returns * 0 + np.random.default_rng(0).standard_normal(returns.shape)
    return measures.assign(returns=noise * np.sqrt(measures["bv"] / returns.count("interval")))


def test_minute_bars_match_oxford_man_and_spy(folder):
    clocks = {"*2019.zip": {"timezone": "Europe/London", "clock_offset": "-5h"}}
    measures = vs.realized_measures(folder / "spx_minutes", clocks=clocks, **BARS)
    oxford = published(folder, "oxfordman_spx_2000_2019.csv.gz")
    rv, bv = (measures[ours].to_series().corr(oxford[theirs]) for ours, theirs in (("rv", "rv5"), ("bv", "bv")))
    errors, odd_weeks = spy_errors(folder, measures)
    split = vs.realized_variance(measures, overnight="scale")
    print(f"\n{int(measures['rv'].count())} days; correlation with Oxford-Man: rv {rv:.4f}, bv {bv:.4f}")
    print(f"median error against SPY: {errors.median():.2%}; on {len(odd_weeks)} odd days {odd_weeks.median():.2%}")
    print(
        f"continuous share {continuous_share(measures):.3f}; without jumps {continuous_share(jumpless(measures)):.3f}"
    )
    print(f"bipower share {(measures['bv'].sum() / measures['rv'].sum()).item():.3f}")
    print(f"overnight scale {split['overnight_scale'][-1].item():.3f}")
    assert measures["rv"].count() == 503 and len(odd_weeks) == 20
    assert min(rv, bv) >= 0.995
    assert max(errors.median(), odd_weeks.median()) <= 0.025


def test_the_weeks_of_a_wrong_clock_are_found(folder):
    with pytest.warns(vs.DataWarning, match="On 20 of 252 days, from 2019-03-11 to 2019-11-01, .* 1 h earlier"):
        measures = vs.realized_measures(folder / "spx_minutes" / "*2019.zip", **BARS)
    error = spy_errors(folder, measures)[1].median()
    print(f"\nread as New York time, the odd days err by {error:.1%}")
    assert error > 0.1


def test_firstrate_minute_bars_resample_to_its_five_minute_bars(folder):
    one, five = (vs.realized_measures(folder / "firstrate" / f"SPX_{length}min*", **BARS) for length in (1, 5))
    assert one["returns"].count() == 12 * 78
    for name in ("open", "close", "returns", "rv", "bv"):
        np.testing.assert_array_equal(one[name], five[name])


def test_cleaning_raw_trades_gives_those_of_highfrequency(folder):
    ours = vs.realized_measures(folder / "taq" / "sample_tdataraw*", venue="N", conditions="@EFI", **TAQ)
    theirs = vs.realized_measures(folder / "taq" / "sampleTData*", **TAQ)
    print(f"\n{removed(ours)}; kept {ours['observations'].values}")
    assert removed(theirs) == {} and ours["observations"].sum() == 7168
    for name in ("observations", "returns", "realized_kernel"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-9, atol=1e-14)


def test_raw_quotes_agree_with_trades(folder):
    morning = TAQ | {"hours": "09:30-11:55", "venue": "N"}
    quotes, trades = (vs.realized_measures(folder / "taq" / f"sample_{kind}dataraw*", **morning) for kind in "qt")
    ratio = (quotes["realized_kernel"] / trades["realized_kernel"]).item()
    print(f"\nrealized kernel of quotes over that of trades: {ratio:.3f}")
    assert ratio == pytest.approx(1, abs=0.15)


def test_utc_stamps_read_as_local_draw_a_warning(folder):
    with pytest.warns(vs.DataWarning, match="h later than the trading hours"):
        vs.realized_measures(folder / "taq" / "sample_tdataraw*", calendar="XNYS")
    vs.realized_measures(folder / "taq" / "sample_qdataraw*", **TAQ)
