import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.markets import factor_model
from solvers.black_litterman import (
    ContradictoryViews,
    RisklessViews,
    Views,
    ViewsTooBroad,
    posterior_covariance,
    posterior_mean,
    prior_mean,
)
from solvers.quadratic import Dense, LowRank

THREE = Dense(np.array([[0.04, 0.01, 0], [0.01, 0.09, 0.02], [0, 0.02, 0.16]]))
PRIOR = np.array([0.03, 0.05, 0.07])


def views(*rows):
    return Views(*(np.array(column, dtype=float) for column in zip(*rows, strict=True)))


@given(st.integers(0, 10**6), st.sampled_from([5, 120]), st.integers(1, 4), st.booleans(), st.booleans())
def test_the_posterior_is_that_of_bayes_rule_in_precisions(seed, assets, count, dense, broad):
    rng = np.random.default_rng(seed)
    model, tau = factor_model(assets, 3, seed), rng.uniform(0.01, 1)
    portfolios = rng.normal(size=(count, assets)) * (broad | (np.arange(assets) < 4))
    held = Views(portfolios, rng.normal(0, 0.01, count), rng.uniform(0.05, 0.95, count))
    prior, matrix = rng.normal(0, 0.01, assets), model.dense()
    errors = tau * np.diag(portfolios @ matrix @ portfolios.T) * (1 / held.confidences - 1)
    doubt = np.linalg.inv(np.linalg.inv(tau * matrix) + portfolios.T / errors @ portfolios)
    mean = doubt @ (np.linalg.solve(tau * matrix, prior) + portfolios.T @ (held.returns / errors))
    covariance = Dense(matrix) if dense else model
    np.testing.assert_allclose(posterior_mean(covariance, prior, held), mean, atol=1e-11)
    updated = posterior_covariance(covariance, held, tau)
    np.testing.assert_allclose(updated.dense(), matrix + doubt, atol=1e-14)
    assert isinstance(updated, LowRank) == (assets > 100 and not dense and not broad)


def test_a_certain_view_holds_and_saying_it_twice_changes_nothing():
    once = views(([1, -1, 0], 0.02, 1))
    twice = views(([1, -1, 0], 0.02, 1), ([-3, 3, 0], -0.06, 1), ([0, 0, 1], 9, 0))
    mean = posterior_mean(THREE, PRIOR, twice)
    assert mean[0] - mean[1] == pytest.approx(0.02)
    np.testing.assert_allclose(mean, posterior_mean(THREE, PRIOR, once))
    np.testing.assert_allclose(*(posterior_covariance(THREE, held, 0.05).dense() for held in (once, twice)))


@pytest.mark.parametrize("covariance", [THREE, factor_model(3, 1)])
def test_without_views_the_prior_stands(covariance):
    none = Views(np.zeros((0, 3)), np.zeros(0), np.zeros(0))
    np.testing.assert_array_equal(posterior_mean(covariance, PRIOR, none), PRIOR)
    np.testing.assert_allclose(
        posterior_covariance(covariance, none, 0.05).dense(), 1.05 * covariance.dense()
    )


def test_certain_views_that_contradict_each_other_are_named():
    circle = views(([1, -1, 0], 0.01, 1), ([1, 0, 0], 0.1, 1), ([0, 1, -1], 0.01, 1), ([-1, 0, 1], 0.01, 1))
    with pytest.raises(ContradictoryViews) as failure:
        posterior_mean(THREE, PRIOR, circle)
    assert failure.value.views.tolist() == [0, 2, 3]


def test_a_view_cannot_move_the_mean_of_cash():
    cash = Dense(np.diag([0.04, 0.09, 0]))
    np.testing.assert_allclose(posterior_mean(cash, PRIOR, views(([0, 0, 1], 0.07, 0.5))), PRIOR)
    with pytest.raises(RisklessViews):
        posterior_mean(cash, PRIOR, views(([0, 0, 1], 0.08, 0.5)))


def test_a_view_on_all_of_a_large_factor_model_cannot_update_it():
    with pytest.raises(ViewsTooBroad):
        posterior_covariance(factor_model(200, 3), views((np.ones(200), 0.01, 0.5)), 0.05, most_dense=100)


@pytest.mark.parametrize("table", [4, 5])
def test_he_and_littermans_tables_reproduce(shared_data, table):
    cases = json.loads((shared_data.parent / "acceptance" / "desk.json").read_text())
    case = next(case for case in cases if case["name"] == f"He and Litterman's table {table}")
    data, given = case["request"]["data"], case["request"]["black_litterman"]
    covariance = Dense(np.array(data["covariance"]))
    held = views(
        *(
            ([view["weights"].get(name, 0) for name in data["assets"]], view["expected_return"], 0.5)
            for view in given["views"]
        )
    )
    mean = posterior_mean(covariance, prior_mean(covariance, np.array(given["market_weights"]), 2.5, 0), held)
    weights = np.linalg.solve(2.5 * posterior_covariance(covariance, held, 0.05).dense(), mean)
    np.testing.assert_allclose(weights, case["expect"]["near"], atol=case["expect"]["within"])
