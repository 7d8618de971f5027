"""SLOPE among many holdings that stay where they are."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.mandates import Mandate, desk
from solvers.engine import solve, stages
from solvers.engine.faces import is_free
from solvers.engine.staircase import with_stairs
from solvers.sorted_l1 import SortedL1, quantile_lambdas


def rebalance(assets, seed, strength):
    problem = Mandate(desk(assets, seed), aversion=0.1, held="index", turnover=0.5).problem()
    return replace(problem, slope=SortedL1(strength * quantile_lambdas(assets, 0.1)))


@pytest.mark.parametrize("passed", [-3, -1, 1, 2, 3])
def test_the_nearest_stairs_charge_what_slope_does(passed):
    problem = rebalance(300, 0, 2e-3)
    found = solve(problem)
    weights = found.weights
    model = with_stairs(problem, problem.slope.lambdas[::-1], weights, found.multipliers)
    levels = np.sort(weights)
    alone = [
        at for at in is_free(problem, weights).nonzero()[0] if np.count_nonzero(weights == weights[at]) == 1
    ]
    assert len(alone) > 10
    for asset in alone:
        moved = weights.copy()
        moved[asset] = levels.take(levels.searchsorted(weights[asset]) + passed, mode="clip")
        change = problem.charges(moved) - problem.charges(weights)
        assert model.charges(moved) - model.charges(weights) == pytest.approx(change, abs=1e-16)


def test_a_nearly_linear_rebalance_is_finished_from_the_stairs(monkeypatch):
    problem = rebalance(2_000, 1, 2e-3)
    with monkeypatch.context() as patched:
        patched.setattr(stages, "climb", lambda *_: False)
        slow = solve(problem)
    monkeypatch.delattr(stages, "estimates")
    monkeypatch.delattr(stages, "descend")
    quick = solve(problem)
    assert quick.iterations < slow.iterations
    assert quick.weights == pytest.approx(slow.weights, abs=1e-10)
