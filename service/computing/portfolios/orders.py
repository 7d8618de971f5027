"""Whole-share orders for a rebalance."""

import math

import numpy as np

from api_schemas.answers import Order, Orders
from api_schemas.base import Notice
from api_schemas.requests import OrderOptions, RebalanceRequest
from service.computing.errors import invalid_data, invalid_request
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.universe import Universe, listed
from solvers.arrays import Mask, Vector
from solvers.holdings.limits import CountLimits
from solvers.orders import Rebalance, Unaffordable, round_to_lots

_MOST_LOTS = 1e15  # beyond, floating point cannot count them
_TOLERANCE = 1e-9


def build_orders(formulation: Formulation, weights: Vector) -> tuple[Orders, list[Notice]]:
    """`weights` has every asset, dropped ones included, like `formulation.book`."""
    request, book, universe = formulation.request, formulation.book, formulation.market.universe
    assert isinstance(request, RebalanceRequest)
    assert request.orders
    assert book
    base, value = formulation.mandate.base, request.orders.portfolio_value
    prices, lot_sizes = _prices_and_lots(request.orders, universe, book.current, weights)
    held = np.nan_to_num(book.current * value / prices)
    whole = _whole(held, np.minimum(lot_sizes, 1))
    is_whole = np.abs(held - whole) <= _TOLERANCE * np.abs(held)
    stubs = np.where(is_whole, 0, book.current - whole * prices / value)
    rebalance = Rebalance(
        book.current,
        weights,
        prices * lot_sizes / value,
        book.costs,
        universe.spread(base.lower),
        universe.spread(base.upper),
        formulation.mandate.limits or CountLimits(),
        stubs,
    )
    try:
        rounded = round_to_lots(rebalance)
    except Unaffordable as failure:
        raise invalid_request(
            "orders",
            "The trading costs cannot be paid: after every possible sale the cash is short by "
            f"{failure.shortfall * value:,.2f}. Check that costs are fractions (0.001 is 10 basis points), "
            "give orders.prices for more of the holdings, or lower the budget.",
        ) from None

    trades, after = rounded.trades, book.current + rounded.trades
    closed = (trades == stubs - book.current) & ((weights != book.current) | (trades != 0))
    shares = np.where(closed, -whole, rounded.lots * lot_sizes)
    costs = book.costs(trades) * value
    orders = [
        Order(
            asset=universe.names[asset],
            shares=float(shares[asset]),
            price=float(prices[asset]),
            value=float(shares[asset] * prices[asset]),
            cost=float(costs[asset]),
        )
        for asset in (*(trades < 0).nonzero()[0], *(trades > 0).nonzero()[0])
    ]
    answer = Orders(
        orders=orders,
        cost=float(costs.sum()),
        cash_left=rounded.cash * value,
        weights=universe.keyed(after),
        drift=float(np.abs(after - weights).sum()),
    )
    return answer, _notices(formulation, weights, np.where(closed, 0, after), closed & ~is_whole)


def _whole(shares: Vector, units: Vector) -> Vector:
    """Rounded towards zero, so that no sale exceeds the holding, but for the rounding error of its weight."""
    whole: Vector = np.trunc(shares / units * (1 + _TOLERANCE)) * units
    return whole


def _named(universe: Universe, among: Mask) -> str:
    return listed([universe.names[asset] for asset in among.nonzero()[0]])


def _prices_and_lots(
    options: OrderOptions, universe: Universe, current: Vector, weights: Vector
) -> tuple[Vector, Vector]:
    prices = universe.aligned(options.prices, "orders.prices", math.nan)
    lot_sizes = universe.aligned(options.lot_size, "orders.lot_size", 1.0)
    if (faulty := prices <= 0).any():
        detail = f"orders.prices must be positive, but is not for {_named(universe, faulty)}."
        raise invalid_data("orders.prices", detail)
    if (faulty := np.isnan(prices) & (weights != current)).any():
        detail = (
            f"orders.prices has no price for {_named(universe, faulty)}. Every asset that trades needs one."
        )
        raise invalid_request("orders.prices", detail)
    if (faulty := lot_sizes <= 0).any():
        detail = f"orders.lot_size must be positive, but is not for {_named(universe, faulty)}."
        raise invalid_request("orders.lot_size", detail)
    amounts = options.portfolio_value * (np.abs(weights) + np.abs(current))
    if (faulty := amounts > _MOST_LOTS * prices * lot_sizes).any():
        detail = (
            f"The position in {_named(universe, faulty)} is more than {_MOST_LOTS:g} lots. "
            "Check that orders.prices and orders.portfolio_value are in the same currency."
        )
        raise invalid_request("orders", detail)
    return prices, lot_sizes


def _notices(formulation: Formulation, target: Vector, after: Vector, fractional: Mask) -> list[Notice]:
    universe, book = formulation.market.universe, formulation.book
    assert book
    notices = []
    if fractional.any():
        message = (
            f"current and portfolio_value imply a fraction of a share in {_named(universe, fractional)}, "
            "which is left when the whole shares are closed. If you hold whole shares, give current as "
            "shares x price / portfolio_value, unrounded."
        )
        notices.append(Notice(code="fractional_shares", message=message))
    if (extra := (target == book.current) & (after != target)).any():
        message = f"To pay for the orders and their costs, there is also a sale of {_named(universe, extra)}."
        notices.append(Notice(code="extra_sales", message=message))
    if broken := _broken_bounds(formulation, after) + _broken_totals(formulation, after):
        message = (
            f"After rounding to whole lots, orders.weights misses these constraints: {'; '.join(broken)}. "
            "The answer's own weights meet them all. Tighten them a little to leave room for rounding."
        )
        notices.append(Notice(code="rounding_breaks_constraints", message=message))
    return notices


def _broken_bounds(formulation: Formulation, after: Vector) -> list[str]:
    universe, book, base = formulation.market.universe, formulation.book, formulation.mandate.base
    constraints = formulation.request.constraints
    assert book
    trades = after - book.current
    faults = {
        "min_weight": after < universe.spread(base.lower) - _TOLERANCE,
        "max_weight": after > universe.spread(base.upper) + _TOLERANCE,
        "min_position": (after != 0) & (np.abs(after) < (constraints.min_position or 0) - _TOLERANCE),
        "min_trade": (trades != 0) & (np.abs(trades) < (constraints.min_trade or 0) - _TOLERANCE),
    }
    return [f"{name} for {_named(universe, faulty)}" for name, faulty in faults.items() if faulty.any()]


def _broken_totals(formulation: Formulation, after: Vector) -> list[str]:
    book, rows, constraints = formulation.book, formulation.mandate.base.rows, formulation.request.constraints
    assert book
    trades, kept = after - book.current, after[formulation.market.universe.kept]
    lower = rows.lower.copy()
    if constraints.budget is not None:
        lower[0] = -math.inf  # what falls short of the budget is in cash_left and cost
    values, margins = rows.matrix @ kept, _TOLERANCE * (np.abs(rows.matrix) @ np.abs(kept))
    broken = [
        f"{name} is {value:.6g}, " + (f"under {low:.6g}" if value < low else f"over {high:.6g}")
        for name, value, low, high, margin in zip(
            formulation.row_names, values, lower, rows.upper, margins, strict=True
        )
        if not low - margin <= value <= high + margin
    ]
    for name, total in (
        ("max_gross", np.abs(after).sum()),
        ("max_turnover", np.abs(trades).sum()),
        ("max_holdings", np.count_nonzero(after)),
        ("max_trades", np.count_nonzero(trades)),
    ):
        if (most := getattr(constraints, name)) is not None and total > most + _TOLERANCE:
            broken.append(f"{name} is {most:g}, and the orders reach {total:.6g}")
    return broken
