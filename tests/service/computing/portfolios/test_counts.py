"""The limits that are not convex, as a caller meets them."""

import itertools
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.markets import factor_model, simulated
from service.computing.context import Context
from service.computing.kinds import KINDS
from service.computing.portfolios.formulation import market_of
from service.computing.portfolios.relaxing import formulate
from solvers.effort import Effort
from solvers.failures import Infeasible
from solvers.mandate import fit_mandate
from tests.asking import ask, codes, refusal, weights_of

NAMES = list("ABCDEFGH")
SAMPLE = simulated(60, 8)
HISTORY = {"assets": NAMES, "returns": SAMPLE.returns}
MARKET = {
    "assets": NAMES,
    "covariance": factor_model(8, 2).dense(),
    "mean": [1e-4 * it for it in range(2, 10)],
}
SECTORS = {"name": "industry", "labels": ["x", "x", "x", "y", "y", "y", None, "z"]}
LONG = {"long_only": True}


def hard_clone(**solver):
    sample = simulated(150, 90)
    fields = {"data": {"returns": sample.returns}, "benchmark": sample.index.tolist(), "solver": solver}
    return fields | {"constraints": LONG | {"max_holdings": 30}}


@pytest.mark.parametrize(
    ("kind", "fields", "more"),
    [
        ("optimize", {"objective": {"type": "min_cvar"}}, {}),
        ("optimize", {"objective": {"type": "min_semivariance"}}, {}),
        ("optimize", {"objective": {"type": "max_return"}}, {"max_cvar": 0.03}),
        (
            "optimize",
            {"objective": {"type": "max_return"}, "benchmark_weights": 1 / 8},
            {"max_tracking_error": 0.014},
        ),
        ("track", {"benchmark": SAMPLE.index.tolist(), "loss": {"type": "huber", "threshold": 0.004}}, {}),
        ("track", {"benchmark": SAMPLE.index.tolist(), "loss": {"type": "downside"}}, {}),
        ("rebalance", {"current": 1 / 8, "costs": {"power_impact": 1e-4}}, {}),
    ],
)
def test_the_proved_best_pair_is_the_best_of_all_pairs(kind, fields, more):
    request = KINDS[kind].request.model_validate({"data": HISTORY, "constraints": LONG | more, **fields})
    mandate = formulate(request, market_of(request, Context()), Context()).mandate

    def with_pair(pair):
        upper = np.isin(NAMES, pair).astype(float)
        with suppress(Infeasible):
            return fit_mandate(replace(mandate, base=replace(mandate.base, upper=upper)), Effort()).objective
        return np.inf

    best = min(map(with_pair, itertools.combinations(NAMES, 2)))
    limits = LONG | more | {"max_holdings": 2}
    answer = ask(kind, data=HISTORY, constraints=limits, solver={"gap": 1e-6}, **fields)
    assert (answer.status, answer.objective) == ("optimal", pytest.approx(best, rel=1e-6))


def test_each_limit_holds_and_is_listed_where_it_binds():
    limits = LONG | {
        "sectors": [SECTORS | {"max_holdings": {"x": 1, "*": 2}}],
        "min_holdings": 5,
        "min_position": {"*": 0.05, "H": 0.2},
        "concentration": {"above": 0.2, "max": 0.3},
    }
    answer = ask("optimize", data=MARKET, constraints=limits, solver={"gap": 1e-6})
    weights = weights_of(answer)
    assert [np.count_nonzero(part) for part in (weights[:3], weights[3:6], weights[6:])] == [1, 2, 2]
    assert weights[weights > 0.2].sum() <= 0.3 + 1e-12
    assert weights[7] >= 0.2
    binding = {(each.constraint, each.label) for each in answer.binding}
    assert binding >= {("industry.max_holdings", "x"), ("min_holdings", None), ("concentration", None)}
    assert (answer.status, codes(answer)) == ("optimal", [])


def test_a_neutral_book_is_used_in_full():
    answer = ask("optimize", data=MARKET, constraints={"budget": 0, "min_gross": 1}, solver={"gap": 0})
    assert np.abs(weights_of(answer)).sum() == pytest.approx(1)
    assert (answer.status, codes(answer)) == ("optimal", [])


def test_limits_that_change_nothing_give_a_gap_of_zero_and_no_limits_give_none():
    answer = ask("optimize", data=MARKET, constraints={"max_holdings": 8})
    assert (answer.certificate.bound, answer.certificate.gap) == (answer.objective, 0)
    assert ask("optimize", data=MARKET).certificate.bound is None


@pytest.mark.parametrize("objective", [{"type": "min_variance"}, {"type": "max_return"}])
def test_a_search_claims_the_optimum_only_when_a_gap_asks_for_it(objective):
    fields = {"data": MARKET, "objective": objective}
    fields["constraints"] = LONG | {"max_holdings": 3, "max_weight": 0.4, "min_position": 0.25}
    unasked, asked = ask("optimize", **fields), ask("optimize", solver={"gap": 1e-6}, **fields)
    assert (unasked.status, asked.status) == ("heuristic", "optimal")
    assert unasked.weights == asked.weights
    assert 0.99e-4 < unasked.certificate.gap <= 1e-4


def test_a_concave_penalty_has_a_bound_below_every_pair():
    fields = {"data": MARKET, "penalty": {"type": "log", "strength": 1e-6, "gamma": 0.05}}
    answer = ask("optimize", constraints=LONG | {"max_holdings": 2}, **fields)
    for pair in itertools.combinations(NAMES, 2):
        limits = LONG | {"max_weight": {"*": 0} | dict.fromkeys(pair, 1)}
        assert 0 < answer.certificate.bound <= ask("optimize", constraints=limits, **fields).objective


@pytest.mark.parametrize(
    "objective", [{"type": "max_sharpe"}, {"type": "target_volatility", "target": 0.015}]
)
def test_a_point_of_the_frontier_has_no_bound_and_takes_no_gap(objective):
    fields = {"data": MARKET, "objective": objective, "constraints": LONG | {"max_holdings": 3}}
    answer = ask("optimize", **fields)
    assert (answer.status, answer.certificate.bound, answer.certificate.gap) == ("heuristic", None, None)
    assert "No gap can be proved" in refusal("optimize", solver={"gap": 0.01}, **fields).detail


def test_min_holdings_needs_a_size_for_every_asset():
    limits = {"min_holdings": 3, "min_position": {"*": 0.1, "C": 0}}
    assert "none for C" in refusal("optimize", data=MARKET, constraints=limits).detail


@pytest.mark.parametrize(
    ("limits", "name", "suggested"),
    [
        ({"min_holdings": 6, "min_position": 0.2}, "min_holdings", 5),
        ({"min_holdings": 6, "min_position": 0.2}, "min_position", 0.1666),
        ({"max_weight": 0.2, "sectors": [SECTORS | {"max_holdings": 1}]}, "industry", 2),
        ({"concentration": {"above": 0.1, "max": 0.2}}, "concentration", 0.3),
        ({"min_gross": 1.5}, "min_gross", 1),
    ],
)
def test_a_clash_is_named_and_relax_gives_the_same_way_out(limits, name, suggested):
    problem = refusal("optimize", data=MARKET, constraints=LONG | limits)
    conflict = next(each for each in problem.conflicts if each.constraint == name)
    assert conflict.suggested == suggested
    (moved,) = ask("optimize", data=MARKET, constraints=LONG | limits | {"relax": [name]}).relaxed
    assert (moved.constraint, moved.by) == (name, pytest.approx(abs(conflict.change), abs=1e-4))


def test_a_tracking_error_that_few_holdings_cannot_reach_is_relaxed_to_the_least_they_can():
    fields = {"data": MARKET, "benchmark_weights": 1 / 8}
    least = ask("track", constraints=LONG | {"max_holdings": 2}, **fields).active.tracking_error
    limits = LONG | {"max_holdings": 2, "max_tracking_error": 0.9 * least}
    fields["objective"] = {"type": "max_return"}
    conflicts = {
        each.constraint: each for each in refusal("optimize", constraints=limits, **fields).conflicts
    }
    assert conflicts["max_holdings"].suggested == 3
    assert conflicts["max_tracking_error"].suggested == pytest.approx(least, rel=1e-5)
    answer = ask("optimize", constraints=limits | {"relax": ["max_tracking_error"]}, **fields)
    assert answer.relaxed[0].by == pytest.approx(0.1 * least, rel=1e-5)


def test_an_accounts_fee_leaves_small_trades_out():
    target = {"type": "target_weights", "weights": {"A": 0.3, "B": 0.401, "C": 0.299}}
    account = {"shares": {"A": 500, "B": 400, "C": 100}, "prices": 100, "cash": 0}

    def traded(fee):
        answer = ask("rebalance", objective=target, account=account | {"fee": fee})
        return [name for name, trade in answer.trades.items() if trade]

    assert (traded(0), traded(10)) == (["A", "B", "C"], ["A", "C"])


def test_orders_keep_the_rule_on_concentration():
    limits = LONG | {"concentration": {"above": 0.11, "max": 0.4}}
    account = {"shares": {}, "cash": 50_000, "prices": np.linspace(91, 337, 8).tolist()}
    answer = ask("rebalance", data=MARKET, account=account, constraints=limits)
    weights = np.array(list(answer.orders.weights.values()))
    assert weights[weights > 0.11].sum() <= 0.4
    assert codes(answer) == []


@pytest.mark.parametrize("more", [{}, {"holdout": 0.2}])
def test_when_time_runs_out_the_best_portfolio_comes_with_a_warning(monkeypatch, more):
    clock, shown = itertools.count(), []
    monkeypatch.setattr(time, "monotonic", lambda: 0.02 * next(clock))
    context = Context(deadline=40 * (1 + len(more)), report_progress=shown.append)
    answer = ask("track", context, **hard_clone(gap=1e-6), **more)
    assert (answer.status, codes(answer)) == ("heuristic", ["gap_not_reached"])
    assert answer.metrics.holdings <= 30
    assert 1e-6 < answer.certificate.gap < 1
    assert len(shown) > 3
    assert shown == sorted(shown)
