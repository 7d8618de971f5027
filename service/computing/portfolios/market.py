"""What a request's data says about the assets, whatever form it came in."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from api_schemas.base import Notice
from api_schemas.data import Data, Estimator
from api_schemas.requests import Benchmark, HedgeRequest
from service.computing.context import Context
from service.computing.errors import invalid_request
from service.computing.portfolios.history import History, read_history, without_usable_data
from service.computing.portfolios.moments import require_finite
from service.computing.portfolios.risk_models import GivenMarket, given_market, stored_model
from service.computing.portfolios.tables import inline_table, require_few_cells, stored_part
from service.computing.portfolios.universe import LARGEST, Universe, asset_names
from service.computing.table import RiskModel, Table
from solvers import estimators
from solvers.arrays import Indices, Matrix, Vector
from solvers.estimators import Covariance
from solvers.goals import Replication
from solvers.quadratic import Quadratic

_DEFAULT_ESTIMATOR = Estimator()
_REMEMBERED_PER_DATASET = 4


@dataclass(frozen=True, eq=False)
class ObservedMarket:
    """A history. Each estimate is made when it is first needed."""

    history: History
    estimator: Estimator = field(default=_DEFAULT_ESTIMATOR)

    @property
    def universe(self) -> Universe:
        return self.history.universe

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.history.warnings

    @property
    def covariance(self) -> Quadratic:
        return self.covariance_estimate.quadratic

    @property
    def mean(self) -> Vector:
        return self.mean_estimate[0]

    @cached_property
    def covariance_estimate(self) -> Covariance:
        returns = self.history.returns
        match self.estimator.covariance:
            case "sample":
                return estimators.sample_covariance(returns)
            case "oas":
                return estimators.oas(returns)
            case "ewma":
                return estimators.ewma(returns, self.estimator.half_life or len(returns) / 4)
            case "adaptive":
                return estimators.adaptive(returns, self.history.periods_per_year)
            case "ledoit_wolf":
                return estimators.ledoit_wolf(returns)

    @cached_property
    def mean_estimate(self) -> tuple[Vector, float]:
        """The mean, and its shrinkage."""
        mean = estimators.sample_mean(self.history.returns)
        if self.estimator.mean == "sample":
            return mean, 0.0
        floor = -math.inf if self.estimator.mean_floor is None else self.estimator.mean_floor
        return estimators.james_stein(
            mean, self.covariance, estimators.value_counts(self.history.returns), floor
        )

    @cached_property
    def replication(self) -> Replication:
        """Following the benchmark, with the squared loss."""
        assert self.history.benchmark is not None
        return replication_of(self.history.returns, self.history.benchmark, 1 / len(self.history.returns))

    @cached_property
    def constants(self) -> list[str]:
        """The columns that never vary."""
        names, idle = self.universe.kept_names, self.universe.idle
        found = (names[column] for column in estimators.constant_columns(self.history.returns).nonzero()[0])
        return [name for name in found if name not in idle]

    @cached_property
    def still_rows(self) -> Indices:
        """For each asset, how many of its returns are exactly zero."""
        counts: Indices = np.count_nonzero(self.history.returns == 0, axis=0)
        return counts

    def window(self, rows: slice | Indices) -> "ObservedMarket":
        return ObservedMarket(self.history.window(rows), self.estimator)


@dataclass(frozen=True, eq=False)
class ScenarioMarket:
    """Hedging instruments, and the book to offset."""

    universe: Universe
    replication: Replication  # of minus the exposure
    warnings: tuple[Notice, ...] = ()
    history: None = None

    def window(self, rows: slice) -> "ScenarioMarket":
        whole = self.replication
        chances = np.broadcast_to(whole.probabilities, len(whole.target))[rows]
        part = replication_of(whole.returns[rows], whole.target[rows], chances / chances.sum())
        return ScenarioMarket(self.universe, part)


Market = GivenMarket | ObservedMarket | ScenarioMarket

# Estimates live as long as the dataset that they were made from stays in this process's memory.
_remembered: WeakKeyDictionary[Table, dict[object, ObservedMarket]] = WeakKeyDictionary()


def replication_of(returns: Matrix, target: Vector, probabilities: Vector | float) -> Replication:
    return Replication(returns, target, probabilities, estimators.gram(returns, probabilities))


def load_market(
    data: Data,
    estimator: Estimator | None,
    benchmark: Benchmark | None,
    context: Context,
    year: float | None = None,
    frozen: dict[str, bool] | None = None,
) -> GivenMarket | ObservedMarket:
    """`year` replaces the dates' own. `frozen` assets need no data; it says which of them are held."""
    frozen = frozen or {}
    stored = None if data.dataset is None else context.load_dataset(data.dataset)
    if isinstance(stored, RiskModel):
        market = stored_model(stored, data, context.limits)
    elif data.covariance is not None or data.factor_model:
        market = given_market(data, context.limits)
    else:
        return _observed_market(
            stored, data, estimator or _DEFAULT_ESTIMATOR, benchmark, year, frozen, context
        )
    market = without_history(market, estimator, benchmark)
    return market.with_idle(tuple(name for name, is_held in frozen.items() if is_held))


def without_history(
    market: GivenMarket, estimator: Estimator | None, benchmark: Benchmark | None
) -> GivenMarket:
    """Refuses, or warns of, the fields that only a history can serve."""
    if benchmark is not None:
        raise invalid_request(
            "data",
            "A benchmark's returns need a history: send data.returns, data.prices or data.dataset. With a "
            "covariance or a factor model, give the index as benchmark_weights.",
        )
    if estimator is not None:
        inert = Notice(code="option_inert", message="estimator has no effect, as the data is not a history.")
        market = replace(market, warnings=(*market.warnings, inert))
    return market


def _observed_market(
    stored: Table | None,
    data: Data,
    estimator: Estimator,
    benchmark: Benchmark | None,
    year: float | None,
    frozen: dict[str, bool],
    context: Context,
) -> ObservedMarket:
    def table() -> Table:
        return stored_part(stored, data, benchmark) if stored else inline_table(data, context.limits)

    idle = without_usable_data(table(), frozen, data.missing) if frozen else ()
    markets = _remembered.setdefault(stored, {}) if stored else {}
    series = tuple(benchmark) if isinstance(benchmark, list) else benchmark
    key = data.start, data.end, data.missing, tuple(data.assets or ()), estimator, series, year, idle
    if not (market := markets.pop(key, None)):
        history = read_history(table(), benchmark, data.missing, idle)
        market = ObservedMarket(replace(history, periods_per_year=year) if year else history, estimator)
    markets[key] = market
    if len(markets) > _REMEMBERED_PER_DATASET:
        del markets[next(iter(markets))]
    return market


def load_scenarios(request: HedgeRequest, context: Context) -> ScenarioMarket:
    scenarios = request.data.scenarios
    require_few_cells(scenarios, "data.scenarios", context.limits)
    names = asset_names(request.data.assets, scenarios.shape[1], context.limits)
    labels = [f"scenario {row}" for row in range(len(scenarios))]
    require_finite(scenarios, "data.scenarios", labels, names)
    exposure = _per_scenario(request.exposure, "exposure", len(scenarios))
    probabilities: Vector | float = 1 / len(scenarios)
    if request.probabilities is not None:
        probabilities = given = _per_scenario(request.probabilities, "probabilities", len(scenarios))
        if given.min() < 0:
            raise invalid_request(
                "probabilities",
                f"probabilities must not be negative, but scenario {given.argmin()} has {given.min():g}.",
            )
        if abs(given.sum() - 1) > 1e-6:
            raise invalid_request(
                "probabilities", f"probabilities add up to {given.sum():.9g}, not 1. Divide each by that sum."
            )
    return ScenarioMarket(Universe.of(names), replication_of(scenarios, -exposure, probabilities))


def _per_scenario(given: list[float], name: str, scenarios: int) -> Vector:
    if len(given) != scenarios:
        raise invalid_request(
            name, f"{name} has {len(given)} values, but data.scenarios has {scenarios} rows."
        )
    values = np.array(given)
    if np.abs(values).max() > LARGEST:
        raise invalid_request(
            name, f"{name} is larger than {LARGEST:g} in size in scenario {np.abs(values).argmax()}."
        )
    return values
