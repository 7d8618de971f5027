import numpy as np
import pandas as pd
import pytest
from sklearn import covariance as sklearn

from solvers import estimators
from solvers.quadratic import LowRank

SHAPES = [(200, 8), (30, 40), (10, 120), (50, 1)]


def history(periods, assets):
    rng = np.random.default_rng(periods)
    return rng.normal(0.001, 0.01, (periods, 1)) + rng.normal(0, 0.02, (periods, assets)) * rng.uniform(
        0.5, 2, assets
    )


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["ledoit_wolf", "oas"])
def test_shrinkage_agrees_with_scikit_learn(name, shape):
    expected, shrinkage = getattr(sklearn, name)(history(*shape))
    estimate = getattr(estimators, name)(history(*shape))
    assert estimate.shrinkage == pytest.approx(shrinkage, rel=1e-10)
    np.testing.assert_allclose(estimate.quadratic.dense(), expected, rtol=1e-9, atol=1e-18)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_sample_covariance_agrees_with_numpy(shape):
    found = estimators.sample_covariance(history(*shape)).quadratic.dense()
    np.testing.assert_allclose(found, np.atleast_2d(np.cov(history(*shape).T)), atol=1e-17)


@pytest.mark.parametrize("shape", SHAPES[:2])
def test_ewma_agrees_with_pandas(shape):
    expected = pd.DataFrame(history(*shape)).ewm(halflife=12).cov().loc[shape[0] - 1]
    np.testing.assert_allclose(estimators.ewma(history(*shape), 12).quadratic.dense(), expected, atol=1e-17)


def test_a_short_history_of_many_assets_stays_low_rank():
    assert isinstance(estimators.ledoit_wolf(history(10, 120)).quadratic, LowRank)


@pytest.mark.parametrize("floor", [-np.inf, 0.01])
@pytest.mark.parametrize("shape", SHAPES[:3])
def test_james_stein_follows_its_formula(shape, floor):
    returns = history(*shape)
    mean, covariance = returns.mean(axis=0), estimators.ledoit_wolf(returns).quadratic
    centre = max(mean.mean(), floor)
    rho = min(
        1, (shape[1] - 2) / (shape[0] * (mean - centre) @ np.linalg.solve(covariance.dense(), mean - centre))
    )
    found, shrinkage = estimators.james_stein(mean, covariance, shape[0], floor)
    assert shrinkage == pytest.approx(rho, rel=1e-10)
    np.testing.assert_allclose(found, (1 - rho) * mean + rho * centre, rtol=1e-9)


def test_the_nearest_semidefinite_matrix_drops_the_negative_eigenvalue():
    nearest = estimators.nearest_semidefinite(np.array([[1.0, 2], [2, 1]]))
    np.testing.assert_allclose(nearest, np.full((2, 2), 1.5))
