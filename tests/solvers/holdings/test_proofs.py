import itertools
import math
from dataclasses import replace

import cvxpy
import numpy as np
import pytest

from benchmarks.bounds import INFEASIBLE, PROVED, outcome
from benchmarks.enumeration import enumerated_optimum
from benchmarks.holdings import clone
from benchmarks.markets import factor_model, simulated
from benchmarks.proofs import fitted, gap_of, index_clone, long_only
from benchmarks.small_problems import mixed_problem
from solvers import engine
from solvers.effort import Effort
from solvers.failures import Infeasible
from solvers.holdings.limits import CountLimits, GroupCounts
from solvers.holdings.options import Options
from solvers.holdings.proofs import cells, tree
from solvers.holdings.proofs.diagonals import split
from solvers.holdings.proofs.relaxation import Relaxation
from solvers.holdings.support import Support
from solvers.problem import Rows
from solvers.quadratic import Dense


@pytest.fixture(autouse=True)
def infinities():
    with np.errstate(all="ignore"):
        yield


def tree_of(problem, limits, ceiling=math.inf):
    return tree.Tree(
        Relaxation(Options(problem, limits), None, engine.solve(problem), Effort()), 1e-6, ceiling
    )


@pytest.mark.parametrize("seed", [*range(16), 22, 120, 148, 235, 382])
def test_small_problems_agree_with_enumeration(seed):
    problem, limits = mixed_problem(seed)
    best = enumerated_optimum(problem, limits)
    assert outcome(problem, limits, best) == (PROVED if best < math.inf else INFEASIBLE)


@pytest.mark.parametrize("seed", range(16, 32))
def test_no_error_in_a_solve_makes_a_bound_false(seed):
    problem, limits = mixed_problem(seed)
    best, random = enumerated_optimum(problem, limits), np.random.default_rng(seed)
    if best == math.inf:
        with pytest.raises(Infeasible):
            fitted(problem, limits, 1e-6)
        return
    root = engine.solve(problem)
    for error in 1e-9, 1e-4, 1e-2, 1:

        def spoilt(values, error=error):
            return values + error * random.normal(size=len(values))

        loose = replace(root, weights=spoilt(root.weights), multipliers=spoilt(root.multipliers))
        loose = replace(loose, chances=tuple(map(spoilt, root.chances)))
        relaxation = Relaxation(Options(problem, limits), None, loose, Effort())
        bound = relaxation.convex_bound(relaxation.cells.exists, Support(problem.lower, problem.upper), loose)
        assert bound.value <= best + 1e-8
        peak = relaxation.perspective(None).from_root(relaxation.point(loose), bound.value, best + 1, 3)
        assert peak.bound.value <= best + 1e-8


def test_the_root_reaches_the_perspective_relaxation():
    problem, count = index_clone(120), 12
    form, (weights, shares) = problem.quadratic, (cvxpy.Variable(120) for _ in range(2))
    own = sum(form.specific[at] * cvxpy.quad_over_lin(weights[at], shares[at]) for at in range(120))
    objective = (own + cvxpy.sum_squares(form.loadings.T @ weights)) / 2 - problem.linear @ weights
    constraints = [weights >= 0, weights <= shares, shares <= 1, sum(shares) <= count, sum(weights) == 1]
    relaxed = (
        cvxpy.Problem(cvxpy.Minimize(objective), constraints).solve(solver="CLARABEL") + problem.constant
    )
    search = tree_of(problem, CountLimits(count), 1.1 * relaxed)
    search.step()
    assert 0.997 * relaxed <= search.bound <= relaxed * (1 + 1e-5)


def test_sparse_rows_give_the_bound_of_dense_ones(monkeypatch):
    problem, labels = index_clone(80), np.arange(80) % 8
    problem = replace(problem, rows=problem.rows.with_row(1.0 * (labels < 2), 0.3, 0.35), max_gross=1.0)
    limits = CountLimits(groups=(GroupCounts("sector", labels, np.full(8, 2.0)),))
    bounds = []
    for entries in math.inf, 0:
        monkeypatch.setattr(cells, "_DENSE_ENTRIES", entries)
        search = tree_of(problem, limits, 0.002)
        convex = search.bound
        search.step()
        bounds.append(search.bound)
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-6)
    assert bounds[0] > 2 * convex


@pytest.mark.parametrize("assets", [6, 60, 300])
def test_what_is_left_of_a_dense_form_is_positive_and_little(assets):
    model = factor_model(assets, 2)
    diagonal, remainder = split(Dense(model.dense()), np.ones(assets))
    np.testing.assert_allclose(remainder.dense() + np.diag(diagonal), model.dense())
    assert np.linalg.eigvalsh(remainder.dense())[0] > 0
    assert diagonal.sum() > 0.8 * model.specific.sum()


def test_a_singular_form_has_no_diagonal():
    returns = simulated(10, 20).returns
    assert not split(Dense(returns.T @ returns), np.ones(20))[0].any()


@pytest.mark.parametrize("memory", [2**27, 0])
def test_a_tree_finds_the_best_subset_or_keeps_a_true_bound_when_out_of_memory(memory, monkeypatch):
    monkeypatch.setattr(tree, "TREE_BYTES", memory)
    problem = replace(long_only(Dense(np.cov(simulated(25, 14).returns.T))), lower=np.full(14, -np.inf))
    inverses = (
        np.linalg.inv(problem.quadratic.dense()[np.ix_(it, it)])
        for it in itertools.combinations(range(14), 4)
    )
    best = min(0.5 / inverse.sum() for inverse in inverses)
    search = tree_of(problem, CountLimits(4))
    search.run(math.inf)
    assert search.bound <= best
    assert (search.bound >= best * (1 - 1e-6)) == bool(memory)


def test_a_clone_from_a_factor_model_is_proved_within_a_few_percent():
    assert gap_of(fitted(index_clone(500), CountLimits(100))) < 0.02


def test_the_rounding_of_a_hugely_levered_relaxation_does_not_pass_for_a_proof():
    random = np.random.default_rng(3)
    loadings, mean = random.normal(size=(30, 6)), random.normal(0, 0.1, 30)
    form = Dense(loadings @ loadings.T + 1e-9 * np.eye(30))
    problem = replace(long_only(form), linear=mean, lower=np.full(30, -np.inf), rows=Rows.budget(30, None))
    subsets = map(list, itertools.combinations(range(30), 3))
    best = min(-mean[it] @ np.linalg.solve(form.matrix[np.ix_(it, it)], mean[it]) / 2 for it in subsets)
    assert fitted(problem, CountLimits(3)).bound <= best


def test_a_perfect_clone_is_proved_although_its_loss_is_only_rounding():
    sample = simulated(12, 20)
    problem = clone(replace(sample, index=sample.returns[:, [2, 9]].mean(axis=1)), 0, 12)
    fit = fitted(replace(problem, lower=np.full(20, -1.0)), CountLimits(2), 1e-6)
    assert (fit.solution.weights.nonzero()[0].tolist(), gap_of(fit), fit.notes) == ([2, 9], 0, ())
