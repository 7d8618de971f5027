"""A desk's objectives, limits, costs and `relax`, against the manual's formulas in CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

from api_schemas.data import Data
from service.computing.context import Context
from service.computing.errors import Refusal
from service.computing.table import RiskModel
from tests.asking import ask, codes, refusal, weights_of
from tests.oracle import minimise, sorted_l1
from tests.service.computing.portfolios.mandates import ROWS, SECTORS, SIZE, Desk


def solved(request):
    try:
        return ask("rebalance", **request)
    except Refusal as refused:
        if refused.problem.code != "infeasible":
            raise
        return None


def least(objective, constraints):
    """Infinite if there is no portfolio."""
    status = minimise(100 * objective, constraints)
    assert status != "failed"
    return np.inf if status.startswith("infeasible") else float(objective.value)


@pytest.mark.parametrize("seed", range(36))
def test_a_mandate_has_the_optimum_of_its_formulas(seed):
    desk = Desk(seed)
    objectives, limits, (fields, charges) = desk.objectives(), desk.some_limits(3), desk.charges()
    objective, goal = objectives[(seed // 3 + 4 * (seed % 3)) % len(objectives)]
    constraints, always = desk.constrained(limits)
    best = least(goal + charges, always + [excess <= 0 for _, excess in limits.values()])
    answer = solved(desk.request | fields | {"objective": objective, "constraints": constraints})
    assert (answer is None) == (best == np.inf)
    if answer:
        desk.w.value = weights_of(answer)
        assert answer.objective == pytest.approx(best, rel=1e-6, abs=1e-9)
        assert answer.objective == pytest.approx((goal + charges).value, rel=1e-9, abs=1e-15)
        assert max(np.max(excess.value) for _, excess in limits.values()) < 1e-9
        assert answer.metrics.expected_return == pytest.approx(desk.expected.value)
        assert answer.active.tracking_error == pytest.approx(desk.volatility(desk.w - desk.index).value)
        assert answer.metrics.cvar == (
            pytest.approx(desk.cvar(desk.earned).value) if desk.has_history else None
        )


@pytest.mark.parametrize("seed", range(9))
def test_the_best_ratio_is_net_of_the_charges_that_could_be_avoided(seed):
    """No portfolio has a better ratio just if none gains by trading return for risk at that ratio."""
    desk, sequence = Desk(seed), np.linspace(2e-3, 5e-4, SIZE)
    desk.budget = [1, 0.8][seed % 2]
    (fields, charges), (constraints, always) = desk.charges(), desk.constrained({})
    penalty, charge = [
        (None, 0),
        ({"type": "ridge", "strength": 0.003}, 0.003 * cp.sum_squares(desk.w)),
        ({"type": "slope", "sequence": sequence.tolist()}, sorted_l1(desk.w, sequence)),
    ][seed // 3]
    net = desk.expected - desk.risk_free - (charges + charge - least(charges + charge, always))
    request = {"objective": {"type": "max_sharpe"}, "penalty": penalty, "constraints": constraints}
    answer = ask("rebalance", **desk.request, **fields, **request)
    desk.w.value = weights_of(answer)
    ratio = net.value / answer.metrics.volatility
    assert answer.metrics.sharpe >= ratio - 1e-9
    assert least(ratio * desk.volatility(desk.w) - net, always) == pytest.approx(0, abs=1e-9)
    assert desk.w.value == pytest.approx(weights_of(answer), abs=2e-4)


def test_of_books_with_the_best_ratio_the_largest_is_taken():
    desk = Desk(0)
    request = {"data": desk.request["data"], "objective": {"type": "max_sharpe"}, "risk_free": 0.002}
    tangency = np.linalg.solve(desk.covariance, desk.mean - 0.002)
    free = ask("optimize", **request, constraints={"budget": None})
    capped = ask("optimize", **request, constraints={"budget": None, "max_gross": 3})
    assert weights_of(free) == pytest.approx(tangency / np.abs(tangency).sum())
    assert weights_of(capped) == pytest.approx(3 * weights_of(free))
    assert (codes(free), codes(capped)) == (["size_arbitrary"], [])


@pytest.mark.parametrize("seed", range(12))
def test_limits_give_way_in_order_by_the_least_amounts(seed):
    desk = Desk(seed)
    every, amount = desk.limits(), cp.Variable(nonneg=True)
    every["max_turnover"] = 0.02, cp.norm1(desk.w - desk.current) - 0.02
    others = ["max_tracking_error", "max_active_weight", "sectors", "max_buy", "min_return", "linear"]
    order = desk.rng.permutation(["max_turnover", others[seed % 6], "min_active_weight"]).tolist()
    constraints, settled = desk.constrained({name: every[name] for name in order})
    amounts = {}
    for name in reversed(order):
        amounts[name] = least(amount, [*settled, every[name][1] <= amount])
        settled.append(every[name][1] <= amounts[name] + 1e-10)
    answer = ask("rebalance", **desk.request, constraints=constraints | {"relax": order})
    moved = [name for name in order if amounts[name] > 1e-7]
    assert [each.constraint for each in answer.relaxed] == moved
    assert [each.by for each in answer.relaxed] == pytest.approx([amounts[name] for name in moved], abs=2e-4)
    assert codes(answer) == ["constraints_relaxed"] * bool(moved)


@pytest.mark.parametrize("seed", range(8))
def test_each_suggested_limit_works_and_no_nearer_one_does(seed):
    desk = Desk(seed)
    desk.budget = 1
    tight = [
        {"max_tracking_error": 1e-4, "max_buy": 0.01},
        {"max_active_weight": 0.001, "max_sell": 0.01},
        {"min_return": 1.1 * desk.mean.max() * desk.year, "max_short": 0, "max_volatility": 0.3},
        {"max_volatility": 0.001, "max_turnover": 0.1},
    ][seed // 2]
    conflicts = refusal("rebalance", **desk.request, constraints=tight).conflicts
    changes = [each for each in conflicts if each.change is not None]
    assert changes
    for each in changes:
        nearer = each.suggested - each.change / 100
        assert solved(desk.request | {"constraints": tight | {each.constraint: each.suggested}})
        assert not solved(desk.request | {"constraints": tight | {each.constraint: nearer}})


@pytest.mark.parametrize(
    ("name", "limit"),
    [("max_tracking_error", 0.02), ("max_volatility", 0.2), ("max_cvar", 0.08), ("max_short", 0.1)],
)
def test_a_shadow_price_is_in_the_unit_of_its_limit(name, limit):
    def best(value):
        return ask(
            "rebalance", **Desk(1).request, objective={"type": "max_return"}, constraints={name: value}
        )

    (binding,) = (each for each in best(limit).binding if each.constraint == name)
    slope = (best(limit + 1e-6).objective - best(limit - 1e-6).objective) / 2e-6
    assert (binding.value, binding.shadow_price) == pytest.approx((limit, slope), rel=1e-5)


def test_exposures_stand_beside_their_limits_and_the_variance_is_split():
    desk = Desk(0)
    given = {name: desk.limits()[name][0] for name in ("sectors", "factors")}
    answer = ask("rebalance", **desk.request, objective={"type": "min_variance"}, constraints=given)
    rows, weights = np.vstack([SECTORS, desk.loadings.T]), weights_of(answer)
    assert [each.name for each in answer.exposures] == ["x", "y", "z", "factor_0", "factor_1"]
    found = np.array([[each.value, each.benchmark, each.before] for each in answer.exposures])
    assert found == pytest.approx(rows @ np.column_stack([weights, desk.index, desk.current]))
    assert answer.exposures[0].max == given["sectors"][0]["max"]
    assert answer.variance.specific == pytest.approx(0.0016 * weights @ weights)
    assert answer.variance.factors + answer.variance.specific == pytest.approx(answer.metrics.volatility**2)


def test_a_hedges_tail_and_limits_follow_its_probabilities():
    desk = Desk(1)
    chances, exposure = desk.rng.dirichlet(np.ones(ROWS)), 1e4 * desk.returns[:, :3].sum(axis=1)
    scenarios, w, edge = desk.returns[:, 1:], cp.Variable(SIZE - 1), cp.Variable()
    profits = exposure / 1e4 + scenarios @ w
    spread = cp.norm(cp.multiply(np.sqrt(chances), profits - chances @ profits))
    best = least(edge + chances @ cp.pos(-profits - edge) / 0.2, [spread <= 0.045, chances @ profits >= 0.01])
    answer = ask(
        "hedge",
        data={"scenarios": scenarios},
        exposure=exposure.tolist(),
        probabilities=chances.tolist(),
        loss={"type": "cvar"},
        confidence=0.8,
        constraints={"max_volatility": 450, "min_return": 100},
    )
    assert (answer.objective, answer.after.cvar) == pytest.approx((1e4 * best, 1e4 * best))


def test_a_stored_model_gives_what_the_same_one_gives_when_sent():
    request = Desk(0).request | {"objective": {"type": "max_return"}}
    request["constraints"] = {"max_tracking_error": 0.01, "factors": {"max": 0.01, "relative": True}}
    model = RiskModel(Data(factor_model=request["data"]["factor_model"], mean=0))
    stored = {"data": {"dataset": "x", "mean": request["data"]["mean"]}}
    answer = ask("rebalance", Context(load_dataset=lambda _: model), **request | stored)
    assert answer.weights == ask("rebalance", **request).weights


@pytest.mark.parametrize(
    ("fields", "told"),
    [
        (
            {"constraints": {"sectors": [{"labels": ["Tech"] * SIZE, "max": {"Teck": 1}}]}},
            "Did you mean Tech?",
        ),
        ({"constraints": {"factors": {"max": {"factr_1": 1}}}}, "Did you mean factor_1?"),
        (
            {"constraints": {"sectors": [{"name": "budget", "labels": ["x"] * SIZE}], "relax": ["budget"]}},
            "Rename",
        ),
        ({"constraints": {"relax": ["max_turnovr"]}}, "did you mean max_turnover?"),
        ({"benchmark_weights": {"asset_0": 0.5, "GONE": 0.5}}, "GONE"),
        ({"benchmark_weights": None, "constraints": {"max_active_weight": 0.1}}, "needs benchmark_weights"),
        ({"objective": {"type": "min_cvar"}}, "scenarios"),
        (
            {"current": {"GONE": 1}, "constraints": {"frozen": ["GONE"], "relax": ["frozen"]}},
            "cannot give way",
        ),
        ({"rates": "annual", "periods_per_year": None}, "periods_per_year"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(fields, told):
    problem = refusal("rebalance", **Desk(0).request | fields)
    assert problem.code == "invalid_request"
    assert told in problem.detail
