"""A request's limits that are not convex."""

import numpy as np

from api_schemas.answers import BindingConstraint
from api_schemas.constraints import Constraints
from api_schemas.errors import Conflict
from api_schemas.requests import PortfolioRequest
from service.computing.errors import Refusal, invalid_request
from service.computing.portfolios.books import Book
from service.computing.portfolios.universe import Universe, listed
from solvers.arrays import Vector
from solvers.holdings.limits import CountLimits


def count_limits(request: PortfolioRequest, book: Book | None, universe: Universe) -> CountLimits | None:
    constraints = request.constraints
    _refuse_what_is_not_built(request, book)
    max_trades = constraints.max_trades
    min_position, min_trade = (
        float(universe.aligned(getattr(constraints, name), f"constraints.{name}", 0.0, signed=False).max())
        for name in ("min_position", "min_trade")
    )
    if book and (forced := book.forced_sales(universe)).any():
        sizes = np.abs(forced[forced != 0])
        max_trades = None if max_trades is None else max_trades - len(sizes)
        if (max_trades or 0) < 0 or sizes.min() < min_trade:
            name, needed = (
                ("min_trade", float(sizes.min())) if sizes.min() < min_trade else ("max_trades", len(sizes))
            )
            names = [universe.names[position] for position in forced.nonzero()[0]]
            detail = (
                f"{listed(names)} must be sold, having been dropped for missing values. That alone "
                f"needs a {name} of {needed:g}."
            )
            raise Refusal(
                "infeasible", detail, conflicts=[Conflict(constraint=name, assets=names, message=detail)]
            )
    limits = CountLimits(constraints.max_holdings, min_position, max_trades, min_trade)
    return None if limits == CountLimits() else limits


def _refuse_what_is_not_built(request: PortfolioRequest, book: Book | None) -> None:
    constraints = request.constraints
    asked = {
        "constraints.min_holdings": constraints.min_holdings is not None,
        "constraints.min_gross": constraints.min_gross is not None,
        "constraints.concentration": constraints.concentration is not None,
        "constraints.min_position": isinstance(constraints.min_position, list | dict),
        "constraints.min_trade": isinstance(constraints.min_trade, list | dict),
        "constraints.sectors": any(rule.max_holdings is not None for rule in constraints.sectors),
        "costs.fixed": bool(book and book.fixed.any()),
        "solver.gap": request.solver.gap is not None,
    }
    for field in filter(asked.get, asked):
        raise invalid_request(field, f"{field} is not supported in this form.")


def binding_counts(
    constraints: Constraints, book: Book | None, universe: Universe, weights: Vector
) -> list[BindingConstraint]:
    amounts = {("max_holdings", "min_position"): universe.spread(weights)}
    if book:
        amounts["max_trades", "min_trade"] = universe.spread(weights) - book.current
    binding = []
    for (count_name, size_name), values in amounts.items():
        most, least = getattr(constraints, count_name), getattr(constraints, size_name)
        if np.count_nonzero(values) == most:
            binding.append(BindingConstraint(constraint=count_name, side="max", value=most))
        if least and len(smallest := np.isclose(np.abs(values), least, rtol=1e-11, atol=0).nonzero()[0]):
            assets = [universe.names[asset] for asset in smallest]
            binding.append(BindingConstraint(constraint=size_name, side="min", value=least, assets=assets))
    return binding
