"""Random requests on every route, against the formulas of the API written out in CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm
from sklearn.covariance import ledoit_wolf

from service.computing.errors import Refusal
from tests.asking import ask, weights_of
from tests.oracle import minimise, sorted_l1


def draw_penalty(rng, w, unit, q):
    size, strength = w.size, unit * 10 ** rng.uniform(-3, -0.5)
    shares, quantiles = rng.uniform(0, 2, size), norm.ppf(1 - q * np.arange(1, size + 1) / (2 * size))
    return [
        (None, 0),
        ({"type": "lasso", "strength": strength, "weights": shares.tolist()}, strength * shares @ cp.abs(w)),
        ({"type": "ridge", "strength": strength}, strength * cp.sum_squares(w)),
        (
            {"type": "elastic_net", "l1": strength, "l2": (strength * shares).tolist()},
            strength * (cp.norm1(w) + shares @ cp.square(w)),
        ),
        ({"type": "slope", "strength": strength}, strength * sorted_l1(w, quantiles / quantiles[0])),
    ][rng.integers(5)]


def draw_constraints(rng, w, current):
    cap, floor, gross, turnover = (
        rng.uniform(0.08, 0.5),
        rng.uniform(-0.2, 0.03, w.size),
        rng.uniform(0.95, 1.6),
        rng.uniform(0, 1),
    )
    options = {
        "long_only": (True, w >= 0),
        "max_weight": (cap, w <= cap),
        "min_weight": (floor.tolist(), w >= floor),
        "max_gross": (gross, cp.norm1(w) <= gross),
        "linear": (
            [{"assets": ["asset_0", "asset_1"], "min": 0.3, "max": 0.4}],
            cp.abs(w[0] + w[1] - 0.35) <= 0.05,
        ),
    }
    if current is not None:
        options["max_turnover"] = (turnover, cp.norm1(w - current) <= turnover)
    chosen = {name: option for name, option in options.items() if rng.random() < 0.35}
    chosen["budget"] = (1, cp.sum(w) == 1) if rng.random() < 0.8 else (None, None)
    return {name: given for name, (given, _) in chosen.items()}, [
        rule for _, rule in chosen.values() if rule is not None
    ]


def draw_objective(rng, w, returns, scale):
    sample = rng.random() < 0.5
    covariance, mean = np.cov(returns.T) if sample else ledoit_wolf(returns)[0], returns.mean(axis=0)
    risk = scale**2 * cp.quad_form(w, cp.psd_wrap(covariance / scale**2)) / 2
    objective, goal, rules = [
        ({"type": "min_variance"}, risk, []),
        ({"type": "mean_variance", "risk_aversion": 1 / scale}, risk / scale - mean @ w, []),
        (
            {"type": "target_return", "target": "equal_weight"},
            risk,
            [mean / scale @ w == mean.mean() / scale],
        ),
    ][rng.integers(3)]
    fields = {"objective": objective, "estimator": {"covariance": "sample" if sample else "ledoit_wolf"}}
    return fields, goal, rules, scale if objective["type"] == "mean_variance" else scale**2


def draw_tracking(rng, w, returns, target, scale):
    differences = returns / scale @ w - target / scale
    loss, total = [
        ({"type": "squared"}, cp.sum_squares(differences)),
        ({"type": "downside"}, cp.sum_squares(cp.neg(differences))),
        ({"type": "huber", "threshold": 0.2 * scale}, cp.sum(cp.huber(differences, 0.2))),
    ][rng.integers(3)]
    return {"benchmark": target.tolist(), "loss": loss}, scale**2 * total / (2 * len(target)), [], scale**2


def draw(kind, seed):
    rng = np.random.default_rng(seed)
    size, periods = int(rng.integers(3, 14)), int(rng.choice([8, 60]))
    scale = 10 ** (rng.uniform(-2, 6) if kind == "hedge" else rng.uniform(-5, -1.5))
    returns = scale * (rng.normal(0.05, 0.6, (periods, 1)) + rng.normal(0, 0.8, (periods, size)))
    target = returns @ rng.dirichlet(np.ones(size)) + 0.2 * scale * rng.standard_t(3, periods)
    w, current = cp.Variable(size), None
    tracks = kind == "track" or (kind == "rebalance" and rng.random() < 0.5)
    if kind == "hedge":
        chances = rng.dirichlet(np.ones(periods))
        request = {
            "data": {"scenarios": returns},
            "exposure": target.tolist(),
            "probabilities": chances.tolist(),
        }
        goal, rules, unit = (
            scale**2 * chances @ cp.square(target / scale + returns / scale @ w) / 2,
            [],
            scale**2,
        )
    else:
        request, goal, rules, unit = (
            draw_tracking(rng, w, returns, target, scale)
            if tracks
            else draw_objective(rng, w, returns, scale)
        )
        request["data"] = {"returns": returns}
    if kind == "rebalance":
        current = rng.dirichlet(np.ones(size)) * (rng.random(size) < 0.8)
        buy, sell, impact = unit * rng.uniform(0, 0.3, (3, size))
        request |= {
            "current": current.tolist(),
            "costs": {"buy": buy.tolist(), "sell": sell.tolist(), "impact": impact.tolist(), "horizon": 4},
        }
        goal += (buy @ cp.pos(w - current) + sell @ cp.neg(w - current) + impact @ cp.square(w - current)) / 4
    request["penalty"], charge = draw_penalty(rng, w, unit, 0.1 if tracks else 0.01)
    request["constraints"], more_rules = draw_constraints(rng, w, current)
    return request, w, (goal + charge) / unit, rules + more_rules, unit


@pytest.mark.parametrize("kind", ["optimize", "track", "hedge", "rebalance"])
@settings(max_examples=60)
@given(seed=st.integers(0, 10**9))
def test_a_route_agrees_with_cvxpy(kind, seed):
    request, w, objective, rules, unit = draw(kind, seed)
    status = minimise(objective, rules)
    try:
        answer = ask(kind, **request)
    except Refusal as refusal:
        code = refusal.problem.code
    else:
        code = answer.status
    assert status.startswith(code) or (status == "failed" and code == "optimal")
    if code == "optimal":
        theirs = objective.value if status != "failed" else np.inf
        w.value = weights_of(answer)
        assert max((np.max(rule.violation()) for rule in rules), default=0) <= 1e-11
        assert answer.objective / unit == pytest.approx(objective.value, rel=1e-9, abs=1e-13)
        assert objective.value <= theirs + 1e-9
