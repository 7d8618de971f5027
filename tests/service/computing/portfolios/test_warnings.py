"""What is probably not meant gets a warning that names the field and the remedy; what is usual gets none."""

import numpy as np
import pytest

from tests.asking import ask, codes, weights_of

LONG_ONLY = {"long_only": True}
EVEN = 1 / 12
ANNUAL = {"rates": "annual"}


def told(answer, code):
    return " ".join(warning.message for warning in answer.warnings if warning.code == code)


def views(expected):
    return {"black_litterman": {"views": [{"weights": {"S0": 1}, "expected_return": expected}]}}


YEARLY = [
    ("objective.target", {"objective": {"type": "target_return", "target": 0.08}}),
    ("objective.target", {"objective": {"type": "target_volatility", "target": 0.3}}),
    ("risk_free", {"risk_free": 0.02}),
    ("borrow_cost", {"borrow_cost": 0.005}),
    ("min_return", {"constraints": {"min_return": 0.05}}),
    ("max_volatility", {"constraints": {"max_volatility": 0.25}}),
    ("max_tracking_error", {"benchmark_weights": EVEN, "constraints": {"max_tracking_error": 0.01}}),
    ("expected_return", views(0.1)),
]


@pytest.mark.parametrize(("field", "fields"), YEARLY)
def test_a_yearly_figure_on_daily_data_is_a_slip_unless_rates_says_so(data, field, fields):
    message = told(ask("optimize", data=data, **fields), "implausible_units")
    assert field in message
    assert '"annual"' in message
    assert "implausible_units" not in codes(ask("optimize", data=data, **fields, **ANNUAL))


@pytest.mark.parametrize(
    ("field", "fields"),
    [
        ("risk_free", ANNUAL | {"risk_free": 4}),
        ("max_volatility", ANNUAL | {"constraints": {"max_volatility": 12}}),
        ("expected_return", ANNUAL | views(10)),
        ("costs.buy", {"costs": {"buy": 10}}),
        ("costs.sell", {"costs": {"sell": 0.1}}),
        ("max_weight", {"constraints": LONG_ONLY | {"max_weight": 10}}),
        ("max_short", {"constraints": {"max_short": 30}}),
        ("max_cvar", {"constraints": {"max_cvar": 5}}),
        ("max_cvar", ANNUAL | {"constraints": {"max_cvar": 0.15}}),
        ("costs.power_impact", {"costs": {"power_impact": 50, "horizon": 252}}),
        ("max_gross", {"constraints": {"max_gross": 160}}),
        ("min_trade", {"constraints": {"min_trade": 500}}),
        ("concentration", {"constraints": {"concentration": {"above": 5, "max": 40}}}),
        ("sectors.0.max", {"constraints": {"sectors": [{"labels": ["a", "b"] * 6, "max": 30}]}}),
        ("linear.0.max", {"constraints": LONG_ONLY | {"linear": [{"assets": ["S0"], "max": 30}]}}),
        (
            "min_active_weight",
            {"benchmark_weights": EVEN, "constraints": LONG_ONLY | {"min_active_weight": -2}},
        ),
        (
            "max_buy",
            {"current": None, "account": {"shares": 20, "prices": 50}, "constraints": {"max_buy": 500}},
        ),
        ("confidence", {"objective": {"type": "min_cvar"}, "confidence": 0.05, "constraints": LONG_ONLY}),
        ("threshold", {"objective": {"type": "min_semivariance", "threshold": 0.05}}),
        ("benchmark_weights", {"benchmark_weights": {"S0": 0.5}}),
        ("benchmark_weights", {"benchmark_weights": {}}),
        ("budget", {"constraints": {"budget": 1e6}}),
        ("account.shares", {"current": None, "account": {"shares": EVEN, "prices": 50}}),
    ],
)
def test_percent_and_other_units_are_slips(data, field, fields):
    assert field in told(ask("rebalance", **{"data": data, "current": EVEN} | fields), "implausible_units")


@pytest.mark.parametrize("factor", [100, 252])
def test_means_in_percent_or_per_year_are_a_slip(data, factor):
    data["mean"] = (factor * np.linspace(1e-4, 7e-4, 12)).tolist()
    assert "data.mean" in told(ask("optimize", data=data), "implausible_units")


@pytest.mark.parametrize(
    "fields",
    [
        {"current": 1e6 * EVEN, "constraints": LONG_ONLY | {"budget": 1e6, "max_weight": 2e5}},
        {"current": 3 * EVEN, "constraints": {"budget": 3, "max_volatility": 0.05}},
        {"current": [1, -1] * 6, "constraints": {"budget": 0, "min_return": 0.002, "max_gross": 12}},
        {"current": EVEN, "constraints": {"max_gross": 100, "max_buy": 1000, "max_cvar": 0.05}},
        {"current": {}, "constraints": LONG_ONLY | {"max_holdings": 2}, "costs": {"buy": 0.001}},
        {"current": {}, "costs": {"buy": 0.001, "sell": 0.001}},
        {"current": {}, "risk_free": 0.15 / 252, "borrow_cost": 0.1 / 252},
        {"current": EVEN, "costs": {"buy": 0.001, "sell": 0.001, "horizon": 63}},
    ],
)
def test_books_in_currency_and_leveraged_books_are_ordinary(data, fields):
    assert codes(ask("rebalance", data=data, **fields)) == []


@pytest.mark.parametrize(
    "fields",
    [
        {"current": EVEN, "costs": {"buy": 0.001, "sell": 0.001}},
        {"current": 0.083, "costs": {"buy": 0.001, "sell": 0.001}},
        {"current": EVEN, "costs": {"power_impact": 0.05}},
        {"account": {"shares": 20, "prices": 50, "fee": 5}},
    ],
)
def test_costs_that_swamp_every_gain_point_to_the_horizon(data, fields):
    assert "costs.horizon" in told(ask("rebalance", data=data, **fields), "nothing_traded")


@pytest.mark.parametrize(
    "fields",
    [
        {"account": {"shares": {}, "cash": 1e4, "prices": 50, "fee": 5}, "costs": {}},
        {"current": {}, "costs": {"buy": np.linspace(5e-4, 2e-3, 12).tolist()}},
        {"current": [0.96] + [0] * 11, "costs": {"buy": 0.001, "sell": 0.001}},
    ],
)
def test_costs_that_decide_where_cash_goes_point_to_the_horizon(data, fields):
    request = {"data": data, "constraints": LONG_ONLY} | fields
    assert "costs.horizon" in told(ask("rebalance", **request), "costs_dominate")
    assert codes(ask("rebalance", **request | {"costs": fields["costs"] | {"horizon": 252}})) == []


def test_a_path_on_which_nothing_trades_says_so(data):
    request = {"data": data, "current": EVEN, "costs": {"buy": 0.002}, "penalty": {"type": "ridge"}}
    assert "nothing_traded" in codes(ask("path", kind="rebalance", request=request, strengths=[1e-4, 1e-6]))


def test_an_annual_model_needs_a_year_of_one_period():
    request = {"data": {"covariance": 0.06 * np.eye(3)}, "constraints": {"max_volatility": 3.0}} | ANNUAL
    assert "periods_per_year to 1" in told(
        ask("optimize", **request, periods_per_year=252), "implausible_units"
    )
    assert codes(ask("optimize", **request | {"constraints": {}}, periods_per_year=1)) == []


def test_views_that_cannot_move_the_weights_are_inert(data):
    assert "black_litterman" in told(ask("optimize", data=data, **views(4e-4)), "option_inert")
    assert codes(ask("optimize", data=data, **views(4e-4), constraints={"min_return": 0})) == []
    frontier = ask("frontier", data=data, **views(4e-4), points=2)
    assert codes(frontier) == codes(frontier.points[0]) == []
    data["missing"], data["returns"][0, 0] = "drop_assets", np.nan
    answer = ask(
        "optimize", data=data, **views(4e-4), objective={"type": "mean_variance", "risk_aversion": 5}
    )
    assert "views at 0" in told(answer, "option_inert")


def test_a_sector_that_is_spelt_in_two_ways_is_named(data):
    sectors = [{"labels": ["Tech", "tech "] + ["bank"] * 10, "max": {"Tech": 0.1}}]
    assert "'Tech' and 'tech '" in told(
        ask("optimize", data=data, constraints={"sectors": sectors}), "similar_labels"
    )


def test_targets_that_add_up_to_too_much_name_the_short_that_follows():
    objective = {"type": "target_weights", "weights": {"A": 0.334, "B": 0.334, "C": 0.334}}
    assert "short in D" in told(ask("rebalance", current={"D": 1}, objective=objective), "baseline_adjusted")


def test_a_baseline_that_is_bought_from_cash_at_even_costs_is_not_adjusted(data):
    request = {"data": data, "objective": {"type": "risk_parity"}, "constraints": {"long_only": True}}
    bought = ask("rebalance", **request, current={}, costs={"buy": 0.001})
    assert bought.weights == pytest.approx(ask("optimize", **request).weights, abs=1e-14)
    assert codes(bought) == []


def test_an_estimator_has_no_effect_without_data():
    objective = {"type": "target_weights", "weights": {"A": 0.5, "B": 0.5}}
    assert "estimator" in told(ask("optimize", objective=objective, estimator={}), "option_inert")


def test_holdings_that_are_best_already_need_no_warning(data):
    best = ask("optimize", data=data).weights
    assert codes(ask("rebalance", data=data, current=best, costs={"buy": 0.001})) == []


@pytest.mark.parametrize("constraints", [{"max_trades": 1}, {"min_trade": 0.9}, {"max_turnover": 0}])
def test_costs_are_not_blamed_for_what_a_limit_stops(data, constraints):
    request = {"data": data, "current": EVEN, "costs": {"buy": 1e-7}, "constraints": constraints}
    assert codes(ask("rebalance", **request)) == []


def test_a_target_below_the_safest_portfolios_is_dominated(data):
    safest = ask("optimize", data=data).metrics.expected_return

    def aimed(target):
        return ask("optimize", data=data, objective={"type": "target_return", "target": target})

    assert f"{safest:.6g}" in told(aimed(safest - 0.001), "dominated")
    assert codes(aimed(safest + 0.001)) == []


@pytest.mark.parametrize("objective", ["min_variance", "min_semivariance", "min_cvar"])
def test_a_neutral_book_of_least_risk_is_empty(data, objective):
    answer = ask("optimize", data=data, objective={"type": objective}, constraints={"budget": 0})
    assert "min_gross" in told(answer, "empty_portfolio")


@pytest.mark.parametrize("estimator", ["ledoit_wolf", "sample", "oas", "ewma", "adaptive"])
def test_a_constant_column_is_riskless_and_has_no_ratio(data, estimator):
    data["returns"][:, 3] = 1e-4
    answer = ask("optimize", data=data, estimator={"covariance": estimator}, constraints=LONG_ONLY)
    assert weights_of(answer)[3] == pytest.approx(1)
    assert (answer.metrics.sharpe, codes(answer)) == (None, ["constant_column"])


def test_rounding_noise_is_no_volatility(data):
    data["returns"][:, 3] = 1e-4
    prices = {"prices": np.cumprod(1 + data["returns"], axis=0)}
    for objective in "min_variance", "min_cvar":
        figures = ask("optimize", data=prices, objective={"type": objective}).metrics
        assert (figures.volatility, figures.sharpe) == (0, None)
    strategies = {"cash": {"kind": "optimize", "request": {}}}
    study = ask("backtest", data=prices, window=100, step=10, strategies=strategies)
    assert study.strategies["cash"].metrics.sharpe is None
    assert ask("track", data=prices, benchmark="asset_3").tracking.beta is None
    clone = ask("track", data=data, benchmark_weights=(np.arange(12) / 66).tolist())
    assert (clone.active.tracking_error, clone.tracking.information_ratio) == (0, None)


def test_a_price_that_stood_still_is_told_from_one_that_trades_thinly(data):
    moves = data["returns"][:, 3].copy()
    data["returns"][:, 3] = moves * (np.arange(120) >= 70)
    assert "S3 (70 of 120 rows)" in told(ask("optimize", data=data), "frozen_price")
    data["returns"][:, 3] = moves * (np.arange(120) % 5 < 2)
    assert codes(ask("optimize", data=data)) == []


def test_bills_beside_stocks_are_told_to_change_the_estimator(data):
    data["returns"][:, 3] /= 200
    assert "S3" in told(ask("optimize", data=data), "variance_inflated")
    assert codes(ask("optimize", data=data, estimator={"covariance": "adaptive"})) == []


def test_a_holding_whose_data_has_ended_is_named(data):
    data["missing"], data["returns"][:40, 2] = "use_available", np.nan
    assert codes(ask("optimize", data=data)) == []
    data["returns"][-20:, 3] = np.nan
    assert "holds S3," in told(ask("optimize", data=data), "data_ended")


def test_a_tail_of_a_few_rows_is_thin(data):
    request = {"data": data, "objective": {"type": "min_cvar"}, "constraints": LONG_ONLY}
    assert codes(ask("optimize", **request)) == []
    assert "1.2 of 120 rows" in told(ask("optimize", **request, confidence=0.99), "thin_tail")


@pytest.mark.parametrize("kind", ["optimize", "estimate"])
def test_a_mean_that_another_replaces_is_inert(data, kind):
    answer = ask(kind, data=data | {"mean": 4e-4}, black_litterman={"market_weights": EVEN})
    assert "data.mean has no effect" in told(answer, "option_inert")
