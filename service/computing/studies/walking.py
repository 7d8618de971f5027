"""One strategy, walked forward: each portfolio is chosen from earlier rows alone."""

from dataclasses import replace

import numpy as np

from api_schemas.backtests import BacktestRequest, FailedWindow, Rebalance
from api_schemas.base import Notice
from api_schemas.data import Data, Estimator
from api_schemas.objectives import MinVariance, TargetWeights
from api_schemas.requests import Costs, OptimizeRequest, RebalanceRequest, TrackRequest
from service.computing.context import Context
from service.computing.errors import Refusal, invalid_request
from service.computing.portfolios.answers import baseline_adjusted
from service.computing.portfolios.doubts import doubts_of_data
from service.computing.portfolios.efforts import effort_for, within_time_limit
from service.computing.portfolios.explanations import refusing_failures
from service.computing.portfolios.market import ObservedMarket
from service.computing.portfolios.rates import Rates
from service.computing.portfolios.relaxing import formulate
from service.computing.portfolios.second_looks import costs_dominate, empty_portfolio, nothing_traded
from service.computing.portfolios.universe import listed
from service.computing.studies.backtest_data import BacktestData
from service.computing.studies.series import NO_SOLUTION
from service.computing.studies.tuning import tuned
from solvers.arrays import Vector
from solvers.failures import check_deadline
from solvers.mandate import fit_mandate
from solvers.metrics import risk_of, weight_diversification
from solvers.problem import Solution
from solvers.studies.walk_forward import Ledger, index_returns

Strategy = OptimizeRequest | TrackRequest | RebalanceRequest

_NEXT_TO_NOTHING = 0.001  # a turnover
_NOT_FROM_CASH = ("max_turnover", "max_trades", "max_buy", "max_sell")
_NOT_IN_A_BACKTEST = {
    "orders": "trades weights, not shares",
    "account": "trades weights, not shares",
    "holdout": "is out of sample already",
}


def _with_defaults(request: Strategy, study: BacktestRequest, data: BacktestData) -> Strategy:
    """What a strategy leaves out it takes from the backtest, in its own unit."""
    given, universe = request.model_fields_set, data.history.universe
    if request.periods_per_year not in (None, study.periods_per_year):
        raise invalid_request("periods_per_year", "Set periods_per_year on the backtest, not on a strategy.")
    rates = request.rates if "rates" in given else study.rates
    factor = Rates.read(study.rates, data.year).of_return / Rates.read(rates, data.year).of_return
    defaults: dict[str, object] = {
        "rates": rates,
        "risk_free": factor * study.risk_free,
        "confidence": study.confidence,
    }
    if study.borrow_cost is not None:
        defaults["borrow_cost"] = (
            factor * universe.aligned(study.borrow_cost, "borrow_cost", 0.0, False)
        ).tolist()
    defaults["data"] = Data.model_construct(mean=study.data.mean)
    defaults = {name: value for name, value in defaults.items() if name not in given}
    return request.model_copy(update=defaults | _lent_benchmark(request, study))


def _lent_benchmark(request: Strategy, study: BacktestRequest) -> dict[str, object]:
    """The backtest's, for a strategy that needs one and has none. Any other is only measured against it."""
    if study.benchmark is None or request.benchmark is not None or request.benchmark_weights is not None:
        return {}
    if isinstance(request, TrackRequest) or getattr(request, "loss", None):
        return {"benchmark": study.benchmark}
    if request.constraints.max_tracking_error or getattr(request.objective, "relative", False):
        return {"benchmark": study.benchmark, "objective": request.objective or MinVariance()}
    return {}


class Walk:
    def __init__(self, name: str, study: BacktestRequest, data: BacktestData) -> None:
        self.study, self.data = study, data
        self.request = request = _with_defaults(study.strategies[name].request, study, data)
        universe = data.history.universe
        self.benchmark = data.benchmarks.get(name)
        self.rebalances: list[Rebalance] = []
        self.failures: list[FailedWindow] = []
        self.first_purchase: int | None = None  # the period in which it leaves cash
        self.shorts: list[float] = []
        self.diversification: list[tuple[float | None, ...]] = []  # the ratio, of weights, and of risk
        self._notices: dict[str, tuple[int, Notice]] = {}  # the first of each code, with its row
        self._if_always_empty: list[Notice] = []
        self._estimator = request.estimator or Estimator()
        self._last: Solution | None = None  # over all assets
        held, impact = np.zeros((2, len(universe.kept)))
        if isinstance(request, RebalanceRequest):
            held = universe.vector(request.current, "current", 0.0)
            impact = universe.vector(request.costs.power_impact, "costs.power_impact", 0.0, signed=False)
        for field, reason in _NOT_IN_A_BACKTEST.items():
            if getattr(request, field, None):
                raise invalid_request(field, f"A backtest {reason}: leave {field} out.")
        frozen = universe.positions(request.constraints.frozen, "constraints.frozen")
        self._frozen = np.isin(universe.kept, frozen).nonzero()[0]
        self._invested = bool(held.any())
        risk_free = study.risk_free * Rates.read(study.rates, data.year).of_return
        if request.benchmark_weights is not None:
            index = universe.aligned(request.benchmark_weights, "benchmark_weights", 0.0)
            self.benchmark = index_returns(data.earned, index[universe.kept], float(index.sum()), risk_free)
        borrow = universe.vector(request.borrow_cost, "borrow_cost", 0.0, signed=False)
        borrow *= Rates.read(request.rates, data.year).of_return
        self.ledger = Ledger(held, len(data.earned) - study.window, study.drift, risk_free, borrow, impact)

    def advance(self, row: int, end: int, context: Context) -> None:
        """Rebalance before `row`, and hold until `end`."""
        period, date, universe = row - self.study.window, self.data.date(row), self.data.history.universe
        try:
            with refusing_failures():
                check_deadline(context.deadline)
                weights, strength = self._choose(row, within_time_limit(context, self.request.solver))
        except Refusal as refusal:
            code, detail = refusal.problem.code, refusal.problem.detail
            if code not in (*NO_SOLUTION, "invalid_data"):
                raise
            self.failures.append(FailedWindow(period=period, date=date, code=code, detail=detail))
            weights, strength = self.ledger.held, None
        held = weights.nonzero()[0]
        if len(held) and not self._invested:
            self._invested, self.first_purchase = True, period
        named = None
        if self.study.include_weights:
            names = universe.kept_names
            named = dict(zip([names[asset] for asset in held.tolist()], weights[held].tolist(), strict=True))
        self.shorts.append(float(np.maximum(-weights, 0).sum()))
        turnover = self.ledger.trade(weights)
        self.rebalances.append(
            Rebalance(
                period=period,
                date=date,
                turnover=turnover,
                holdings=len(held),
                strength=strength,
                weights=named,
            )
        )
        self.ledger.hold(self.data.earned[row:end])

    def _choose(self, row: int, context: Context) -> tuple[Vector, float | None]:
        study, request, whole = self.study, self.request, self.data.history.universe
        tracks = request.benchmark is not None
        known = self.data.known_before(
            row, study.window, study.expanding, self.benchmark if tracks else None, self._frozen
        )
        market, universe = ObservedMarket(known, self._estimator), known.universe
        if isinstance(request, RebalanceRequest):
            request = request.model_copy(update={"current": whole.spread(self.ledger.held).tolist()})
            if not self.ledger.held.any():
                relax = [name for name in request.constraints.relax if name not in _NOT_FROM_CASH]
                lifted = request.constraints.model_copy(
                    update=dict.fromkeys(_NOT_FROM_CASH) | {"relax": relax}
                )
                request = request.model_copy(update={"constraints": lifted})
        formulation, tuning = tuned(formulate(request, market, context), context)
        start = self._last and replace(self._last, weights=self._last.weights[universe.kept])
        with refusing_failures(formulation):
            fit = fit_mandate(formulation.mandate, effort_for(formulation, context), start)
        weights = fit.solution.weights
        doubts = [*doubts_of_data(market, weights, formulation.rests_on_covariance)]
        if isinstance(getattr(request, "objective", None), TargetWeights):
            doubts += baseline_adjusted(formulation, fit)
        if not self._last:
            doubts += costs_dominate(formulation, fit, context)
            self._if_always_empty = [*empty_portfolio(formulation)]
        self._last = replace(fit.solution, weights=universe.spread(weights))
        for notice in (
            *formulation.warnings,
            *doubts,
            *(Notice(code=code, message=text) for code, text in fit.notes),
        ):
            self._notices.setdefault(notice.code, (row, notice))
        risk = risk_of(weights, market.covariance)
        self.diversification.append(
            (risk.diversification_ratio, weight_diversification(weights), risk.risk_diversification)
        )
        return self._last.weights[whole.kept], tuning.strength if tuning else None

    def _costs_stop_trading(self, costs: Costs) -> bool:
        """Market impact leaves a little trading, which is suspect only at the default horizon."""
        later = [each.turnover for each in self.rebalances if each.period != self.first_purchase]
        if len(later) < 2 or self.failures or not self.study.drift:
            return False
        if costs.impact or costs.power_impact:
            return max(later) <= _NEXT_TO_NOTHING * (costs.horizon == 1)
        return bool(costs.buy or costs.sell or costs.fixed) and not any(later)

    def warnings(self) -> list[Notice]:
        data, window = self.data, self.study.window
        said = {
            code: f"First for {data.when(row)}: {each.message}" for code, (row, each) in self._notices.items()
        }
        if not (self._invested or self.failures):
            said |= {each.code: f"In every window: {each.message}" for each in self._if_always_empty}
        elif isinstance(self.request, RebalanceRequest) and self._costs_stop_trading(self.request.costs):
            message = nothing_traded(self.request.costs.horizon).message
            said["nothing_traded"] = f"In every later window: {message}"
        if self.failures:
            said["windows_failed"] = (
                f"{len(self.failures):,} of {len(self.rebalances):,} windows had no solution and kept the "
                f"previous holdings. First for {data.when(window + self.failures[0].period)}: "
                f"{self.failures[0].detail}"
            )
        if self.ledger.unpriced:
            names = data.history.universe.kept_names
            ended = [
                f"{names[asset]} ({data.when(window + at)})" for asset, at in self.ledger.unpriced.items()
            ]
            said["data_ended"] = (
                "Held when their data stopped, so valued at their last price and sold at the next "
                f"rebalance: {listed(ended, 20)}. A loss on delisting counts only if it is in the data."
            )
        if len(ruins := (self.ledger.gross_returns <= -1).nonzero()[0]):
            said["ruined"] = (
                f"The strategy lost everything in {data.when(window + int(ruins[0]))}; later returns are "
                "those of fresh capital. Limit its leverage with max_gross or a higher risk_aversion."
            )
        return [Notice(code=code, message=message) for code, message in said.items()]
