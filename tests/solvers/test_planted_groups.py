"""The hidden-factor simulations of Kremer, Brzyski, Bogdan and Paterlini (2022), section 3."""

import numpy as np
import pytest
from scipy.stats import norm

from solvers.effort import Effort
from solvers.estimators import gram
from solvers.fit import fit_goal
from solvers.goals import Replication, goalless
from solvers.penalties import Lasso, Slope
from solvers.problem import Rows
from solvers.sorted_l1 import groups_by_size, quantile_lambdas

PERIODS, ASSETS = 500, 99
LOADINGS = np.repeat([[0.77, 0.64, 0], [0.9, 0, 0.42], [0, 0.31, 0.64]], 33, axis=0)
SCENARIOS = {
    "three groups": np.repeat([0, 2, 3.0], 33),
    "a split group": np.repeat([0, 1, 2, 3.0], [33, 16, 17, 33]),
}
# The paper's alpha multiplies the normal quantiles in a sum of squares; `strength` is lambda_1 of a mean.
STRENGTH_PER_ALPHA = norm.ppf(1 - 0.1 / (2 * ASSETS)) / PERIODS
SHAPE = quantile_lambdas(ASSETS, 0.1)


def simulate(planted, seed, periods=PERIODS):
    rng = np.random.default_rng(seed)
    returns = rng.normal(size=(periods, 3)) @ LOADINGS.T + rng.normal(0, 0.05**0.5, (periods, ASSETS))
    returns /= np.linalg.norm(returns, axis=0)
    return Replication(
        returns, returns @ planted + rng.normal(0, 0.0015, periods), 1 / periods, gram(returns, 1 / periods)
    )


def fitted(goal, penalty):
    free = goalless(Rows.budget(ASSETS, None), np.full(ASSETS, -np.inf), np.full(ASSETS, np.inf))
    return fit_goal(free, goal, penalty, Effort(), None).solution.weights


@pytest.mark.parametrize("seed", range(3))
def test_slope_recovers_the_planted_groups_and_the_lasso_does_not(seed):
    goal, strength = simulate(SCENARIOS["three groups"], seed), 0.02 * STRENGTH_PER_ALPHA
    groups = groups_by_size(fitted(goal, Slope(strength, SHAPE)))
    assert [group.tolist() for group in groups] == [list(range(66, 99)), list(range(33, 66))]
    assert len(groups_by_size(fitted(goal, Lasso(strength, np.ones(ASSETS))))) >= 66


def test_slope_splits_a_block_of_alike_assets_by_their_weight_in_the_index():
    groups = groups_by_size(
        fitted(simulate(SCENARIOS["a split group"], 0), Slope(0.15 * STRENGTH_PER_ALPHA, SHAPE))
    )
    assert [group.tolist() for group in groups] == [
        list(range(66, 99)),
        list(range(49, 66)),
        list(range(33, 49)),
    ]


@pytest.mark.parametrize("planted", SCENARIOS.values(), ids=SCENARIOS)
def test_slope_at_its_best_has_a_lower_error_than_the_lasso_at_its_best(planted):
    goals, strengths = (
        [simulate(planted, seed) for seed in range(3)],
        np.logspace(-3.5, -1.7, 6) * STRENGTH_PER_ALPHA,
    )

    def least_error(penalties):
        return min(
            np.mean([np.sum((fitted(goal, penalty) - planted) ** 2) for goal in goals])
            for penalty in penalties
        )

    slope = least_error(Slope(strength, SHAPE) for strength in strengths)
    assert slope < least_error(Lasso(strength, np.ones(ASSETS)) for strength in strengths)


def test_there_are_no_more_groups_than_the_rank_of_the_returns():
    weights = fitted(simulate(SCENARIOS["a split group"], 0, periods=6), Slope(1e-3, SHAPE))
    assert len(groups_by_size(weights)) <= 6 < np.count_nonzero(weights)
