"""Accounts of shares and cash, from the request to the orders."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.computing.context import Context
from service.computing.table import Table
from tests.asking import ask, codes, refusal, weights_of

LONG_ONLY = {"long_only": True}


def target(weights):
    return {"type": "target_weights", "weights": weights}


@settings(max_examples=50)
@given(st.integers(0, 10**6))
def test_shares_and_cash_add_up(seed):
    rng = np.random.default_rng(seed)
    size, value = rng.integers(2, 7), 10 ** rng.uniform(3.5, 6)
    prices, lots = rng.uniform(2, 60, size).round(2), rng.choice([1, 1, 10], size)
    held = rng.dirichlet(np.ones(size)) * rng.choice([1, 1, 1, 0, -0.3], size) * value / prices
    held, fee, rate = held.round(rng.choice([0, 3])), rng.choice([0, 2.5]), rng.choice([0, 0.002])
    cash, wanted = value - held @ prices, rng.dirichlet(np.ones(size)) * rng.choice([1, 1, 0, -0.2], size)
    caps = {"max_weight": 0.6, "max_buy": 0.4, "max_sell": 1, "max_short": 0.4, "frozen": ["asset_0"]}
    caps = {name: cap for name, cap in caps.items() if rng.random() < 0.3}
    account = {"shares": held.tolist(), "prices": prices.tolist(), "lot_size": lots.tolist()}
    answer = ask(
        "rebalance",
        account=account | {"cash": cash, "fee": float(fee)},
        objective=target(wanted.tolist()),
        costs={"buy": float(rate), "sell": float(rate), "horizon": 12},
        constraints=caps | {"budget": None, "linear": [{"coefficients": 1, "max": 1}], "relax": list(caps)},
    )
    orders, traded, weights = answer.orders, np.zeros(size), weights_of(answer)
    for order in orders.orders:
        asset = list(answer.weights).index(order.asset)
        traded[asset] = order.shares
        assert (order.shares_before, order.shares_after) == (held[asset], (held + traded)[asset].round(3))
        assert order.side == ("buy" if order.shares > 0 else "sell")
        assert order.cost == pytest.approx(fee + rate * abs(order.shares) * prices[asset])
        assert order.shares % lots[asset] == 0 or order.shares_after == 0
    after = (held + traded) * prices / value
    assert orders.cost == pytest.approx(sum(order.cost for order in orders.orders))
    assert orders.cash_left == pytest.approx(cash - traded @ prices - orders.cost, abs=1e-9 * value)
    assert orders.cash_left > -1e-9 * value
    assert weights_of(orders) == pytest.approx(after, abs=1e-12)
    assert (after[(weights >= 0) & (held >= 0)] >= 0).all()
    if not {"rounding_breaks_constraints", "constraints_relaxed"} & set(codes(answer)):
        assert after.max() <= caps.get("max_weight", np.inf) + 1e-9
        assert (traded * prices / value).max() <= caps.get("max_buy", np.inf) + 1e-9
        assert -np.minimum(after, 0).sum() <= caps.get("max_short", np.inf) + 1e-9
        assert not ("frozen" in caps and traded[0])


def test_a_sell_off_sells_exactly_what_is_held():
    account = {"shares": {"OLD": 900.125}, "prices": {"OLD": 33.33, "NEW": 7}, "lot_size": 100}
    sale, purchase = ask("rebalance", account=account, objective=target({"NEW": 1})).orders.orders
    assert (sale.shares, sale.shares_after, purchase.shares) == (-900.125, 0, 4200)


@pytest.mark.parametrize("budget", [0.9, 0.95, 0.98])
def test_a_cash_buffer_is_kept_to_within_a_few_lots_and_gets_no_warning(data, budget):
    account = {"shares": {}, "cash": 1e5, "prices": np.linspace(20, 130, 12).tolist()}
    answer = ask("rebalance", data=data, account=account, constraints={"budget": budget})
    assert answer.orders.cash_left == pytest.approx(1e5 * (1 - budget), abs=300)
    assert codes(answer) == []


def test_prices_that_are_left_out_come_from_the_last_row(sample):
    prices = 50 * np.cumprod(1 + sample.returns, axis=0)
    account = {"shares": {}, "cash": 1e6, "prices": {"asset_1": 77}}
    answer = ask("rebalance", data={"prices": prices}, account=account, objective={"type": "equal_weight"})
    assert [order.price for order in answer.orders.orders] == [prices[-1, 0], 77, *prices[-1, 2:]]


@pytest.mark.parametrize("missing", ["error", "drop_assets", "drop_periods"])
def test_a_halted_holding_is_kept_at_its_last_price_and_counts_in_the_budget(sample, missing):
    prices = 50 * np.cumprod(1 + sample.returns, axis=0)
    prices[-30:, 0] = np.nan
    answer = ask(
        "rebalance",
        data={"prices": prices, "missing": missing},
        account={"shares": {"asset_0": 100}, "cash": 300 * prices[-31, 0]},
        constraints=LONG_ONLY | {"frozen": ["asset_0"]},
    )
    others = ask("optimize", data={"prices": prices[:, 1:]}, constraints=LONG_ONLY | {"budget": 0.75})
    assert weights_of(answer) == pytest.approx([0.25, *weights_of(others)])
    assert "asset_0" not in [order.asset for order in answer.orders.orders]
    assert codes(answer) == ["frozen_without_data"]


def test_a_halted_holding_is_found_in_a_stored_history_whatever_form_the_holdings_have(sample):
    returns = sample.returns[:, :3].copy()
    returns[-9:, 2] = np.nan
    table = Table("returns", ("A", "B", "C"), None, returns)
    context, request = Context(load_dataset=lambda _: table), {"data": {"dataset": "x"}, "current": 1 / 3}
    assert ask("rebalance", context, **request, constraints={"frozen": ["C"]}).weights["C"] == 1 / 3
    assert (
        "Did you mean C?"
        in refusal("rebalance", context, **request, constraints={"frozen": ["C", "c"]}).detail
    )


def test_a_conflict_does_not_ask_to_trade_a_holding_that_has_no_data(data):
    constraints = LONG_ONLY | {"frozen": ["S0", "HALTED"]}
    problem = refusal("rebalance", data=data, current={"S0": 0.8, "HALTED": 0.3}, constraints=constraints)
    assert "Take S0 out of frozen." in problem.detail


def test_a_gap_error_names_each_asset_and_the_way_to_keep_a_halted_one(data):
    data["returns"][-3:, 2] = data["returns"][:10, 5] = np.nan
    detail = refusal("rebalance", data=data, current=1 / 12).detail
    assert f"S2 (3, the first on {data['dates'][-3]})" in detail
    assert f"S5 (10, the first on {data['dates'][0]}, with data first on {data['dates'][10]})" in detail
    assert "constraints.frozen" in detail


@pytest.mark.parametrize(
    ("fields", "told"),
    [
        ({"current": {"S0": 100, "S1": 20}}, "account.shares"),
        ({"current": 100 / 12}, "divide percentages by 100"),
        ({"account": {"shares": {"S0": 5}}}, "no price for S0"),
        ({"account": {"shares": {"S0": -5}, "prices": 10}}, "worth -50.00"),
        ({"account": {"shares": {}, "cash": 1}, "current": {}}, "leave current out"),
    ],
)
def test_holdings_that_cannot_be_meant_are_refused(data, fields, told):
    assert told in refusal("rebalance", data=data, **fields).detail
