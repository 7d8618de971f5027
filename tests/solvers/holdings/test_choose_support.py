from dataclasses import replace

import numpy as np
import pytest

from benchmarks.enumeration import enumerated_optimum
from benchmarks.holdings import clone
from benchmarks.markets import factor_model, read_sample, simulated
from benchmarks.small_problems import mixed_problem
from solvers import engine
from solvers.effort import Effort
from solvers.failures import Infeasible, NotConverged, TimeLimit
from solvers.holdings import choose_support
from solvers.holdings.limits import CountLimits
from solvers.problem import Problem, Rows, Trading
from solvers.quadratic import Dense, LowRank


def choose(problem, limits):
    return choose_support(problem, limits, engine.solve(problem), Effort())


def least_variance(form, lower=0.0, upper=np.inf):
    size = len(form.diagonal)
    return Problem(form, np.zeros(size), Rows.budget(size, 1), np.full(size, lower), np.full(size, upper))


def with_sectors(problem, count, least):
    rows = problem.rows
    for sector in range(count):
        rows = rows.with_row(1.0 * (np.arange(problem.size) % count == sector), least, np.inf)
    return replace(problem, rows=rows)


def holding(problem, current, max_turnover=np.inf):
    current = np.append(current, np.zeros(problem.size - len(current)))
    return replace(problem, trading=Trading(current, 0 * current, 0 * current), max_turnover=max_turnover)


def changes(problem, limits):
    with pytest.raises(Infeasible) as failure:
        choose(problem, limits)
    return {(clash.kind, clash.side, clash.row): clash.change for clash in failure.value.clashes}


@pytest.mark.parametrize("seed", range(1, 12))
def test_every_point_of_a_support_meets_the_limits(seed):
    problem, limits = mixed_problem(seed)
    limits = replace(limits, min_gross=0.0, max_large=np.inf)  # those are rows, and not bounds
    try:
        support, solution = choose(problem, limits)
    except Infeasible:
        assert enumerated_optimum(problem, limits) == np.inf
        return
    assert solution.certificate.constraint_violation <= 1e-12
    assert (problem.lower <= support.lower).all()
    assert (support.upper <= problem.upper).all()
    current = problem.trading.current if problem.trading else None
    for guess in np.random.default_rng(seed).normal(0, 0.3, (20, problem.size)):
        assert limits.are_met(np.clip(guess, support.lower, support.upper), current)


@pytest.mark.parametrize(
    ("name", "count", "best_known"),
    [
        ("indtrack1", 5, 2.06744e-5),
        ("indtrack1", 10, 6.73103e-6),
        ("indtrack5", 10, 8.98433e-6),
        ("indtrack5", 20, 2.36246e-6),
        ("indtrack6", 10, 1.22388e-5),
    ],
)
def test_real_clones_come_within_a_percent_of_the_best_known(shared_data, name, count, best_known):
    problem = clone(read_sample(shared_data / "returns" / f"{name}.csv.gz"), 0, 145)
    weights = choose(problem, CountLimits(count))[1].weights
    assert np.count_nonzero(weights) == count
    assert problem.objective(weights) <= 1.01 * best_known


def test_a_planted_portfolio_is_found_among_more_assets_than_periods():
    sample, planted = simulated(60, 700), [3, 140, 333, 520, 699]
    sample = replace(sample, index=sample.returns[:, planted].mean(axis=1))
    problem = clone(sample, 0, 60)
    problem = replace(problem, lower=np.full(700, -1.0), max_gross=1.5)
    assert choose(problem, CountLimits(5))[1].weights.nonzero()[0].tolist() == planted


def test_dollars_choose_the_same_hedge_as_fractions():
    problem = replace(clone(simulated(80, 25), 0, 80), rows=Rows.budget(25, None), lower=np.full(25, -np.inf))
    dollars = replace(problem, quadratic=problem.quadratic.scaled(1e4), linear=1e11 * problem.linear)
    expected = choose(problem, CountLimits(4, 0.2))[1].weights
    assert choose(dollars, CountLimits(4, 2e6))[1].weights == pytest.approx(1e7 * expected)


def test_a_large_factor_model_gives_the_same_answer_twice_without_a_dense_matrix(monkeypatch):
    dense = LowRank.dense

    def small_dense(form):
        assert len(form.specific) <= 1000
        return dense(form)

    monkeypatch.setattr(LowRank, "dense", small_dense)
    problem, limits = least_variance(factor_model(20_000, 5), -np.inf), CountLimits(150, 0.004)
    effort = Effort()
    weights = choose_support(problem, limits, engine.solve(problem), effort)[1].weights
    assert limits.are_met(weights, None)
    assert effort.iterations > 0
    assert np.array_equal(weights, choose(problem, limits)[1].weights)


def test_a_trade_that_fits_only_in_decimals_is_allowed():
    assert 0.1 + 0.2 > 0.3
    problem = holding(least_variance(Dense(np.diag([1.0, 1e3]))), [0.1, 0.9])
    problem = replace(problem, upper=np.array([0.3, 1]))
    assert choose(problem, CountLimits(min_trade=0.2))[1].weights[0] == 0.3


def test_no_trades_keeps_the_current_weights_exactly():
    current = [0.1, 0.2, 0.7]
    problem = holding(least_variance(factor_model(5, 2)), current)
    assert choose(problem, CountLimits(max_trades=0))[1].weights.tolist() == [*current, 0, 0]


def test_too_few_holdings_for_a_cap_names_each_way_out():
    assert changes(least_variance(factor_model(300, 3), upper=0.05), CountLimits(10)) == {
        ("max_holdings", "max", -1): 10,
        ("bound", "max", -1): 0.05,
        ("row", "min", 0): -0.5,
    }


def test_more_sectors_than_holdings_is_proved_without_any_bound():
    problem = with_sectors(least_variance(factor_model(200, 3), -np.inf), 4, 0.1)
    sectors = {("row", "min", row): -0.1 for row in range(1, 5)}
    assert changes(problem, CountLimits(3)) == {("max_holdings", "max", -1): 1} | sectors


def test_sizes_that_cannot_add_up_to_the_budget():
    found = changes(least_variance(factor_model(20, 3), upper=0.32), CountLimits(min_position=0.3))
    assert found["min_position", "min", -1] == -0.05
    assert found["bound", "max", -1] == pytest.approx(1 / 3 - 0.32, abs=1e-4)


def test_a_clash_that_counting_misses_is_proved_by_the_integer_program():
    # Closing two positions of 0.1 and investing the proceeds turns over 0.4.
    problem = holding(least_variance(factor_model(12, 3)), np.full(10, 0.1), max_turnover=0.3)
    found = changes(problem, CountLimits(8))
    assert found["max_holdings", "max", -1] == 1
    assert found["turnover", "max", -1] == pytest.approx(0.1)


def test_without_a_proof_the_failure_is_not_called_infeasible():
    # No single weight is 1 and has a beta of 1, but with no bounds nothing here can show that.
    problem = least_variance(factor_model(4, 2), -np.inf)
    problem = replace(problem, rows=problem.rows.with_row(np.array([0.5, 0.8, 1.2, 1.5]), 1, 1))
    with pytest.raises(NotConverged, match=r"may exist.*raise max_holdings.*max_gross"):
        choose(problem, CountLimits(1))
    assert changes(replace(problem, max_gross=3), CountLimits(1))["max_holdings", "max", -1] == 1


def test_the_deadline_stops_the_search():
    problem = least_variance(factor_model(40, 3))
    with pytest.raises(TimeLimit):
        choose_support(problem, CountLimits(3), engine.solve(problem), Effort(deadline=0))
