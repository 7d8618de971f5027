"""A request and its market as a `Mandate`, with the names needed to speak of it."""

from collections.abc import Callable
from dataclasses import dataclass

from api_schemas.answers import Relaxed
from api_schemas.base import Notice
from api_schemas.objectives import HierarchicalRiskParity, RiskParity
from api_schemas.requests import HedgeRequest, OptimizeRequest, RebalanceRequest, TrackRequest
from service.computing.context import Context
from service.computing.portfolios.books import Book
from service.computing.portfolios.constraints import Terms, constrained
from service.computing.portfolios.counts import count_limits, require_provable
from service.computing.portfolios.doubts import doubts_of_request
from service.computing.portfolios.goals import Aim
from service.computing.portfolios.kinds import kind_of
from service.computing.portfolios.market import Market
from service.computing.portfolios.outlooks import Outlook
from service.computing.portfolios.penalties import inert_penalty, read_penalty, read_selection
from service.computing.portfolios.slips import slips_of_unit
from solvers.arrays import Vector
from solvers.mandate import Mandate

Request = OptimizeRequest | TrackRequest | HedgeRequest | RebalanceRequest


@dataclass(frozen=True, eq=False)
class Formulation:
    request: Request
    outlook: Outlook
    aim: Aim
    mandate: Mandate
    terms: Terms
    book: Book | None  # when rebalancing
    spreads: Vector | None  # when hedging
    warnings: tuple[Notice, ...]
    relaxed: tuple[Relaxed, ...] = ()
    seconds: float = 0.0  # that the engine took to relax it

    @property
    def market(self) -> Market:
        return self.outlook.market

    @property
    def rests_on_covariance(self) -> bool:
        objective = getattr(self.request, "objective", None)
        is_risk_baseline = isinstance(objective, RiskParity | HierarchicalRiskParity)
        weighs_variance = self.aim.score in ("variance", "utility", "sharpe") and self.aim.risk_aversion > 0
        return weighs_variance or is_risk_baseline or bool(self.mandate.base.deviations)


def market_of(request: Request, context: Context) -> Market:
    return kind_of(request).market(request, context)


def stated(
    request: Request, market: Market, context: Context, aimed: Callable[[Aim, Outlook], Aim] | None = None
) -> Formulation:
    """Before any constraint is relaxed. `aimed` changes what the request itself aims for."""
    setting = kind_of(request).setting(request, market, context)
    outlook, book, constraints = setting.outlook, setting.book, request.constraints
    aim = aimed(setting.aim, outlook) if aimed else setting.aim
    base, terms = constrained(request, outlook, book, aim.rows, context.limits)
    limits = count_limits(request, book, market.universe)
    penalty = selection = None
    if request.penalty:
        tracks = aim.relative and outlook.benchmark_weights is None
        penalty = read_penalty(request.penalty, market.universe, tracks, setting.spreads)
    if setting.selection:
        selection = read_selection(setting.selection, request.penalty, outlook, aim, constraints.budget)
    warnings = (
        *market.warnings,
        *outlook.notices,
        *slips_of_unit(request, outlook, book),
        *doubts_of_request(request, outlook, aim, base),
        *inert_penalty(penalty, base, constraints.budget),
    )
    mandate = Mandate(base, aim.goal, penalty, limits, selection)
    require_provable(request, mandate)
    return Formulation(request, outlook, aim, mandate, terms, book, setting.spreads, warnings)
