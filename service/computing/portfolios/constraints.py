"""A request's constraints and costs as a goalless `Problem`."""

import math
from dataclasses import dataclass, replace

import numpy as np

from api_schemas.constraints import Constraints, LinearConstraint
from api_schemas.errors import Conflict
from api_schemas.requests import Costs
from service.computing.errors import Refusal, invalid_request, too_large
from service.computing.limits import Limits
from service.computing.portfolios.universe import LARGEST, Universe, listed, require_distinct
from solvers.arrays import Vector
from solvers.goals import goalless
from solvers.holdings.limits import CountLimits
from solvers.problem import Problem, Rows, Trading


@dataclass(frozen=True, eq=False)
class Book:
    """Current holdings and undivided trading costs, for all assets, dropped ones included."""

    current: Vector
    buy: Vector
    sell: Vector
    impact: Vector

    def costs(self, trades: Vector) -> Vector:
        return self.buy * np.maximum(trades, 0) - self.sell * np.minimum(trades, 0) + self.impact * trades**2


def read_book(current: Vector, costs: Costs, universe: Universe) -> Book:
    buy, sell, impact = (
        universe.aligned(getattr(costs, name), f"costs.{name}", 0.0, signed=False)
        for name in ("buy", "sell", "impact")
    )
    return Book(current, buy, sell, impact)


def row_names(constraints: Constraints) -> list[str]:
    names = [row.name or f"linear[{position}]" for position, row in enumerate(constraints.linear)]
    return names if constraints.budget is None else ["budget", *names]


def constrained(constraints: Constraints, universe: Universe, limits: Limits) -> Problem:
    rows = len(constraints.linear)
    if rows > limits.max_linear_constraints or rows * len(universe.names) > limits.max_cells:
        most = min(limits.max_linear_constraints, limits.max_cells // len(universe.names))
        raise too_large(
            "constraints.linear",
            f"There are {rows:,} linear constraints; the limit for these assets is {most:,}.",
        )
    require_distinct([row.name for row in constraints.linear if row.name], "constraints.linear")
    lower = universe.aligned(constraints.min_weight, "constraints.min_weight", -math.inf)
    upper = universe.aligned(constraints.max_weight, "constraints.max_weight", math.inf)
    if len(universe.kept) < len(universe.names):
        _refuse_bounds_on_dropped(constraints.min_weight, lower > 0, "min_weight", universe)
        _refuse_bounds_on_dropped(constraints.max_weight, upper < 0, "max_weight", universe)
    if constraints.long_only:
        lower = np.maximum(lower, 0)
    problem = goalless(_rows(constraints, universe), lower[universe.kept], upper[universe.kept])
    return problem if constraints.max_gross is None else replace(problem, max_gross=constraints.max_gross)


def _refuse_bounds_on_dropped(
    given: object, excludes_zero: np.typing.NDArray[np.bool_], name: str, universe: Universe
) -> None:
    """One number for all is taken to mean the assets that remain; a bound on a named asset is binding."""
    excludes_zero[universe.kept] = False
    names = [universe.names[position] for position in excludes_zero.nonzero()[0]]
    names = [
        asset for asset in names if isinstance(given, list) or (isinstance(given, dict) and asset in given)
    ]
    if names:
        detail = (
            f"{name} needs a position in {listed(names)}, which has missing values and was dropped. "
            "Remove that bound."
        )
        raise Refusal(
            "infeasible", detail, conflicts=[Conflict(constraint=name, assets=names, message=detail)]
        )


def _rows(constraints: Constraints, universe: Universe) -> Rows:
    rows = Rows.budget(len(universe.kept), constraints.budget)
    if constraints.linear:
        matrix = [
            _coefficients(row, f"constraints.linear.{position}", universe)
            for position, row in enumerate(constraints.linear)
        ]
        lower = [-math.inf if row.min is None else row.min for row in constraints.linear]
        upper = [math.inf if row.max is None else row.max for row in constraints.linear]
        rows = Rows(
            np.vstack([rows.matrix, *matrix]), np.append(rows.lower, lower), np.append(rows.upper, upper)
        )
    if np.maximum(rows.lower, -rows.upper).max(initial=0) > LARGEST:
        raise invalid_request(
            "constraints", f"The budget, or a linear constraint's limit, is larger than {LARGEST:g} in size."
        )
    return rows


def _coefficients(row: LinearConstraint, field: str, universe: Universe) -> Vector:
    if row.assets is None:
        return universe.vector(row.coefficients, f"{field}.coefficients", 0.0)
    require_distinct(row.assets, f"{field}.assets")
    coefficients = np.zeros(len(universe.names))
    coefficients[universe.positions(row.assets, f"{field}.assets")] = 1
    return coefficients[universe.kept]


def _forced_sales(book: Book, universe: Universe) -> Vector:
    """The trades that close the positions in dropped assets."""
    trades = -book.current
    trades[universe.kept] = 0
    return trades


def with_trading(
    problem: Problem, book: Book, horizon: float, max_turnover: float | None, universe: Universe
) -> Problem:
    kept, forced = universe.kept, _forced_sales(book, universe)
    current, impact = book.current[kept], book.impact[kept] / horizon
    return replace(
        problem.with_ridge(impact),
        linear=problem.linear + 2 * impact * current,
        constant=float(impact @ current**2 + book.costs(forced).sum() / horizon),
        trading=Trading(current, book.buy[kept] / horizon, book.sell[kept] / horizon),
        max_turnover=math.inf if max_turnover is None else max_turnover - float(np.abs(forced).sum()),
    )


def count_limits(constraints: Constraints, book: Book | None, universe: Universe) -> CountLimits | None:
    max_trades, min_trade = constraints.max_trades, constraints.min_trade or 0.0
    if book is None:
        for name in ("max_turnover", "max_trades", "min_trade"):
            if getattr(constraints, name) is not None:
                raise invalid_request(
                    f"constraints.{name}", f"{name} needs current holdings: use /v1/rebalance."
                )
    elif (forced := _forced_sales(book, universe)).any():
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
    limits = CountLimits(constraints.max_holdings, constraints.min_position or 0.0, max_trades, min_trade)
    return None if limits == CountLimits() else limits
