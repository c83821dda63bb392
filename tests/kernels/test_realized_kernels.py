import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.naive import realized as naive
from volspill.kernels.realized import cleaning
from volspill.kernels.realized import measures as realized
from volspill.kernels.realized.truncation import continuous_variance
from volspill.kernels.status import FLOORED

MINUTE = 60 * 10**9
HOURS = np.array([[0, 152], [210, 360]]) * MINUTE


def ticks(seed, count, hours=HOURS):
    random = np.random.default_rng(seed)
    times = np.unique(np.concatenate([random.integers(start, end, count) for start, end in hours]))
    return times, random.normal(0, 3e-4, len(times)).cumsum() + random.normal(0, 1e-4, len(times))


def test_repeated_stamps_give_their_median():
    random = np.random.default_rng(0)
    times, values = np.sort(random.geometric(0.05, 600)), random.normal(size=600)
    for ours, twin in zip(cleaning.merge_stamps(times, values), naive.merge_stamps(times, values), strict=True):
        assert_array_equal(ours, twin)


@pytest.mark.parametrize(("count", "limit"), [(12, 3), (51, 3), (52, 3), (400, 10), (400, 3), (400, 0.9)])
def test_the_screen_misses_no_outlier(count, limit):
    random = np.random.default_rng(count)
    prices = 7 + random.normal(0, 2e-4, count).cumsum() + random.standard_t(1.2, count) * 5e-4
    prices[count // 2] = 30
    found = cleaning.find_outliers(prices, float(limit), 0.01)
    assert found.any()
    assert found.tolist() == naive.outliers(prices.tolist(), limit, 0.01)


@pytest.mark.parametrize("limit", [6, 10])
def test_the_screen_misses_no_outlier_that_small_steps_lead_to(limit):
    prices = 7 + np.random.default_rng(0).normal(0, 1e-6, 900).cumsum()
    for centre, width in ((25, 1), (150, 6), (280, 2), (420, 5), (537, 3), (700, 4), (874, 1)):
        prices += 1.1e-3 * np.maximum(0, 1 - np.abs(np.arange(900) - centre) / width)
    found = cleaning.find_outliers(prices, float(limit), 1e-3)
    assert found[[25, 280, 537, 700, 874]].all()
    assert found.tolist() == naive.outliers(prices.tolist(), limit, 1e-3)


def test_a_lasting_jump_and_a_bounce_are_not_outliers():
    prices = np.repeat([7.0, 7.2], 100)
    prices[40] += 2e-4
    assert not cleaning.find_outliers(prices, 10.0, 1e-3).any()


def test_activity_matches_its_twin():
    times, prices = ticks(0, 100)
    assert_allclose(
        cleaning.activity(times, prices, 0, 30 * MINUTE, 10), naive.activity(times, prices, 0, 30 * MINUTE, 10)
    )


@pytest.mark.parametrize("offset", [0, 2 * MINUTE])
@pytest.mark.parametrize(("count", "traded"), [(8, HOURS), (300, HOURS), (50, HOURS[:1]), (50, HOURS[1:])])
def test_grid_returns_match_their_twin_and_span_the_day(count, traded, offset):
    times, prices = ticks(count, count, traded)
    returns = realized.grid_returns(times, prices, HOURS, 5 * MINUTE, offset)
    assert_allclose(returns, naive.grid_returns(times, prices, HOURS, 5 * MINUTE, offset))
    assert returns.sum() == pytest.approx(prices[-1] - prices[0])
    assert realized.longest_silence(times, HOURS) == naive.longest_silence(times, HOURS)


def test_measures_match_their_twins():
    times, prices = ticks(1, 700)
    returns = np.diff(prices)
    twin = naive.power_measures(returns)
    assert_allclose(realized.power_measures(returns), [twin[name] for name in realized.POWER_MEASURES], rtol=1e-12)
    for bandwidth in (0, 1, 6, 40, 5000):
        assert_allclose(realized.parzen_kernel(returns, bandwidth), naive.parzen_kernel(returns, bandwidth))
    assert_allclose(realized.realized_kernel(times, prices, HOURS), naive.realized_kernel(times, prices, HOURS))
    arguments = (times, prices, HOURS, 5 * MINUTE, 5)
    assert_allclose(realized.subsampled_variance(*arguments), naive.subsampled_variance(*arguments))


def test_every_measure_is_consistent_for_brownian_motion():
    measures = realized.power_measures(np.random.default_rng(0).normal(0, 1 / 500, 500**2))
    assert_allclose(measures, [1, 1, 1, 0.5, 0.5, 1, 1], rtol=0.03)


@pytest.mark.parametrize("whole_sample", [False, True])
def test_truncation_matches_its_twin(whole_sample):
    random = np.random.default_rng(0)
    counts = np.where(np.arange(30) % 7 == 3, 20, 40)
    returns = random.standard_t(3, (30, 40)) * np.linspace(2, 1, 40) * np.exp(random.normal(0, 0.6, (30, 1)))
    days = [day[:count] for day, count in zip(returns, counts, strict=True)]
    continuous, jumps, _ = continuous_variance(returns, counts, 3.0, whole_sample)
    assert_allclose(continuous, naive.continuous_variance(days, 3, whole_sample))
    assert_allclose(continuous + jumps, [day @ day for day in days])


def test_the_threshold_does_not_ratchet_down_under_constant_volatility():
    """A normal variable has 98.0% of its variance within 3 x 78^0.01 standard deviations."""
    returns = np.random.default_rng(0).normal(size=(4000, 78))
    continuous, jumps, _ = continuous_variance(returns, np.full(4000, 78), 3.0, False)
    assert 0.96 < continuous[2000:].sum() / (continuous + jumps)[2000:].sum() < 0.98


def test_truncation_recovers_from_a_leap_in_volatility_and_from_a_frozen_day():
    returns = np.random.default_rng(0).normal(size=(30, 78))
    returns[10:] *= 30
    returns[20] = 0
    continuous, jumps, status = continuous_variance(returns, np.full(30, 78), 3.0, False)
    assert status[11] == FLOORED
    assert (jumps[[14, 21, 22]] < 0.3 * continuous[[14, 21, 22]]).all()
