"""The rows behind a problem, periods or scenarios alike, and what its objective makes of them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from api_schemas import objectives
from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.market import ObservedMarket, ScenarioMarket
from solvers.arrays import Matrix, Vector
from solvers.goals import Replication


@dataclass(frozen=True, eq=False)
class Sample:
    returns: Matrix
    target: Vector
    probabilities: Vector
    aim: Literal["differences", "variance", "utility", "sharpe", "baseline"]
    risk_aversion: float = 1.0

    def outcomes(self, weights: Vector, rows: slice = slice(None)) -> Vector:
        """The portfolio's returns, less the target's if it follows one."""
        return self.returns[rows] @ weights - self.target[rows]


def sample_of(formulation: Formulation) -> Sample:
    market, goal = formulation.market, formulation.mandate.goal
    if isinstance(goal, Replication):
        chances = np.broadcast_to(goal.probabilities, len(goal.target))
        return Sample(goal.returns, goal.target, chances, "differences")
    assert isinstance(market, ObservedMarket)
    returns = market.history.returns
    rows = returns, np.zeros(len(returns)), np.full(len(returns), 1 / len(returns))
    match objective := getattr(formulation.request, "objective", None):
        case objectives.MeanVariance():
            return Sample(*rows, "utility", objective.risk_aversion)
        case objectives.MaxSharpe() | objectives.TargetVolatility():
            return Sample(*rows, "sharpe")
        case objectives.RiskParity() | objectives.EqualWeight():
            return Sample(*rows, "baseline")
        case _:
            return Sample(*rows, "variance")


def first_rows(formulation: Formulation, rows: int) -> ObservedMarket | ScenarioMarket:
    market = formulation.market
    assert isinstance(market, ObservedMarket | ScenarioMarket)
    return market.window(slice(rows))
