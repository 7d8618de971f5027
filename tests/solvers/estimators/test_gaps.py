from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.markets import simulated
from solvers import estimators
from solvers.quadratic import Dense, LowRank

ESTIMATORS = [
    estimators.sample_covariance,
    estimators.ledoit_wolf,
    estimators.oas,
    partial(estimators.adaptive, periods_per_year=252),
    partial(estimators.ewma, half_life=200),
]


def correlations(estimate):
    volatilities = np.sqrt(estimate.quadratic.diagonal)
    return estimate.quadratic.dense() / np.outer(volatilities, volatilities)


@pytest.mark.parametrize("noise", [0.02, 0.5, 2])
def test_a_late_listing_gets_stambaughs_maximum_likelihood_estimate(noise):
    rng = np.random.default_rng(0)
    old = rng.normal(size=3000) * np.repeat([2, 1], 1500)
    new = (0.8 * old + noise * rng.normal(size=3000))[2000:]
    slope, intercept = np.polyfit(old[2000:], new, 1)
    expected = old.var() * np.outer([1, slope], [1, slope])
    expected[1, 1] += np.var(new - intercept - slope * old[2000:])
    returns = np.column_stack([old, np.append(np.full(2000, np.nan), new)])
    np.testing.assert_allclose(estimators.sample_covariance(returns).quadratic.dense(), expected, rtol=0.02)


@pytest.mark.parametrize("assets", [6, 40, 700])
def test_assets_listed_together_keep_the_risk_that_only_they_share(assets):
    returns = simulated(300, assets).returns
    returns[:, :3] += np.random.default_rng(5).normal(0, 0.08, (300, 1))
    returns[:240, :3] = np.nan
    found = correlations(estimators.sample_covariance(returns))[:3, :3]
    np.testing.assert_allclose(found, np.corrcoef(returns[240:, :3].T), atol=0.12)


def test_a_second_share_class_listed_late_among_many_assets_does_not_diversify_the_first():
    returns = simulated(500, 200).returns
    returns[:, 1] = returns[:, 0] + np.random.default_rng(7).normal(0, 0.001, 500)
    returns[:400, 1] = np.nan
    assert correlations(estimators.sample_covariance(returns))[0, 1] > 0.97


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_scattered_gaps_do_not_weaken_correlations(estimator):
    returns = simulated(1500, 8).returns
    gapped = np.where(np.random.default_rng(3).random(returns.shape) < 0.3, np.nan, returns)
    errors = correlations(estimator(gapped)) - correlations(estimator(returns))
    assert abs(errors.mean()) < 0.02
    np.testing.assert_allclose(
        estimator(gapped).quadratic.diagonal, estimator(returns).quadratic.diagonal, 0.15
    )


@settings(max_examples=40)
@given(
    st.integers(0, 10**6), st.integers(11, 40), st.sampled_from([1, 2, 5, 140]), st.sampled_from(ESTIMATORS)
)
def test_any_gaps_give_a_semidefinite_estimate_with_risk_for_all(seed, periods, assets, estimator):
    rng = np.random.default_rng(seed)
    returns = simulated(periods, assets, seed).returns * 10 ** rng.uniform(-3, 1, assets)
    returns[:, -1] = returns[:, 0]
    for column in returns.T:
        column[rng.permutation(periods)[rng.integers(10, periods + 1) :]] = np.nan
    estimate = estimator(returns)
    assert np.linalg.eigvalsh(correlations(estimate))[0] > -1e-10
    assert (estimate.quadratic.diagonal > 0.2 * np.nanvar(returns, axis=0)).all()
    assert assets < 100 or isinstance(estimate.quadratic, LowRank)


@pytest.mark.parametrize("values", [0, 1, 9])
@pytest.mark.parametrize("estimator", [*ESTIMATORS, estimators.sample_mean])
def test_an_asset_with_too_few_values_is_named(estimator, values):
    returns = simulated(50, 4).returns
    returns[:, 0], returns[values:, 2] = 0, np.nan
    with pytest.raises(estimators.TooFewValues) as failure:
        estimator(returns)
    assert failure.value.assets.tolist() == [2]


def test_the_mean_is_that_of_an_assets_own_values():
    returns = simulated(50, 4).returns
    returns[:20, 1] = np.nan
    np.testing.assert_allclose(estimators.sample_mean(returns), np.nanmean(returns, axis=0))
    assert estimators.value_counts(returns).tolist() == [50, 30, 50, 50]


def test_james_stein_trusts_a_shorter_history_less():
    mean, periods = np.array([0.3, 0.3, -0.3, -0.3]), np.array([400.0, 20, 400, 20])
    shrunk, _ = estimators.james_stein(mean, Dense(np.eye(4)), periods)
    odds = mean / shrunk - 1
    assert odds[1] == pytest.approx(20 * odds[0])
    assert odds[0] > 0
