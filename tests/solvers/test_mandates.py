"""The engine on a desk's terms: more kinks, sparse rows, caps on risk, tails and impact."""

import tracemalloc
from dataclasses import replace
from functools import cached_property

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.mandates import Mandate, desk, drawn, typical
from benchmarks.markets import factor_model, invested, simulated
from solvers.engine import solve, stages
from solvers.engine.certificate import certify
from solvers.failures import Infeasible, Unbounded
from solvers.layered import Layered
from solvers.problem import Problem, Rows, Trading
from solvers.quadratic import Dense, LowRank, diagonal_form
from solvers.risks import Cap, Deviation, Tail, even_tail_figures, tail_figures, tail_shares
from solvers.sorted_l1 import SortedL1, quantile_lambdas
from tests.hard_problems import hard_mandate, judge

# Seeds of the stress run on which the engine once failed.
ONCE_FAILED = [77, 92, 129, 255, 463, 659, 735, 900, 947, 995, 31345, 40217, 60737]


def least_cvar(returns, floor=0.0, **more):
    tail = Tail.of(returns, np.zeros(len(returns)), 1.0, 0.95)
    return invested(diagonal_form(np.zeros(returns.shape[1])), floor, tail=tail, **more)


@settings(max_examples=100)
@given(st.integers(0, 10**9))
def test_hard_mandates_agree_with_cvxpy(seed):
    verdict = judge(hard_mandate(seed, sizes=(1, 2, 3, 5, 10, 20)))
    assert verdict.outcome != "unsolved"
    assert verdict.fault is None


@pytest.mark.parametrize("seed", ONCE_FAILED)
def test_mandates_that_once_failed(seed):
    verdict = judge(hard_mandate(seed))
    assert verdict.outcome != "unsolved"
    assert verdict.fault is None


def test_a_ray_is_found_where_the_interior_point_method_stalls():
    problem = hard_mandate(51726)
    with pytest.raises(Unbounded) as failure:
        solve(problem)
    ray, scenarios = failure.value.direction, problem.tail.returns
    assert problem.linear @ ray > problem.charges(1e6 * ray) / 1e6
    assert np.abs(scenarios @ ray).max() < 1e-7 * np.abs(scenarios).max()


@pytest.mark.parametrize("name", typical(desk(120)))
def test_a_desks_problem_takes_few_steps_and_agrees_with_cvxpy(name):
    problem = typical(desk(800))[name].problem()
    verdict = judge(problem)
    assert (verdict.outcome, verdict.fault, verdict.confirmed) == ("certified", None, True)
    assert solve(problem).iterations <= 30


def test_a_gross_limit_far_from_the_holdings_takes_few_steps():
    problem = drawn(1087).problem()  # nearly linear, 130/30, 6,495 assets
    solution = solve(problem)
    assert np.abs(solution.weights).sum() == pytest.approx(1.6)
    assert solution.iterations <= 60


def test_the_interior_point_method_proves_infeasibility_by_itself(monkeypatch):
    problem = Mandate(desk(800), held="index", turnover=0.02).problem()
    problem = replace(problem, trading=replace(problem.trading, current=np.full(800, 1 / 800)))
    with monkeypatch.context() as patch:
        patch.setattr(stages.Attempt, "require_feasible", lambda _: pytest.fail("the linear program ran"))
        with pytest.raises(Infeasible) as caught:
            solve(problem)
    (change,) = (clash.change for clash in caught.value.clashes if clash.kind == "turnover")
    assert judge(replace(problem, max_turnover=0.02 + 1.0001 * change)).outcome == "certified"
    assert judge(replace(problem, max_turnover=0.02 + 0.9999 * change)).outcome == "infeasible"


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_layers_multiply_as_their_dense_matrix_does(seed):
    random = np.random.default_rng(seed)
    size = 3_000
    sectors = [
        np.eye(count)[random.integers(0, count, size)].T * random.normal(size=size) for count in (9, 6)
    ]
    matrix = random.permutation(np.vstack([random.normal(size=(seed % 3, size)), *sectors]))
    layered, weights, multipliers = Layered.of(matrix), random.random(size), random.normal(size=len(matrix))
    rows, assets = (np.flatnonzero(random.random(count) < 0.6) for count in matrix.shape)
    assert len(layered.labels) >= 1
    assert layered.dot(weights) == pytest.approx(matrix @ weights)
    assert layered.combined(multipliers) == pytest.approx(multipliers @ matrix)
    assert np.allclose(layered.gram(weights), matrix * weights @ matrix.T)
    assert np.array_equal(layered.columns(assets).rows(rows).dense(), matrix[np.ix_(rows, assets)])
    assert np.array_equal(layered.csr().toarray(), matrix)
    assert np.array_equal(layered.largest(), np.abs(matrix).max(axis=1))


def test_many_sectors_never_become_dense_rows():
    size, count = 8_000, 400
    labels = np.arange(size) % count
    sectors = Layered.stacked([Layered.whole(np.ones((1, size))), Layered.indicating(labels, count)])
    rows = Rows(sectors, np.append(1, np.zeros(count)), np.append(1, np.full(count, 0.01)))
    problem = replace(invested(factor_model(size, 5), 0), rows=rows)
    tracemalloc.start()
    weights = solve(problem).weights
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.bincount(labels, weights).max() == pytest.approx(0.01)
    assert peak < 8 * size * count


def test_the_most_return_within_a_volatility_has_its_closed_form():
    covariance, mean = factor_model(60, 3), np.random.default_rng(0).normal(0, 1e-3, 60)
    cap = Cap("volatility", Deviation(covariance, np.zeros(60)), 0.01)
    problem = replace(
        invested(diagonal_form(np.zeros(60)), caps=(cap,)), linear=mean, rows=Rows.budget(60, None)
    )
    direction = np.linalg.solve(covariance.dense(), mean)
    assert solve(problem).weights == pytest.approx(0.01 * direction / np.sqrt(mean @ direction), rel=1e-9)


def test_impact_alone_trades_the_square_of_the_gain():
    gain, power, spread = np.array([0.03, -0.02, 0.001, 0.0]), np.full(4, 0.1), np.full(4, 0.002)
    trading = Trading(np.full(4, 0.25), spread, spread, power)
    problem = replace(
        invested(diagonal_form(np.zeros(4)), trading=trading), linear=gain, rows=Rows.budget(4, None)
    )
    trades = solve(problem).weights - 0.25
    assert trades[:2] == pytest.approx([(0.028 / 0.15) ** 2, -((0.018 / 0.15) ** 2)], rel=1e-10)
    assert not trades[2:].any()


def test_a_cap_out_of_reach_gives_the_least_that_can_be_had():
    covariance = factor_model(40, 3)
    risk = Deviation(covariance, np.zeros(40))
    least = 1 / np.sqrt(np.linalg.solve(covariance.dense(), np.ones(40)).sum())
    with pytest.raises(Infeasible) as caught:
        solve(invested(covariance, caps=(Cap("volatility", risk, least / 2),)))
    changes = {clash.kind: clash.change for clash in caught.value.clashes}
    assert changes == pytest.approx({"volatility": least / 2, "row": -0.5}, rel=1e-4)


def test_cvar_takes_a_fraction_of_the_last_row():
    losses = np.array([1.0, 5.0, 3.0, 4.0, 2.0])
    assert tail_figures(losses, tail_shares(np.ones(5), 0.5)) == pytest.approx(((5 + 4 + 1.5) / 2.5, 3))
    assert tail_figures(losses, tail_shares(np.array([1, 0, 1, 1, 1.0]), 1)) == (4, 4)


@given(st.integers(1, 400), st.sampled_from([0.01, 0.5, 0.9, 0.95, 0.975, 0.99, 1]) | st.floats(0.01, 1))
def test_equally_likely_rows_have_the_same_tail_without_sorting(rows, confidence):
    returns = np.random.default_rng(rows).standard_normal(rows).round(1 + rows % 3)
    expected = tail_figures(-returns, tail_shares(np.ones(rows), confidence))
    assert even_tail_figures(returns, confidence) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("size", [12, 300])
def test_a_grouped_form_is_the_form_of_the_groups_signed_sums(size):
    generator = np.random.default_rng(size)
    form = LowRank(generator.standard_normal((size, 3)), generator.uniform(size=size))
    assets, signs, starts = generator.permutation(size)[:6], np.array([1, -1, 1, 1, -1, -1.0]), [0, 2, 3]
    members = np.zeros((3, size))
    members[[0, 0, 1, 2, 2, 2], assets] = signs
    for each in form, Dense(form.dense()):
        grouped = each.grouped(assets, signs, np.array(starts))
        np.testing.assert_allclose(grouped.dense(), members @ form.dense() @ members.T, atol=1e-12)


def test_what_a_problem_caches_rests_on_no_field_that_its_copies_change():
    cached = [name for name, value in vars(Problem).items() if isinstance(value, cached_property)]
    assert cached
    for seed in range(30):
        problem = hard_mandate(seed)
        without = replace(problem, quadratic=None, linear=None, constant=None, members=None)
        for name in cached:
            assert repr(getattr(without, name)) == repr(getattr(problem, name))


@pytest.mark.parametrize(("periods", "assets", "strength"), [(4_500, 12, 0), (200, 120, 0), (200, 30, 5e-3)])
def test_working_sets_reach_the_cvar_of_all_scenarios_and_assets(periods, assets, strength):
    slope = SortedL1(strength * quantile_lambdas(assets, 0.1)) if strength else None
    verdict = judge(least_cvar(simulated(periods, assets).returns, slope=slope))
    assert (verdict.outcome, verdict.fault, verdict.confirmed) == ("certified", None, True)


def test_the_certificate_rejects_chances_that_do_not_give_the_cvar():
    problem = least_cvar(simulated(200, 10).returns)
    other = solve(replace(problem, tail=Tail.of(problem.tail.returns, np.zeros(200), 1.0, 0.8)))
    assert certify(problem, other.weights, other.multipliers, None, other.chances).kkt_residual > 1e-3


def test_a_neutral_book_with_the_least_cvar_holds_exactly_nothing():
    problem = replace(least_cvar(simulated(200, 5).returns, -np.inf), rows=Rows.budget(5, 0))
    assert not solve(problem).weights.any()


@pytest.mark.parametrize("seed", range(5))
def test_a_neutral_book_that_is_best_sold_holds_exactly_nothing(seed):
    generator = np.random.default_rng(seed)
    covariance = Dense(np.cov(simulated(200, 8, seed).returns.T))
    trading = Trading(generator.dirichlet(np.ones(8)), np.full(8, 1e-6), np.full(8, 1e-6))
    # Every asset is sold at one cost, so a neutral book pays the same as none, and has more risk.
    problem = replace(invested(covariance, trading=trading), rows=Rows.budget(8, 0))
    assert not solve(problem).weights.any()
