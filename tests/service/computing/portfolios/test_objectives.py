import cvxpy as cp
import numpy as np
import pytest

from benchmarks.markets import factor_model
from tests.asking import ask, codes, refusal, weights_of
from tests.oracle import minimise

COVARIANCE = factor_model(10, 3).dense()
MEAN = np.random.default_rng(1).normal(6e-4, 5e-4, 10)
MARKET = {"covariance": COVARIANCE, "mean": MEAN.tolist()}
LONG_ONLY = {"long_only": True}
MAX_SHARPE = {"type": "max_sharpe"}


def test_the_best_sharpe_ratio_is_the_tangency_portfolio():
    tangency = np.linalg.solve(COVARIANCE, MEAN - 1e-4)
    answer = ask("optimize", data=MARKET, objective=MAX_SHARPE, risk_free=1e-4)
    np.testing.assert_allclose(weights_of(answer), tangency / tangency.sum(), atol=1e-10)


def test_the_best_long_only_sharpe_ratio_agrees_with_its_convex_form():
    scaled = cp.Variable(10)
    minimise(
        cp.quad_form(scaled, 1e4 * COVARIANCE),
        [1e3 * MEAN @ scaled == 1, scaled >= 0, scaled <= 0.3 * cp.sum(scaled)],
    )
    answer = ask("optimize", data=MARKET, objective=MAX_SHARPE, constraints=LONG_ONLY | {"max_weight": 0.3})
    np.testing.assert_allclose(weights_of(answer), scaled.value / scaled.value.sum(), atol=1e-8)


@pytest.mark.parametrize(
    "penalty",
    [
        {"type": "lasso", "strength": 1e-4},
        {"type": "slope", "strength": 5e-4},
        {"type": "ridge", "strength": 1e-3},
    ],
)
def test_no_point_of_a_penalised_frontier_beats_its_best_ratio_net_of_the_penalty(penalty):
    def charge(answer):
        figures = answer.metrics
        aversion = answer.risk_aversion or objective["risk_aversion"]
        return answer.objective - aversion / 2 * figures.volatility**2 + figures.expected_return

    def net_ratio(answer):
        return (answer.metrics.expected_return - (charge(answer) - least)) / answer.metrics.volatility

    # Each of these penalties is least at equal weights.
    least = ask("optimize", data=MARKET, objective={"type": "equal_weight"}, penalty=penalty).objective
    best = ask("optimize", data=MARKET, objective=MAX_SHARPE, penalty=penalty)
    for aversion in [*np.logspace(-1, 3, 20), best.risk_aversion * 1.001, best.risk_aversion / 1.001]:
        objective = {"type": "mean_variance", "risk_aversion": aversion}
        other = ask("optimize", data=MARKET, objective=objective, penalty=penalty)
        assert net_ratio(other) <= net_ratio(best) * (1 + 1e-12)


def test_a_market_that_loses_to_the_risk_free_rate_says_so():
    request = {"data": MARKET, "objective": MAX_SHARPE, "constraints": LONG_ONLY, "risk_free": 0.02}
    problem = refusal("optimize", **request)
    assert problem.code == "infeasible"
    assert f"the best expected return is {MEAN.max():.6g}" in problem.detail
    charged = refusal("optimize", **request, penalty={"type": "slope", "strength": 1e-4})
    assert "the best expected return after charges" in charged.detail
    assert charged.conflicts[0].suggested < MEAN.max()


def test_a_ratio_that_rises_with_leverage_is_unbounded():
    assert refusal("optimize", data=MARKET, objective=MAX_SHARPE, risk_free=0.02).code == "unbounded"


def test_a_target_volatility_gets_the_most_return_for_that_risk():
    w = cp.Variable(10)
    minimise(
        -1e3 * MEAN @ w, [cp.norm(100 * np.linalg.cholesky(COVARIANCE).T @ w) <= 1.4, cp.sum(w) == 1, w >= 0]
    )
    answer = ask(
        "optimize",
        data=MARKET,
        objective={"type": "target_volatility", "target": 0.014},
        constraints=LONG_ONLY,
    )
    assert answer.metrics.volatility == pytest.approx(0.014, rel=1e-11)
    assert answer.metrics.expected_return == pytest.approx(MEAN @ w.value, rel=1e-9)


@pytest.mark.parametrize("target", [1e-4, 0.5])
def test_an_unreachable_volatility_reports_one_that_can_be_reached(target):
    objective = {"type": "target_volatility", "target": target}
    (conflict,) = refusal("optimize", data=MARKET, objective=objective, constraints=LONG_ONLY).conflicts
    lowest = ask("optimize", data=MARKET, constraints=LONG_ONLY).metrics.volatility
    highest = np.sqrt(COVARIANCE.diagonal()[MEAN.argmax()])
    assert conflict.suggested == pytest.approx(lowest if target < lowest else highest, rel=1e-5)
    answer = ask(
        "optimize", data=MARKET, objective=objective | {"target": conflict.suggested}, constraints=LONG_ONLY
    )
    assert answer.metrics.volatility == pytest.approx(conflict.suggested)


def test_risk_parity_shares_the_risk_equally():
    answer = ask("optimize", data=MARKET, objective={"type": "risk_parity"})
    weights = weights_of(answer)
    shares = weights * (COVARIANCE @ weights)
    np.testing.assert_allclose(shares / shares.sum(), 0.1, rtol=1e-10)
    assert (weights.sum(), answer.metrics.risk_diversification) == pytest.approx((1, 1))
    assert not answer.warnings


def test_equal_weights_bend_to_a_constraint_and_say_so():
    objective = {"type": "equal_weight"}
    assert weights_of(ask("optimize", data=MARKET, objective=objective)).tolist() == [0.1] * 10
    answer = ask("optimize", data=MARKET, objective=objective, constraints={"max_weight": {"asset_0": 0.01}})
    assert weights_of(answer) == pytest.approx([0.01] + [0.11] * 9)
    assert codes(answer) == ["baseline_adjusted"]


def test_scad_on_independent_assets_is_fan_and_lis_thresholding_rule():
    signals = [0.05, 0.15, -0.3, 0.5]
    answer = ask(
        "optimize",
        data={"covariance": np.eye(4), "mean": signals},
        objective={"type": "mean_variance", "risk_aversion": 1},
        constraints={"budget": None},
        penalty={"type": "scad", "strength": 0.1},
    )
    assert weights_of(answer) == pytest.approx([0, 0.05, -(2.7 * 0.3 - 0.37) / 1.7, 0.5], abs=1e-10)
    assert answer.status == "heuristic"


def test_the_log_penalty_thins_a_long_only_book_and_ends_at_a_stationary_point():
    plain = weights_of(ask("optimize", data=MARKET, constraints=LONG_ONLY))
    answer = ask(
        "optimize",
        data=MARKET,
        constraints=LONG_ONLY,
        penalty={"type": "log", "strength": 3e-6, "gamma": 0.02},
    )
    weights = weights_of(answer)
    assert 1 < np.count_nonzero(weights) < np.count_nonzero(plain)
    gradient = COVARIANCE @ weights + 3e-6 / (weights + 0.02)
    np.testing.assert_allclose(gradient[weights > 0], gradient.min(), rtol=1e-9)
    assert answer.objective == pytest.approx(
        weights @ COVARIANCE @ weights / 2 + 3e-6 * np.log1p(weights / 0.02).sum()
    )
