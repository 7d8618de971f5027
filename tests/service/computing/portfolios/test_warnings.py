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
