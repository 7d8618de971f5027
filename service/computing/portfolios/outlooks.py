"""What a request expects of its market: the returns and risks that goals, limits and figures share."""

from functools import cached_property

import numpy as np

from api_schemas.base import Notice
from api_schemas.requests import HedgeRequest, MarketRequest
from service.computing.errors import Refusal, invalid_data, invalid_request
from service.computing.portfolios.market import Market, ObservedMarket, ScenarioMarket, replication_of
from service.computing.portfolios.rates import Rates
from service.computing.portfolios.risk_models import GivenMarket
from service.computing.portfolios.views import forecast, unused_means
from solvers.arrays import Vector
from solvers.goals import ExpectedReturn, Replication
from solvers.metrics import Risk, risk_of
from solvers.quadratic import LowRank, Quadratic
from solvers.risks import Deviation, Tail


class Outlook:
    """A method takes the field that asks for it, and refuses in that name if the data cannot say."""

    def __init__(self, market: Market, rates: Rates, confidence: float) -> None:
        self.market, self.universe, self.rates, self.confidence = market, market.universe, rates, confidence
        self.risk_free = 0.0  # per period
        self.benchmark_weights: Vector | None = None
        self.has_benchmark = False
        self.notices: list[Notice] = []
        self.factor_model: LowRank | None = None  # as it was given
        self.factor_names: tuple[str, ...] = ()
        if isinstance(market, GivenMarket) and isinstance(market.form, LowRank):
            self.factor_model, self.factor_names = market.form, market.factor_names

    @property
    def covariance(self) -> Quadratic | None:
        return None

    @property
    def reward(self) -> ExpectedReturn | None:
        return None

    @property
    def series(self) -> Vector | None:
        """The benchmark's returns."""
        return None

    def outcomes(self, weights: Vector) -> Vector | None:
        """The portfolio's return in each row, cash included."""
        return None

    def expected_return(self, field: str) -> ExpectedReturn:
        raise NotImplementedError

    def deviation(self, field: str, relative: bool) -> Deviation:
        raise NotImplementedError

    def tail(self, field: str, relative: bool) -> Tail:
        raise NotImplementedError

    def risk_of(self, weights: Vector, against: Vector | None = None) -> Risk | None:
        return risk_of(weights, self.covariance, against) if self.covariance else None

    def benchmark(self, field: str) -> Vector:
        if self.benchmark_weights is None:
            raise invalid_request(field, f"{field} needs benchmark_weights.")
        return self.benchmark_weights


class ScenarioOutlook(Outlook):
    """Everything is of the hedged book's profit and loss."""

    def __init__(self, request: HedgeRequest, market: ScenarioMarket) -> None:
        super().__init__(market, Rates(), request.confidence)
        self.book = market.replication

    def expected_return(self, field: str) -> ExpectedReturn:
        chances = np.broadcast_to(self.book.probabilities, len(self.book.target))
        return ExpectedReturn(chances @ self.book.returns, -float(chances @ self.book.target))

    def deviation(self, field: str, relative: bool) -> Deviation:
        if relative:
            raise invalid_request(field, f"A hedge has no benchmark for {field}. Use max_volatility.")
        book, mean = self.book, self.expected_return(field)
        return replication_of(
            book.returns - mean.excess, book.target + mean.cash, book.probabilities
        ).deviation

    def tail(self, field: str, relative: bool) -> Tail:
        return Tail.of(self.book.returns, self.book.target, self.book.probabilities, self.confidence)


class MarketOutlook(Outlook):
    market: GivenMarket | ObservedMarket

    def __init__(self, request: MarketRequest, market: GivenMarket | ObservedMarket) -> None:
        year = request.periods_per_year or (market.history.periods_per_year if market.history else None)
        super().__init__(market, Rates.read(request.rates, year), request.confidence)
        self.risk_free = request.risk_free * self.rates.of_return
        # Only a limit on the tracking error could ask such a book to change its budget.
        limits = request.constraints
        self._has_no_cash = limits.budget == 1 and not (limits.relax or limits.max_tracking_error)
        self._forecast = forecast(request, market, self.rates)
        self.notices += [*unused_means(request), *self._forecast.notices]
        self.has_benchmark = request.benchmark is not None or request.benchmark_weights is not None
        if request.benchmark_weights is not None:
            if request.benchmark is not None:
                raise invalid_request(
                    "benchmark_weights", "Give benchmark or benchmark_weights, but not both."
                )
            given = self.universe.aligned(request.benchmark_weights, "benchmark_weights", 0.0)
            self.benchmark_weights = self._of_kept_assets(given, request.constraints.budget)

    def _of_kept_assets(self, given: Vector, budget: float | None) -> Vector:
        total, field = float(given.sum()), "benchmark_weights"
        if all(abs(total - usual) > 0.02 * max(abs(usual), 1) for usual in (1, budget or 0)):
            told = f"benchmark_weights add up to {total:.6g}, not to about 1."
            if abs(total) > 10 * max(abs(budget or 0), 1):
                raise invalid_data(field, f"{told} Weights are fractions: divide them by their sum.")
            advice = (
                "If members of the index are left out, divide the weights by their sum; else the rest is "
                "cash."
            )
            self.notices.append(Notice(code="implausible_units", message=f"{told} {advice}"))
        kept = given[self.universe.kept]
        if not (dropped := given != self.universe.spread(kept)).any():
            return kept
        lost = (
            f"benchmark_weights has {total - kept.sum():.3g} in {self.universe.named(dropped)}, dropped for "
            "missing values"
        )
        if not kept.sum() * total > 0:
            raise invalid_data(field, f"{lost}, which leaves nothing to follow.")
        self.notices.append(Notice(code="benchmark_rescaled", message=f"{lost}. The others were scaled up."))
        return kept * (total / float(kept.sum()))

    @property
    def covariance(self) -> Quadratic | None:
        return self._forecast.covariance

    @property
    def mean(self) -> Vector | None:
        return self._forecast.mean

    @cached_property
    def reward(self) -> ExpectedReturn | None:
        return None if self.mean is None else ExpectedReturn(self.mean - self.risk_free, self.risk_free)

    @cached_property
    def series(self) -> Vector | None:
        if self.benchmark_weights is not None:
            return self.outcomes(self.benchmark_weights)
        return self.market.history.benchmark if self.market.history else None

    def outcomes(self, weights: Vector) -> Vector | None:
        if not (history := self.market.history):
            return None
        if history.has_gaps:
            held = weights.nonzero()[0]
            earned: Vector = history.returns[:, held] @ weights[held]
            if np.isnan(earned.sum()):
                return None
        else:
            earned = history.returns @ weights
        return earned + self.risk_free * cash_of(weights) if self.risk_free else earned

    def expected_return(self, field: str) -> ExpectedReturn:
        if self.reward is None:
            raise invalid_request(
                "data.mean", f"{field} needs expected returns: send data.mean, or a history."
            )
        return self.reward

    def deviation(self, field: str, relative: bool) -> Deviation:
        if relative and self.benchmark_weights is None:
            return self.replication(field).deviation
        if self.covariance is None:
            raise needs_data(field)
        return Deviation(
            self.covariance, self.benchmark(field) if relative else np.zeros(len(self.universe.kept))
        )

    def replication(self, field: str, threshold: float | None = None, relative: bool = True) -> Replication:
        """Of the portfolio's returns less the benchmark's, if `relative`, and less the threshold."""
        returns, target = self._rows(field, relative)
        is_plain = threshold is None and self.benchmark_weights is None
        if is_plain and (self._has_no_cash or not self.risk_free) and isinstance(self.market, ObservedMarket):
            return self.market.replication  # which a stored dataset remembers
        return replication_of(returns, target + (threshold or 0.0), 1 / len(returns))

    def tail(self, field: str, relative: bool) -> Tail:
        returns, target = self._rows(field, relative)
        return Tail.of(returns, target, 1.0, self.confidence)

    def _rows(self, field: str, relative: bool) -> tuple[Vector, Vector]:
        """`returns @ w - target` is the return with its cash, less the benchmark's if `relative`."""
        if relative and not self.has_benchmark:
            raise invalid_request(field, f"{field} needs benchmark_weights or a benchmark.")
        if not (history := self.market.history):
            raise invalid_request(
                "data",
                f"{field} is measured on scenarios, which only a history has: send data.returns, "
                "data.prices or a dataset of either.",
            )
        if history.has_gaps:
            raise invalid_request(
                "data.missing",
                f'{field} needs whole rows, and "use_available" gives only moments. Use "drop_assets" or '
                '"drop_periods".',
            )
        target = self.series if relative and self.series is not None else np.zeros(len(history.returns))
        excess = history.returns - self.risk_free if self.risk_free else history.returns
        return excess, target - self.risk_free


def cash_of(weights: Vector) -> float:
    cash = 1 - float(weights.sum())
    return cash if abs(cash) > 1e-12 else 0.0


def needs_data(field: str) -> Refusal:
    return invalid_request("data", f"data: this field is required for {field}.")
