"""Index weights, tails, views, schedules and annual rates in backtests, frontiers and holdouts."""

import numpy as np
import pytest

from tests.asking import codes, post, weights_of
from tests.service.computing.studies.markets import LONG_ONLY, months, simulate

RETURNS = simulate(60, 6)
INDEX = np.arange(1, 7) / 21
VIEWS = {"views": [{"weights": {"asset_0": 1}, "expected_return": 0.01}], "market_weights": INDEX}
UTILITY = {"type": "mean_variance", "risk_aversion": 8}


def backtest(request, kind="optimize", returns=RETURNS, data=None, **fields):
    body = {"data": {"returns": returns, "dates": months(60)} | (data or {}), "window": 36} | fields
    return post("backtest", body | {"strategies": {"s": {"kind": kind, "request": request}}})["strategies"][
        "s"
    ]


@pytest.mark.parametrize("missing", [{}, {"missing": "use_available"}])
@pytest.mark.parametrize(
    "request_",
    [
        {"estimator": {"covariance": "adaptive"}, "objective": {"type": "hierarchical_risk_parity"}},
        {"black_litterman": VIEWS | {"update_covariance": True}, "objective": UTILITY},
        {"benchmark_weights": INDEX, "objective": UTILITY, "constraints": {"max_tracking_error": 0.01}},
    ],
)
def test_changing_or_ending_later_rows_leaves_earlier_weights_alone(request_, missing):
    before = RETURNS.copy()
    before[:20, 1] = np.nan
    after = before.copy()
    after[48:] *= -2
    after[48:, 2] = np.nan
    ours, theirs = (
        backtest(request_, returns=each, data=missing, schedule="quarter_end") for each in (before, after)
    )
    assert ours["rebalances"][:5] == theirs["rebalances"][:5]
    assert ours["returns"][:12] == theirs["returns"][:12]
    assert ours["rebalances"][5] != theirs["rebalances"][5]
    assert [each["date"] for each in ours["rebalances"][:3]] == ["2003-01-28", "2003-04-28", "2003-07-28"]


def test_shorts_pay_their_borrow_cost_and_cash_earns_the_rate():
    weights = np.array([0.9, -0.3, 0, 0, 0, 0])
    request = {"constraints": {"budget": None, "min_weight": weights, "max_weight": weights}}
    result = backtest(request, rates="annual", risk_free=0.06, borrow_cost=0.024)
    assert result["returns"] == pytest.approx(RETURNS[36:] @ weights + 0.4 * 0.005 - 0.3 * 0.002)


def test_a_clone_of_weights_is_measured_against_them():
    returns = RETURNS.copy()
    returns[:40, 5] = np.nan
    result = backtest({"benchmark_weights": INDEX}, "track", returns)
    assert result["benchmark_returns"][:4] == pytest.approx(RETURNS[36:40, :5] @ INDEX[:5] / INDEX[:5].sum())
    assert result["benchmark_returns"][4:] == pytest.approx(RETURNS[40:] @ INDEX)
    assert backtest({"benchmark_weights": INDEX}, "track")["tracking"]["r_squared"] == pytest.approx(1)


def test_a_turnover_limit_that_may_give_way_is_not_inert_at_the_first_purchase():
    constraints = LONG_ONLY | {"max_turnover": 0.2, "relax": ["max_turnover"]}
    assert codes(backtest({"constraints": constraints}, "rebalance", step=6)) == []


def test_a_tail_frontier_has_the_least_cvar_at_each_yearly_target():
    request = {"data": {"returns": RETURNS, "dates": months(60)}, "confidence": 0.9, "rates": "annual"}
    for point in post("frontier", request | {"risk": "cvar", "targets": [0.2, 0.3]})["points"]:
        floor = {"min_return": 12 * point["target"]}
        alone = post("optimize", request | {"objective": {"type": "min_cvar"}, "constraints": floor})
        assert point["metrics"]["cvar"] == pytest.approx(alone["objective"])
    assert point["metrics"]["annualized_expected_return"] == pytest.approx(0.3)


def test_a_holdout_earns_an_earlier_clone_on_the_last_rows():
    def clone(rows, **fields):
        return post("track", {"data": {"returns": RETURNS[rows, 1:]}, "benchmark": RETURNS[rows, 0]} | fields)

    answer = clone(slice(None), holdout=0.25)
    differences = RETURNS[45:, 1:] @ weights_of(clone(slice(45))) - RETURNS[45:, 0]
    assert answer["weights"] == clone(slice(None))["weights"]
    assert answer["tracking_out_of_sample"]["difference_volatility"] == pytest.approx(differences.std(ddof=1))


@pytest.mark.parametrize(
    ("kind", "request_"),
    [
        ("track", {}),
        ("rebalance", {"loss": {"type": "downside"}}),
        ("optimize", {"objective": UTILITY | {"relative": True}}),
        ("optimize", {"objective": {"type": "min_variance"}, "constraints": {"max_tracking_error": 0.005}}),
    ],
)
def test_a_strategy_that_needs_a_benchmark_takes_the_backtests(kind, request_):
    index = {"benchmark": RETURNS @ INDEX}
    assert backtest(request_, kind, step=12, **index) == backtest(request_ | index, kind, step=12)


@pytest.mark.parametrize(
    ("request_", "code"),
    [
        ({"constraints": {"budget": 0}}, "empty_portfolio"),
        ({"costs": {"fixed": 0.01}}, "costs_dominate"),
        ({"costs": {"fixed": 0.01}}, "nothing_traded"),
        ({"costs": {"power_impact": 0.2}}, "nothing_traded"),
        ({"objective": {"type": "target_weights", "weights": 0.1}}, "baseline_adjusted"),
    ],
)
def test_a_strategy_that_does_not_do_what_it_says_is_told(request_, code):
    assert code in codes(backtest(request_, "rebalance", step=6))
