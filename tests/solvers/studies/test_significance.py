import numpy as np
import pytest
from scipy.signal import lfilter

from solvers.studies.significance import long_run_variance, sharpe_test, tracking_test, variance_test


def test_on_normal_returns_the_standard_errors_are_the_textbook_ones():
    periods, rho = 200_000, 0.6
    first, second = np.random.default_rng(0).multivariate_normal([0.5, 0.3], [[1, rho], [rho, 1]], periods).T
    sharpe, variance = sharpe_test(first, second), variance_test(first, second)
    memmel = 2 - 2 * rho + (0.5**2 + 0.3**2 - 2 * 0.5 * 0.3 * rho**2) / 2
    assert sharpe.difference / sharpe.statistic == pytest.approx(np.sqrt(memmel / periods), rel=0.015)
    assert variance.difference / variance.statistic == pytest.approx(
        np.sqrt(4 * (1 - rho**2) / periods), rel=0.015
    )


def test_the_long_run_variance_of_an_autoregression():
    series = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=200_000))
    assert long_run_variance(series) == pytest.approx(1 / 0.5**2, rel=0.05)


@pytest.mark.parametrize("test", [sharpe_test, variance_test, tracking_test])
def test_equal_strategies_with_fat_tails_and_memory_differ_one_time_in_twenty(test):
    shocks = lfilter([1], [1, -0.3], np.random.default_rng(0).standard_t(8, (1000, 3, 400)))
    rejected = [
        test(0.2 + common + own, 0.2 + common + other).p_value < 0.05 for common, own, other in shocks
    ]
    assert 0.03 < np.mean(rejected) < 0.08


@pytest.mark.parametrize("test", [sharpe_test, variance_test, tracking_test])
def test_too_few_periods_or_the_same_returns_give_no_test(test):
    first, second = np.random.default_rng(0).normal(size=(2, 50))
    assert test(first[:5], second[:5]) is None
    assert test(first, first * (1 + 1e-15)) is None
