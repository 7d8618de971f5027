from functools import partial

import numpy as np
import pytest

from benchmarks.markets import simulated
from solvers import estimators

ESTIMATORS = [
    estimators.sample_covariance,
    estimators.ledoit_wolf,
    estimators.oas,
    partial(estimators.adaptive, periods_per_year=252),
    partial(estimators.ewma, half_life=20),
]


def test_a_price_that_grows_at_a_fixed_rate_is_constant_and_one_tick_is_not():
    prices = 97.3 * np.array([1.0001, 1.004, 1, 1, 1.0001]) ** np.arange(500)[:, None]
    prices[123, 3] += 1e-6
    returns = prices[1:] / prices[:-1] - 1
    returns[:400, 4] = np.nan
    assert np.ptp(returns[:, 0]) > 0
    assert estimators.constant_columns(returns).tolist() == [True, True, True, False, True]


@pytest.mark.parametrize("gaps", [0, 8])
@pytest.mark.parametrize("shape", [(60, 4), (20, 150)])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_constant_column_has_no_risk_and_leaves_the_others_alone(estimator, shape, gaps):
    returns = simulated(*shape).returns
    returns[:gaps, 0] = np.nan
    alone, beside = estimator(returns), estimator(np.insert(returns, 2, 1e-4, axis=1))
    expected = np.insert(np.insert(alone.quadratic.dense(), 2, 0, axis=0), 2, 0, axis=1)
    np.testing.assert_allclose(beside.quadratic.dense(), expected, rtol=1e-10, atol=0)
    assert beside.shrinkage == alone.shrinkage
    assert type(beside.quadratic) is type(alone.quadratic)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_constant_columns_alone_have_a_covariance_of_zeros(estimator):
    assert not estimator(np.full((30, 3), 1e-4)).quadratic.dense().any()


def test_james_stein_does_not_shrink_a_known_mean():
    def shrunk(returns):
        return estimators.james_stein(returns.mean(axis=0), estimators.oas(returns).quadratic, len(returns))

    returns = simulated(60, 6).returns
    (alone, shrinkage), (beside, same) = shrunk(returns), shrunk(np.insert(returns, 0, 0.25, axis=1))
    np.testing.assert_allclose(beside, [0.25, *alone], rtol=1e-12)
    assert same == pytest.approx(shrinkage)


@pytest.mark.parametrize("estimator", [estimators.ledoit_wolf, estimators.oas])
def test_inflation_shows_what_shrinkage_does_to_bills_beside_stocks(estimator):
    returns = simulated(100, 6).returns * [1, 1, 1, 1, 0.01, 0]
    estimate = estimator(returns)
    ratios = estimate.quadratic.diagonal[:5] / returns.var(axis=0)[:5]
    np.testing.assert_allclose(estimate.inflation, [*ratios, 1])
    assert estimate.inflation[4] > 100
