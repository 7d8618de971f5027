import time
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.markets import factor_model, invested
from solvers.engine import solve
from solvers.engine.attempt import Attempt
from solvers.engine.bordering import factor_for
from solvers.engine.certificate import certify, is_optimal
from solvers.engine.descent import descend
from solvers.engine.scales import Scales
from solvers.failures import Infeasible, NotConverged, SolverFailure, TimeLimit, Unbounded
from solvers.problem import Rows, Trading
from solvers.quadratic import Dense
from solvers.sorted_l1 import SortedL1, quantile_lambdas
from tests.hard_problems import hard_problem, judge

# Seeds of the stress run on which the engine once failed.
ONCE_FAILED = [1561, 1781, 2553, 3904, 4116, 4871, 5258, 5682, 5904, 6569, 7511]
SMALL = (1, 2, 3, 5, 10, 20)


def slope(size, strength):
    return SortedL1(strength * quantile_lambdas(size, 0.1))


@pytest.fixture(scope="module")
def market():
    return Dense(factor_model(40, 3).dense())


@settings(max_examples=250)
@given(st.integers(0, 10**9))
def test_hard_problems_agree_with_cvxpy(seed):
    verdict = judge(hard_problem(seed, (*SMALL, 40)))
    assert verdict.fault is None
    assert verdict.outcome != "unsolved"


@pytest.mark.parametrize("seed", ONCE_FAILED)
def test_problems_that_once_failed(seed):
    verdict = judge(hard_problem(seed), time_limit=120)
    assert verdict.fault is None
    assert verdict.outcome != "unsolved"


def test_the_judge_catches_a_slightly_wrong_answer(market, monkeypatch):
    problem = invested(market, 0)
    right = solve(problem)
    wrong = replace(right, weights=0.9999 * right.weights + 0.0001 / 40)
    monkeypatch.setattr("tests.hard_problems.solve", lambda *_, **__: wrong)
    assert "above CVXPY" in judge(problem).fault


@settings(max_examples=60)
@given(st.integers(0, 10**9))
def test_the_descent_alone_reaches_the_same_optimum(seed):
    problem = hard_problem(seed, SMALL)
    try:
        expected = solve(problem)
    except SolverFailure:
        return
    attempt = Attempt(problem, Scales.of(problem), np.inf)
    with np.errstate(all="ignore"):
        descend(attempt, np.clip(0, problem.lower, problem.upper), 0 * expected.multipliers)
    assert is_optimal(attempt.best.certificate, 1e-9)
    size = problem.quadratic.diagonal.max() * np.abs(expected.weights).sum() ** 2
    assert problem.objective(attempt.best.weights) == pytest.approx(
        problem.objective(expected.weights), rel=1e-9, abs=1e-12 * size
    )


def test_minimum_variance_has_its_closed_form(market):
    expected = np.linalg.solve(market.matrix, np.ones(40))
    np.testing.assert_allclose(solve(invested(market)).weights, expected / expected.sum(), atol=1e-14)


def test_slope_with_equal_lambdas_is_the_lasso(market):
    lasso = solve(invested(market, l1=np.full(40, 5e-6))).weights
    np.testing.assert_allclose(
        solve(invested(market, slope=SortedL1(np.full(40, 5e-6)))).weights, lasso, atol=1e-14
    )
    assert 0 < np.count_nonzero(lasso) < 40


def test_strong_slope_on_a_long_only_book_gives_equal_weights(market):
    weights = solve(invested(market, 0, slope=slope(40, 1))).weights
    assert np.unique(weights).tolist() == pytest.approx([1 / 40], rel=1e-14)


@pytest.mark.parametrize("unit", [2.0**-40, 2.0**40])
def test_the_unit_changes_neither_the_answer_nor_the_work(market, unit):
    plain = solve(invested(market, slope=slope(40, 1e-5)))
    scaled = solve(invested(market.scaled(unit), slope=slope(40, 1e-5 * unit)))
    assert scaled.iterations == plain.iterations
    np.testing.assert_allclose(scaled.weights, plain.weights, atol=1e-14)


def test_a_benchmark_made_of_a_few_assets_is_recovered_with_exact_zeros(market):
    planted = np.zeros(40)
    planted[[3, 17, 29]] = 0.5, 0.3, 0.2
    weights = solve(replace(invested(market, 0), linear=market.times(planted))).weights
    assert weights.nonzero()[0].tolist() == [3, 17, 29]
    np.testing.assert_allclose(weights, planted, atol=1e-14)


def test_high_costs_leave_the_holdings_to_the_last_digit(market):
    current = np.random.default_rng(0).dirichlet(np.ones(40))
    trading = Trading(current, np.ones(40), np.ones(40))
    assert np.array_equal(solve(invested(market, trading=trading, slope=slope(40, 1e-5))).weights, current)


@pytest.mark.parametrize("strength", [1e-6, 1e-4], ids=["many groups", "few groups"])
def test_a_warm_start_gives_the_same_answer_in_fewer_steps(strength):
    market = Dense(factor_model(200, 3).dense())
    near, problem = (invested(market, slope=slope(200, each * strength)) for each in (1.05, 1))
    cold, warm = solve(problem), solve(problem, solve(near))
    assert warm.iterations < cold.iterations
    np.testing.assert_allclose(warm.weights, cold.weights, atol=1e-14)


@pytest.mark.parametrize("penalty", [{}, {"l1": np.full(40, 5e-6)}, {"slope": slope(40, 1e-4)}])
def test_the_certificate_rejects_near_misses(market, penalty):
    problem = invested(market, **penalty)
    solution = solve(problem)
    assert is_optimal(certify(problem, solution.weights, solution.multipliers), 1e-13)
    shifted = solution.weights + 1e-7 * (np.eye(40)[0] - np.eye(40)[1])
    assert certify(problem, shifted, solution.multipliers).kkt_residual > 1e-9
    assert certify(problem, solution.weights * (1 + 1e-10), solution.multipliers).constraint_violation > 1e-11


def test_the_certificate_gives_no_credit_to_a_limit_that_is_not_reached(market):
    first = np.eye(40)[0]
    tight = replace(invested(market), rows=Rows.budget(40, 1).with_row(first, -np.inf, -0.5))
    loose = replace(tight, rows=Rows.budget(40, 1).with_row(first, -np.inf, 0.5))
    solution = solve(tight)
    assert certify(loose, solution.weights, solution.multipliers).kkt_residual > 1e-3


def test_a_barely_infeasible_problem_is_proved_so(market):
    with pytest.raises(Infeasible) as caught:
        solve(invested(market, 0, 0.025 - 1e-11))
    changes = {(clash.kind, clash.side): clash.change for clash in caught.value.clashes}
    assert changes == pytest.approx({("row", "min"): -4e-10, ("bound", "max"): 1e-11}, rel=1e-3)


def test_a_barely_feasible_problem_is_solved(market):
    assert solve(invested(market, 0, 0.025)).weights.tolist() == [0.025] * 40


def test_a_riskless_gain_is_unbounded_unless_the_penalty_outweighs_it():
    twins = replace(invested(Dense(np.full((2, 2), 0.04))), linear=np.array([0.01, 0.02]))
    with pytest.raises(Unbounded) as caught:
        solve(twins.with_l1(np.full(2, 0.0049)))
    assert caught.value.direction == pytest.approx([-1, 1])
    assert solve(twins.with_l1(np.full(2, 0.0051))).weights.tolist() == [0, 1]


def test_a_passed_deadline_stops_the_solve(market):
    with pytest.raises(TimeLimit):
        solve(invested(market), deadline=time.monotonic() - 1)


def test_a_tolerance_out_of_reach_gives_no_weights(market):
    with pytest.raises(NotConverged, match="tolerance"):
        solve(invested(market), tolerance=1e-30)


def test_a_large_factor_model_never_builds_its_covariance():
    problem = invested(factor_model(20_000, 50), 0, slope=slope(20_000, 1e-5))
    tracemalloc.start()
    try:
        solution = solve(problem)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert is_optimal(solution.certificate, 1e-12)
    assert peak < 100e6  # the dense matrix would take 3,200 MB


def test_a_nearly_linear_problem_ends_at_its_degenerate_corner():
    variances = 1e-11 * np.array(
        [[3.8, 1.1, 0.7, 2.4], [1.1, 2.8, 0, 1.5], [0.7, 0, 4.9, 1.2], [2.4, 1.5, 1.2, 5.4]]
    )
    for second in np.linspace(1e-4, 2e-3, 20):
        problem = replace(
            invested(Dense(variances), 0, 0.5), linear=np.array([4.3e-3, second, -3.9e-3, 4.4e-3])
        )
        assert solve(problem, tolerance=1e-12).weights.tolist() == [0.5, 0, 0, 0.5]


@pytest.mark.parametrize("seed", range(20))
def test_an_empty_portfolio_has_no_dust(market, seed):
    current = np.random.default_rng(seed).dirichlet(np.ones(40))
    closing = replace(invested(market, 0, slope=slope(40, 3e-5)), rows=Rows.budget(40, 0))
    assert not solve(replace(closing, trading=Trading(current, 0 * current, 0 * current))).weights.any()


def test_a_bordered_factor_solves_like_a_fresh_one():
    quadratic, rng = Dense(factor_model(400, 5).dense()), np.random.default_rng(0)
    factor_for(quadratic, np.arange(300), 1.0)
    for free in (np.arange(300), np.arange(10, 300), np.arange(320), np.arange(12, 312)):
        right = rng.normal(size=(len(free), 2))
        solver, exact = factor_for(quadratic, free, 1.0).factorised(1.0)
        expected = np.linalg.solve(quadratic.restricted(free).matrix, right)
        assert exact
        np.testing.assert_allclose(solver(right), expected, atol=1e-11 * np.abs(expected).max())
        np.testing.assert_allclose(solver(right[:, 0]), expected[:, 0], atol=1e-11 * np.abs(expected).max())


def test_a_cold_solve_does_not_depend_on_earlier_ones():
    quadratic = Dense(factor_model(400, 5).dense())
    first = solve(invested(quadratic, l1=np.full(400, 1e-7))).weights
    solve(invested(quadratic, l1=np.full(400, 1.2e-7)))
    assert np.count_nonzero(first) > 250
    assert np.array_equal(solve(invested(quadratic, l1=np.full(400, 1e-7))).weights, first)
