import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import forecasts
from benchmarks.markets import factor_model, simulated
from solvers.estimators import adaptive
from solvers.estimators.spectrum import cross_validated_factors
from solvers.quadratic import LowRank


def volatilities(returns, periods_per_year=252):
    return np.sqrt(adaptive(returns, periods_per_year).quadratic.diagonal)


@pytest.mark.parametrize("shape", [(250, 100), (100, 100), (60, 200)])
def test_shrunk_eigenvalues_come_near_the_best_that_the_samples_directions_allow(shape):
    rng, truth = np.random.default_rng(0), factor_model(shape[1], 3).dense()
    rows = rng.multivariate_normal(np.zeros(shape[1]), truth, shape[0]) / np.sqrt(shape[0])
    directions = np.linalg.eigh(rows.T @ rows)[1]
    oracle = directions * np.diag(directions.T @ truth @ directions) @ directions.T
    factors, floor = cross_validated_factors(rows, rows[:0])

    def least_variance(matrix):
        weights = np.linalg.solve(matrix, np.ones(shape[1]))
        return weights @ truth @ weights / weights.sum() ** 2

    assert least_variance(factors @ factors.T + floor * np.eye(shape[1])) < 1.1 * least_variance(oracle)


@pytest.mark.parametrize("periods_per_year", [252, 12, None])
def test_steady_volatilities_are_forecast_without_bias(periods_per_year):
    ratios = volatilities(simulated(500, 60).returns, periods_per_year) ** 2 / factor_model(60, 10).diagonal
    assert ratios.mean() == pytest.approx(1, abs=0.08)


def test_the_forecast_follows_recent_volatility():
    returns = simulated(750, 10).returns
    returns[-60:, 0] *= 3
    returns[:60, 1] *= 3
    ratios = volatilities(returns) / volatilities(simulated(750, 10).returns)
    assert ratios[0] > 1.8
    assert ratios[1] < 1.2


def test_bills_keep_their_small_variance():
    returns = simulated(250, 30).returns
    returns[:, 0] = np.random.default_rng(0).normal(1e-4, 1e-5, 250)
    assert volatilities(returns)[0] == pytest.approx(1e-5, rel=0.2)


def test_one_bad_price_leaves_the_others_alone_and_its_own_asset_usable():
    clean = simulated(250, 30).returns
    spoiled = clean.copy()
    spoiled[200:202, 0] = 999, -0.999
    ratios = volatilities(spoiled) / volatilities(clean)
    assert 1 < ratios[0] < 1.4
    np.testing.assert_allclose(ratios[1:], 1, atol=0.02)


@pytest.mark.parametrize("frozen", [slice(0, 200), slice(50, 250), slice(220, 250)])
def test_a_frozen_price_does_not_look_safe(frozen):
    clean = simulated(250, 30).returns
    stale = clean.copy()
    stale[frozen, 0] = 0
    assert volatilities(stale)[0] == pytest.approx(volatilities(clean)[0], rel=0.25)


def test_an_asset_that_seldom_moves_keeps_the_risk_of_its_moves():
    returns = simulated(250, 5).returns
    returns[:, 0] = 1e-4
    returns[[30, 140, 200], 0] = -0.05, 0.04, 0.06
    assert volatilities(returns)[0] > 0.8 * returns[:, 0].std()


@pytest.mark.parametrize("gaps", [0, 20])
def test_more_assets_than_periods_build_no_square_matrix(gaps):
    returns = simulated(40, 4000).returns
    returns[:gaps, ::3] = np.nan
    tracemalloc.start()
    estimate = adaptive(returns, 52)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert isinstance(estimate.quadratic, LowRank)
    assert estimate.quadratic.specific.min() > 0
    assert peak < 8 * 4000**2 / 3


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.integers(2, 40), st.integers(1, 50), st.sampled_from([0, 0.3, 0.9]))
def test_units_and_order_do_not_matter_in_any_small_or_awkward_history(seed, periods, assets, zeros):
    rng = np.random.default_rng(seed)
    returns = simulated(periods, assets, seed).returns * (rng.random((periods, assets)) >= zeros)
    returns[:, -1] = returns[:, 0]
    units, order = 2.0 ** rng.integers(-8, 8, assets), rng.permutation(assets)
    matrix = adaptive(returns, 252).quadratic.dense()
    assert np.linalg.eigvalsh(matrix)[0] >= -1e-12 * matrix.max()
    assert (matrix.diagonal() >= 0.02 * returns.var(axis=0)).all()
    if not zeros:  # ties among eigenvalues leave their directions open
        changed = adaptive((returns * units)[:, order], 252).quadratic.dense()
        expected = (matrix * np.outer(units, units))[np.ix_(order, order)]
        np.testing.assert_allclose(changed, expected, rtol=1e-5, atol=1e-14)


def test_it_beats_ledoit_wolf_on_a_market_that_it_was_not_tuned_on(shared_data):
    trial = forecasts.Trial("indtrack4", 52, 104, 13)
    ours, theirs = (
        forecasts.later_volatilities(trial, f) for f in (forecasts.adaptive, forecasts.ledoit_wolf)
    )
    assert (ours < theirs).all()
