"""The kinds of portfolio request. Each brings its own market, and what it aims for there."""

from dataclasses import dataclass
from typing import Any, Protocol

from api_schemas import objectives
from api_schemas.requests import (
    HedgeRequest,
    MarketRequest,
    OptimizeRequest,
    PortfolioRequest,
    RebalanceRequest,
    Selection,
    TrackRequest,
)
from service.computing.context import Context
from service.computing.errors import invalid_request
from service.computing.portfolios.books import Book, frozen_assets, read_book
from service.computing.portfolios.goals import Aim, loss_aim, objective_aim, tracking_aim
from service.computing.portfolios.market import (
    Market,
    ObservedMarket,
    ScenarioMarket,
    load_market,
    load_scenarios,
    without_history,
)
from service.computing.portfolios.outlooks import MarketOutlook, Outlook, ScenarioOutlook
from service.computing.portfolios.risk_models import GivenMarket
from service.computing.portfolios.universe import Universe, asset_names
from solvers.arrays import Vector

AssetMarket = GivenMarket | ObservedMarket


@dataclass(frozen=True, eq=False)
class Setting:
    outlook: Outlook
    aim: Aim
    selection: Selection | None = None
    book: Book | None = None
    spreads: Vector | None = None


class Kind(Protocol):
    def market(self, request: Any, context: Context) -> Market: ...
    def setting(self, request: Any, market: Any, context: Context) -> Setting: ...


class Optimize:
    def market(self, request: OptimizeRequest, context: Context) -> AssetMarket:
        return _market(request, context) if request.data else _named_by(request, None, context)

    def setting(self, request: OptimizeRequest, market: AssetMarket, context: Context) -> Setting:
        outlook = MarketOutlook(request, market)
        return Setting(outlook, _aim(request, outlook, None, context), request.selection)


class Track:
    def market(self, request: TrackRequest, context: Context) -> AssetMarket:
        return _market(request, context)

    def setting(self, request: TrackRequest, market: AssetMarket, context: Context) -> Setting:
        outlook = MarketOutlook(request, market)
        if not outlook.has_benchmark:
            raise invalid_request(
                "benchmark", "benchmark: this field is required, or else benchmark_weights."
            )
        return Setting(outlook, tracking_aim(request.loss, outlook), request.selection)


class Rebalance:
    def market(self, request: RebalanceRequest, context: Context) -> AssetMarket:
        if request.data:
            return _market(request, context, frozen_assets(request))
        return _named_by(request, request.account.shares if request.account else request.current, context)

    def setting(self, request: RebalanceRequest, market: AssetMarket, context: Context) -> Setting:
        outlook = MarketOutlook(request, market)
        book = read_book(request, outlook)
        if request.loss is None:
            return Setting(outlook, _aim(request, outlook, book, context), request.selection, book)
        if request.objective or not outlook.has_benchmark:
            raise invalid_request(
                "loss", "loss goes with benchmark or benchmark_weights, and with no objective."
            )
        return Setting(outlook, tracking_aim(request.loss, outlook), request.selection, book)


class Hedge:
    def market(self, request: HedgeRequest, context: Context) -> ScenarioMarket:
        return load_scenarios(request, context)

    def setting(self, request: HedgeRequest, market: ScenarioMarket, context: Context) -> Setting:
        outlook, given = ScenarioOutlook(request, market), request.spreads
        spreads = None if given is None else market.universe.vector(given, "spreads", 0.0, signed=False)
        return Setting(outlook, loss_aim(request.loss, outlook, lambda: market.replication), spreads=spreads)


_KINDS: dict[type, Kind] = {
    OptimizeRequest: Optimize(),
    TrackRequest: Track(),
    RebalanceRequest: Rebalance(),
    HedgeRequest: Hedge(),
}


def kind_of(request: PortfolioRequest) -> Kind:
    return next(_KINDS[model] for model in type(request).__mro__ if model in _KINDS)


def _market(request: MarketRequest, context: Context, frozen: dict[str, bool] | None = None) -> AssetMarket:
    assert request.data
    return load_market(
        request.data, request.estimator, request.benchmark, context, request.periods_per_year, frozen
    )


def _named_by(request: OptimizeRequest | RebalanceRequest, held: object, context: Context) -> GivenMarket:
    """With no data, the assets are those that the target weights and the holdings name."""
    assert isinstance(request.objective, objectives.TargetWeights)
    given = request.objective.weights, held
    names = [name for each in given if isinstance(each, dict) for name in each if name != "*"]
    count = len(set(names)) or max((len(each) for each in given if isinstance(each, list)), default=0)
    if not count or (names and any(isinstance(each, list) for each in given)):
        raise invalid_request(
            "objective.weights", "With no data, give objective.weights and the holdings by name."
        )
    universe = Universe.of(asset_names(list(dict.fromkeys(names)) or None, count, context.limits))
    return without_history(GivenMarket(universe, None), request.estimator, request.benchmark)


def _aim(
    request: OptimizeRequest | RebalanceRequest, outlook: MarketOutlook, book: Book | None, context: Context
) -> Aim:
    if request.objective is None and outlook.has_benchmark:
        return tracking_aim(None, outlook)
    objective = request.objective or objectives.MinVariance()
    return objective_aim(objective, outlook, request.constraints.budget, book, context)
