import numpy as np
import pytest

from tests.asking import ask, refusal

MARKET = {"assets": list("ABCD"), "covariance": np.diag([0.04, 0.05, 0.06, 0.07])}
PRICES = {"A": 50.0, "B": 123.4, "C": 8.0, "D": 410.0}


def request(value=100_000, prices=PRICES, lot_size=None, **fields):
    orders = {"prices": prices, "portfolio_value": value, "lot_size": lot_size}
    return {"data": MARKET, "current": {}, "orders": orders} | fields


def warnings(answer):
    return {notice.code: notice.message for notice in answer.warnings}


def test_the_orders_add_up_from_their_own_shares_and_prices():
    costs = {"buy": 0.002, "sell": 0.003, "impact": 0.01, "horizon": 50}
    answer = ask("rebalance", **request(current={"D": 0.82}, costs=costs, lot_size={"C": 100}))
    orders, cash = answer.orders, 18_000
    assert [order.asset for order in orders.orders] == list("DABC")
    for order in orders.orders:
        value = order.shares * PRICES[order.asset]
        assert order.shares % (100 if order.asset == "C" else 1) == 0
        assert order.cost == pytest.approx((0.002 if value > 0 else -0.003) * value + 0.01 * value**2 / 1e5)
        assert orders.weights[order.asset] == pytest.approx(answer.current[order.asset] + value / 1e5)
        cash -= value + order.cost
    assert 0 <= orders.cash_left == pytest.approx(cash)
    assert orders.drift == pytest.approx(
        sum(abs(orders.weights[name] - answer.weights[name]) for name in PRICES)
    )
    assert not answer.warnings


def test_a_sell_off_closes_an_odd_lot_to_the_last_share():
    fields = request(current={"B": 137 * 123.4 / 1e5}, lot_size=10, constraints={"max_weight": {"B": 0}})
    answer = ask("rebalance", **fields)
    assert (answer.orders.orders[0].shares, answer.orders.weights["B"]) == (-137, 0)
    assert not answer.warnings


def test_closing_a_position_sells_whole_shares_and_points_out_the_fraction():
    answer = ask("rebalance", **request(current={"B": 0.1}, constraints={"max_weight": {"B": 0}}))
    assert answer.orders.orders[0].shares == -81
    assert answer.orders.weights["B"] * 1e5 == pytest.approx(10_000 - 81 * 123.4)
    assert list(warnings(answer)) == ["fractional_shares"]
    assert "in B," in warnings(answer)["fractional_shares"]


@pytest.mark.parametrize(("held", "lot"), [(3_000_000_000, 1), (5000.123456, 1e-6)])
def test_a_sell_off_of_billions_of_lots_sells_no_more_than_is_held(held, lot):
    fields = request(4 * held * 8.0, current={"C": 0.25}, lot_size=lot, constraints={"max_weight": {"C": 0}})
    sale = ask("rebalance", **fields).orders.orders[0]
    assert (sale.shares_before, sale.shares, sale.shares_after) == (held, -held, 0)


def test_fractions_of_a_share_have_no_more_decimals_than_the_lot():
    account = {"shares": {"A": 100.3, "B": 7.7}, "cash": 1234, "prices": PRICES, "lot_size": 0.1}
    orders = ask("rebalance", data=MARKET, account=account).orders.orders
    counts = [count for order in orders for count in (order.shares, order.shares_after)]
    assert counts == [round(count, 1) for count in counts]


@pytest.mark.parametrize("seed", range(40))
def test_any_weights_give_whole_shares_that_the_cash_pays_for(data, seed):
    rng = np.random.default_rng(seed)
    current, prices = rng.dirichlet(np.ones(12)) * (rng.random(12) < 0.8), rng.uniform(5, 900, 12)
    value, fee = rng.choice([5e3, 1e6]), 0.002
    orders = ask(
        "rebalance",
        data=data,
        current=current.tolist(),
        costs={"buy": fee, "sell": fee, "horizon": 1e4},
        constraints={"long_only": bool(seed % 2), "max_weight": {"S0": 0, "S1": 0}},
        orders={
            "prices": prices.tolist(),
            "portfolio_value": float(value),
            "lot_size": int(rng.choice([1, 10])),
        },
    ).orders
    shares = np.zeros(12)
    for order in orders.orders:
        shares[data["assets"].index(order.asset)] = order.shares
    cash = value * (1 - current.sum()) - shares @ prices - fee * np.abs(shares) @ prices
    assert (shares == shares.round()).all()
    assert 0 <= orders.cash_left == pytest.approx(cash, abs=1e-6)
    assert list(orders.weights.values()) == pytest.approx(current + shares * prices / value, abs=1e-12)
    assert seed % 2 == 0 or min(orders.weights.values()) >= 0


def test_a_dropped_asset_is_sold(data):
    data["returns"][3, 0] = np.nan
    fields = request(prices=20, current={"S0": 0.5}, data=data | {"missing": "drop_assets"})
    first = ask("rebalance", **fields).orders.orders[0]
    assert (first.asset, first.shares) == ("S0", -2500)


def test_constraints_that_rounding_breaks_are_named():
    constraints = {
        "min_weight": {"D": 0.25},
        "max_weight": {"D": 0.26},
        "linear": [{"name": "pair", "assets": ["A", "B"], "min": 0.5051, "max": 0.5051}],
    }
    message = warnings(ask("rebalance", **request(2_000, constraints=constraints)))[
        "rounding_breaks_constraints"
    ]
    assert "min_weight for D" in message
    assert "pair is" in message


def test_only_assets_that_trade_need_a_price():
    fields = request(prices={"A": 50, "D": 410}, current={"B": 0.2, "C": 0.2, "D": 0.6})
    assert "B, C" in refusal("rebalance", **fields).detail
    answer = ask("rebalance", **fields, constraints={"max_trades": 2})
    assert [order.asset for order in answer.orders.orders] == ["D", "A"]


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        (request(prices=PRICES | {"C": 0}), "invalid_data", "positive, but is not for C"),
        (request(lot_size={"A": -1}), "invalid_request", "lot_size must be positive, but is not for A"),
        (request(prices=PRICES | {"E": 1}), "invalid_request", "names E"),
        (request(1e300), "invalid_request", "same currency"),
        (
            request(
                current={"A": 1}, costs={"sell": 10}, constraints={"max_weight": {"A": 0}, "long_only": True}
            ),
            "invalid_request",
            "costs cannot be paid",
        ),
    ],
)
def test_bad_options_are_refused_by_name(fields, code, words):
    problem = refusal("rebalance", **fields)
    assert problem.code == code
    assert words in problem.detail
