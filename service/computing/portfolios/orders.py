"""Whole-share orders for a rebalance."""

import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from api_schemas.answers import Order, Orders
from api_schemas.base import Notice
from service.computing.errors import invalid_request
from service.computing.portfolios.books import Book, Dealing
from service.computing.portfolios.counts import broken_counts, over_all_assets
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.universe import Universe
from solvers.arrays import Mask, Vector
from solvers.engine.scales import row_sizes
from solvers.holdings.limits import CountLimits
from solvers.members import OUTWARDS
from solvers.orders import Rebalance, Unaffordable, round_to_lots
from solvers.risks import Cap

_MOST_LOTS = 1e15  # beyond, floating point cannot count them
_TOLERANCE = 1e-9


def build_orders(
    formulation: Formulation, book: Book, dealing: Dealing, weights: Vector, deadline: float
) -> tuple[Orders, list[Notice]]:
    """`weights` has every asset, dropped ones included, like `book`."""
    universe, value, prices, field = formulation.market.universe, dealing.value, dealing.prices, dealing.field
    _require_prices(dealing, universe, book.current, weights)
    held = whole = dealing.shares
    is_whole = np.ones(len(weights), dtype=bool)
    if held is None or whole is None:
        held = np.nan_to_num(book.current * value / prices)
        whole = _whole(held, np.minimum(dealing.lot_sizes, 1))
        is_whole = np.abs(held - whole) <= _TOLERANCE * np.abs(held)
        held = np.where(is_whole, whole, held)
    stubs = np.where(is_whole, 0, book.current - whole * prices / value)
    try:
        rounded = round_to_lots(_rebalance(formulation, book, dealing, weights, stubs, deadline))
    except Unaffordable as failure:
        raise invalid_request(
            field,
            "The trading costs cannot be paid: after every possible sale the cash is short by "
            f"{failure.shortfall * value:,.2f}. Check that costs are fractions (0.001 is 10 basis points), "
            f"give {field}.prices for more of the holdings, or lower the budget.",
        ) from None

    trades, after, closed = rounded.trades, book.current + rounded.trades, rounded.closed
    shares = np.where(closed, -whole, _in_decimal(operator.mul, rounded.lots, dealing.lot_sizes))
    shares_after = _in_decimal(operator.add, held, shares)
    costs = book.costs(trades) * value + dealing.fee * (trades != 0)
    orders = [
        Order(
            asset=universe.names[asset],
            side="buy" if shares[asset] > 0 else "sell",
            shares=float(shares[asset]),
            shares_before=float(held[asset]),
            shares_after=float(shares_after[asset]),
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
    return answer, _notices(formulation, book, weights, np.where(closed, 0, after), closed & ~is_whole)


def _rebalance(
    formulation: Formulation, book: Book, dealing: Dealing, weights: Vector, stubs: Vector, deadline: float
) -> Rebalance:
    """The mandate's limits, over all assets. What falls short of the budget is cash."""
    base, universe = formulation.mandate.base, formulation.market.universe
    first, kept = int(formulation.request.constraints.budget is not None), universe.kept
    rows = base.rows.layered.csr()[first:]
    rows = type(rows)((rows.data, kept[rows.indices], rows.indptr), shape=(rows.shape[0], len(weights)))

    def over(cap: Cap) -> Callable[[Vector], tuple[float, Vector]]:
        def excess(after: Vector) -> tuple[float, Vector]:
            value, gradient = cap.risk.tangent(after[kept])
            return value - cap.most, universe.spread(gradient)

        return excess

    sums = []
    for at, limit in base.sum_limits.items():
        centre = book.current if np.ndim(limit.hinge.centre) else 0 * weights
        most = float(formulation.terms.of_limit(at).given(limit.most)[0])
        sums.append((centre, float(limit.hinge.below), float(limit.hinge.above), most))
    return Rebalance(
        book.current,
        weights,
        dealing.prices * dealing.lot_sizes / dealing.value,
        book.costs,
        universe.spread(base.lower),
        universe.spread(base.upper),
        _counts(formulation),
        stubs,
        fee=book.fee,
        rows=(rows, base.rows.lower[first:], base.rows.upper[first:]) if rows.shape[0] else None,
        sums=sums,
        caps=[over(cap) for cap in base.caps],
        deadline=deadline,
    )


def _counts(formulation: Formulation) -> CountLimits:
    limits = formulation.mandate.limits
    return over_all_assets(limits, formulation.book, formulation.market.universe) if limits else CountLimits()


def _whole(shares: Vector, units: Vector) -> Vector:
    """Rounded towards zero, so that no sale exceeds the holding, but for the rounding error of its weight."""
    counts = shares / units
    is_near = np.abs(counts - counts.round()) <= _TOLERANCE * np.abs(counts)
    return _in_decimal(operator.mul, np.where(is_near, counts.round(), np.trunc(counts)), units)


def _in_decimal(operation: Callable[[Any, Any], Any], left: Vector, right: Vector) -> Vector:
    """As the numbers are written: a broker takes an order for 0.3 shares, and not for 0.30000000000000004."""
    result: Vector = operation(left, right)
    for at in (((left % 1 != 0) | (right % 1 != 0)) & (left != 0) & (right != 0)).nonzero()[0]:
        result[at] = float(operation(Decimal(str(left[at])), Decimal(str(right[at]))))
    return result


def _require_prices(dealing: Dealing, universe: Universe, current: Vector, weights: Vector) -> None:
    field = dealing.field
    if (faulty := np.isnan(dealing.prices) & (weights != current)).any():
        detail = (
            f"{field}.prices has no price for {universe.named(faulty)}. Every asset that trades needs one."
        )
        raise invalid_request(f"{field}.prices", detail)
    amounts = dealing.value * (np.abs(weights) + np.abs(current))
    if (faulty := amounts > _MOST_LOTS * dealing.prices * dealing.lot_sizes).any():
        detail = (
            f"The position in {universe.named(faulty)} is more than {_MOST_LOTS:g} lots. "
            f"Check that {field}.prices and the portfolio's value are in the same currency."
        )
        raise invalid_request(field, detail)


def _notices(
    formulation: Formulation, book: Book, target: Vector, after: Vector, fractional: Mask
) -> list[Notice]:
    universe, notices = formulation.market.universe, []
    if fractional.any():
        message = (
            f"current and portfolio_value imply a fraction of a share in {universe.named(fractional)}, "
            "which is left when the whole shares are closed. Send the shares that you hold as account, in "
            "place of current and orders."
        )
        notices.append(Notice(code="fractional_shares", message=message))
    if (extra := (target == book.current) & (after != target)).any():
        message = (
            "To pay for the orders and their costs, or to keep them within the constraints, there is also an "
            f"order for {universe.named(extra)}."
        )
        notices.append(Notice(code="extra_sales", message=message))
    if (
        broken := _broken_bounds(formulation, after)
        + _broken_limits(formulation, after)
        + broken_counts(_counts(formulation), book, universe, after)
    ):
        more = f"; and {len(broken) - 10} more" * (len(broken) > 10)
        message = (
            "After rounding to whole lots, orders.weights misses these constraints: "
            f"{'; '.join(broken[:10])}{more}. The answer's own weights meet them all, but no whole lots "
            "near them were found that do."
        )
        notices.append(Notice(code="rounding_breaks_constraints", message=message))
    return notices


def _broken_bounds(formulation: Formulation, after: Vector) -> list[str]:
    universe, broken = formulation.market.universe, []
    for member in formulation.mandate.base.members:
        if member.bounds is not None:
            faulty = (
                universe.spread(OUTWARDS[member.side] * (after[universe.kept] - member.bounds)) > _TOLERANCE
            )
            broken += [f"{member.name} for {universe.named(faulty)}"] if faulty.any() else []
    return broken


def _broken_limits(formulation: Formulation, after: Vector) -> list[str]:
    base, kept = formulation.mandate.base, after[formulation.market.universe.kept]
    (lower, upper), values, broken = base.limit_ends, base.limit_values(kept), []
    margins = _TOLERANCE * row_sizes(base) * max(float(np.abs(kept).sum()), 1)
    is_broken = (values < lower - margins) | (values > upper + margins)
    if formulation.request.constraints.budget is not None:
        is_broken[0] = False  # lots cannot meet it exactly, and cash_left shows by how much
    for limit in is_broken.nonzero()[0].tolist():
        term, is_over = formulation.terms.of_limit(limit), values[limit] > upper[limit]
        value, end = term.given(np.array([values[limit], (upper if is_over else lower)[limit]]))
        name = f"{term.name} for {term.label}" if term.label else term.name
        broken.append(f"{name} is {value:.6g}, {'over' if is_over else 'under'} {end:.6g}")
    return broken
