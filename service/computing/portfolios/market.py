"""What a request's data says about the assets, whatever form it came in."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from api_schemas.base import Notice
from api_schemas.data import Data, Estimator
from api_schemas.requests import Benchmark, HedgeRequest
from service.computing.context import Context
from service.computing.errors import invalid_request
from service.computing.portfolios.history import History, read_history
from service.computing.portfolios.moments import read_covariance, read_factor_model, require_finite
from service.computing.portfolios.tables import inline_table, require_few_cells, stored_part
from service.computing.portfolios.universe import LARGEST, Universe, asset_names
from service.computing.table import Table
from solvers import estimators
from solvers.arrays import Indices, Matrix, Vector
from solvers.estimators import Covariance
from solvers.goals import Replication
from solvers.quadratic import Quadratic

_DEFAULT_ESTIMATOR = Estimator()
_REMEMBERED_PER_DATASET = 4


@dataclass(frozen=True, eq=False)
class GivenMarket:
    """A covariance or factor model, with or without a mean."""

    universe: Universe
    covariance: Quadratic
    mean: Vector | None
    warnings: tuple[Notice, ...]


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
            case "ledoit_wolf":
                return estimators.ledoit_wolf(returns)

    @cached_property
    def mean_estimate(self) -> tuple[Vector, float]:
        """The mean, and its shrinkage."""
        mean = self.history.returns.mean(axis=0)
        if self.estimator.mean == "sample":
            return mean, 0.0
        floor = -math.inf if self.estimator.mean_floor is None else self.estimator.mean_floor
        return estimators.james_stein(mean, self.covariance, len(self.history.returns), floor)

    @cached_property
    def replication(self) -> Replication:
        """Following the benchmark, with the squared loss."""
        assert self.history.benchmark is not None
        return _replication(self.history.returns, self.history.benchmark, 1 / len(self.history.returns))

    def window(self, rows: slice | Indices) -> "ObservedMarket":
        return ObservedMarket(self.history.window(rows), self.estimator)


@dataclass(frozen=True, eq=False)
class ScenarioMarket:
    """Hedging instruments, and the book to offset."""

    universe: Universe
    replication: Replication  # of minus the exposure
    warnings: tuple[Notice, ...] = ()

    def window(self, rows: slice) -> "ScenarioMarket":
        whole = self.replication
        chances = np.broadcast_to(whole.probabilities, len(whole.target))[rows]
        part = _replication(whole.returns[rows], whole.target[rows], chances / chances.sum())
        return ScenarioMarket(self.universe, part)


Market = GivenMarket | ObservedMarket | ScenarioMarket

# Estimates live as long as the dataset that they were made from stays in this process's memory.
_remembered: WeakKeyDictionary[Table, dict[object, ObservedMarket]] = WeakKeyDictionary()


def _replication(returns: Matrix, target: Vector, probabilities: Vector | float) -> Replication:
    return Replication(returns, target, probabilities, estimators.gram(returns, probabilities))


def load_market(
    data: Data, estimator: Estimator | None, benchmark: Benchmark | None, context: Context
) -> GivenMarket | ObservedMarket:
    if data.dataset is not None:
        return _stored_market(
            context.load_dataset(data.dataset), data, estimator or _DEFAULT_ESTIMATOR, benchmark
        )
    warnings: tuple[Notice, ...] = ()
    if data.covariance is not None:
        universe, covariance, warnings = read_covariance(data, data.covariance, context.limits)
    elif data.factor_model is not None:
        universe, covariance = read_factor_model(data, data.factor_model, context.limits)
    else:
        history = read_history(inline_table(data, context.limits), benchmark, data.missing)
        return ObservedMarket(history, estimator or _DEFAULT_ESTIMATOR)
    if benchmark is not None:
        raise invalid_request(
            "data", "Tracking a benchmark needs a history: send data.returns, data.prices or data.dataset."
        )
    if estimator is not None:
        warnings += (
            Notice(code="option_inert", message="estimator has no effect, as the data is not a history."),
        )
    return GivenMarket(
        universe,
        covariance,
        None if data.mean is None else universe.vector(data.mean, "data.mean", None),
        warnings,
    )


def _stored_market(
    table: Table, data: Data, estimator: Estimator, benchmark: Benchmark | None
) -> ObservedMarket:
    markets = _remembered.setdefault(table, {})
    series = tuple(benchmark) if isinstance(benchmark, list) else benchmark
    key = data.start, data.end, data.missing, tuple(data.assets or ()), estimator, series
    market = markets.pop(key, None) or ObservedMarket(
        read_history(stored_part(table, data, benchmark), benchmark, data.missing), estimator
    )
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
    return ScenarioMarket(Universe.of(names), _replication(scenarios, -exposure, probabilities))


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
