"""A request and its market as a `Mandate`, with the names needed to speak of it."""

from dataclasses import dataclass, replace

from api_schemas.base import Notice
from api_schemas.objectives import TargetReturn
from api_schemas.requests import HedgeRequest, OptimizeRequest, RebalanceRequest, TrackRequest
from service.computing.context import Context
from service.computing.errors import invalid_request
from service.computing.portfolios.constraints import (
    Book,
    constrained,
    count_limits,
    read_book,
    row_names,
    with_trading,
)
from service.computing.portfolios.goals import objective_goal, required_mean, return_target, tracking_goal
from service.computing.portfolios.market import (
    Market,
    ObservedMarket,
    ScenarioMarket,
    load_market,
    load_scenarios,
)
from service.computing.portfolios.penalties import inert_penalty, read_penalty, read_selection
from solvers.arrays import Vector
from solvers.goals import Goal
from solvers.mandate import Mandate

Request = OptimizeRequest | TrackRequest | HedgeRequest | RebalanceRequest

TARGET_ROW = "objective.target"


@dataclass(frozen=True, eq=False)
class Formulation:
    request: Request
    market: Market
    mandate: Mandate
    row_names: list[str]
    book: Book | None  # when rebalancing
    spreads: Vector | None  # when hedging
    warnings: tuple[Notice, ...]


def market_of(request: Request, context: Context) -> Market:
    if isinstance(request, HedgeRequest):
        return load_scenarios(request, context)
    benchmark = None if isinstance(request, OptimizeRequest) else request.benchmark
    return load_market(request.data, request.estimator, benchmark, context)


def formulate(request: Request, market: Market, context: Context) -> Formulation:
    """The request's own `data` is not read, so one request can be formulated on many windows."""
    universe, constraints = market.universe, request.constraints
    base, names = constrained(constraints, universe, context.limits), row_names(constraints)
    book = spreads = selection = None
    if isinstance(request, RebalanceRequest):
        book = read_book(universe.aligned(request.current, "current", 0.0), request.costs, universe)
        base = with_trading(base, book, request.costs.horizon, constraints.max_turnover, universe)
    limits = count_limits(constraints, book, universe)

    goal: Goal
    tracks = False
    if isinstance(request, HedgeRequest):
        assert isinstance(market, ScenarioMarket)
        goal = market.replication
        if request.spreads is not None:
            spreads = universe.vector(request.spreads, "spreads", 0.0, signed=False)
    elif not isinstance(request, OptimizeRequest) and request.benchmark is not None:
        assert isinstance(market, ObservedMarket)
        if isinstance(request, RebalanceRequest) and request.objective is not None:
            raise invalid_request("objective", "Give objective or benchmark, but not both.")
        goal, tracks = tracking_goal(market, request.loss), True
    else:
        assert not isinstance(market, ScenarioMarket)
        assert not isinstance(request, TrackRequest)
        if isinstance(request, RebalanceRequest) and request.loss is not None:
            raise invalid_request("loss", "loss goes with benchmark.")
        goal = objective_goal(
            request.objective, market, constraints.budget, request.risk_free, context.deadline
        )
        if isinstance(request.objective, TargetReturn):
            mean = required_mean(market, "target_return")
            target = return_target(request.objective, mean, base.trading.current if base.trading else None)
            base, names = replace(base, rows=base.rows.with_row(mean, target, target)), [*names, TARGET_ROW]

    penalty = read_penalty(request.penalty, universe, tracks, spreads) if request.penalty else None
    if not isinstance(request, HedgeRequest) and request.selection:
        selection = read_selection(request.selection, request.penalty, market, constraints.budget)
    warnings = (*market.warnings, *inert_penalty(penalty, base, constraints.budget))
    return Formulation(
        request, market, Mandate(base, goal, penalty, limits, selection), names, book, spreads, warnings
    )
