"""The algorithms' own iterates, before the engine's last step, against CVXPY."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import engine
from solvers.algorithms import admm, homotopy, split_bregman
from solvers.algorithms.finishing import objective_size
from solvers.engine.certificate import certify, is_optimal
from solvers.problem import Problem, Rows
from solvers.quadratic import Dense
from solvers.sorted_l1 import SortedL1, quantile_lambdas
from tests.oracle import solve_with_cvxpy


def regression(rng, periods, assets, budget):
    returns = rng.normal(size=(periods, assets)) + rng.normal(size=(periods, 1))
    target, ends = returns[:, :3].mean(axis=1) + rng.normal(0, 0.3, periods), np.full(assets, math.inf)
    gram = Dense(returns.T @ returns / periods)
    return Problem(gram, target @ returns / periods, Rows.budget(assets, budget), -ends, ends)


def excess(problem, weights):
    """Over the true minimum, relative to the size of the objective's terms."""
    size = objective_size(problem, weights, problem.quadratic.times(weights))
    return (problem.objective(weights) - problem.objective(solve_with_cvxpy(problem)[1])) / size


@pytest.mark.parametrize("budget", [1.0, None])
def test_admm_stops_within_its_duality_gap_and_sooner_for_a_wider_one(budget):
    problem = regression(np.random.default_rng(0), 35, 30, budget)
    problem = replace(problem, slope=SortedL1(0.01 * quantile_lambdas(30, 0.1)))
    rough, fine = (admm.iterate(problem, gap=gap) for gap in (1e-3, 1e-9))
    assert rough.iterations < fine.iterations
    for last, gap in ((rough, 1e-3), (fine, 1e-9)):
        held = last.weights != 0
        feasible = (
            last.weights + (budget - last.weights.sum()) * held / held.sum() if budget else last.weights
        )
        assert last.converged
        assert excess(problem, feasible) <= gap


@pytest.mark.parametrize("iterate", [split_bregman.iterate, split_bregman.iterate_adaptively])
@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-9])
def test_split_bregman_keeps_its_guarantee_with_more_assets_than_periods(iterate, gap):
    rng = np.random.default_rng(1)
    charges = rng.uniform(0.01, 0.1, 120) * (rng.random(120) < 0.95)
    problem = regression(rng, 40, 120, None).with_ridge(0.05).with_l1(charges)
    last = iterate(problem, np.zeros(120), 0.1, gap=gap)
    assert last.converged
    assert excess(problem, last.weights) <= gap


def assert_is_the_path(problem, charges):
    points = list(homotopy.breakpoints(problem, charges, 0.0, math.inf))
    for strength, point in points:
        multipliers = np.append(point.row_multipliers, (0, 0))
        assert is_optimal(certify(problem.with_l1(strength * charges), point.weights, multipliers), 1e-9)
    between = [
        ((a + b) / 2, (first.weights + second.weights) / 2) for (a, first), (b, second) in pairwise(points)
    ]
    for strength, weights in [(10 * points[0][0] + 1, points[0][1].weights), *between]:
        charged = problem.with_l1(strength * charges)
        best = charged.objective(engine.solve(charged).weights)
        assert charged.objective(weights) == pytest.approx(best, rel=1e-9, abs=1e-11)
    return points


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    periods=st.sampled_from([5, 30]),
    budget=st.sampled_from([1.0, 0.0, None]),
    floor=st.sampled_from([-math.inf, -0.1, 0.0]),
    duplicated=st.booleans(),
    aimed=st.booleans(),
    levels=st.sampled_from([(1.0,), (0.0, 1.0, 2.0), (0.7, 1.0, 1.1, 1.9)]),
)
def test_the_homotopy_is_optimal_at_and_between_its_breakpoints(
    seed, periods, budget, floor, duplicated, aimed, levels
):
    rng = np.random.default_rng(seed)
    problem = regression(rng, periods, 10, budget)
    if duplicated:
        problem = problem.restricted(rng.integers(0, 7, 10))
    if aimed:
        mean = rng.normal(size=10)
        target = mean[0] * (1 if budget is None else budget)
        problem = replace(problem, rows=problem.rows.with_row(mean, target, target))
    assert_is_the_path(replace(problem, lower=np.full(10, floor)), rng.choice(levels, 10))


def test_assets_that_enter_together_make_one_breakpoint():
    ends = np.full(4, math.inf)
    problem = Problem(Dense(np.eye(4)), np.array([3.0, -3.0, 1.0, 1.0]), Rows.budget(4, None), -ends, ends)
    points = assert_is_the_path(problem, np.ones(4))
    assert [(strength, point.weights.tolist()) for strength, point in points] == [
        (3, [0, 0, 0, 0]),
        (1, [2, -2, 0, 0]),
        (0, [3, -3, 1, 1]),
    ]


def test_an_asset_can_leave_as_the_strength_falls():
    points = assert_is_the_path(regression(np.random.default_rng(0), 22, 20, 1.0), np.ones(20))
    assert any(
        ((first.weights != 0) & (second.weights == 0)).any() for (_, first), (_, second) in pairwise(points)
    )
