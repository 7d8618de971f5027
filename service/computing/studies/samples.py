"""The rows behind a problem, periods or scenarios alike, and what its objective makes of them."""

from dataclasses import dataclass

import numpy as np

from service.computing.portfolios.formulation import Formulation
from service.computing.portfolios.goals import Score
from service.computing.portfolios.market import ObservedMarket, ScenarioMarket
from solvers.arrays import Matrix, Vector
from solvers.goals import Replication


@dataclass(frozen=True, eq=False)
class Sample:
    returns: Matrix
    target: Vector
    probabilities: Vector
    aim: Score
    risk_aversion: float = 1.0

    def outcomes(self, weights: Vector, rows: slice = slice(None)) -> Vector:
        """The portfolio's returns with its cash, less the target's if it follows one."""
        return self.returns[rows] @ weights - self.target[rows]


def sample_of(formulation: Formulation) -> Sample:
    market, aim, outlook = formulation.market, formulation.aim, formulation.outlook
    rows = market.replication if isinstance(market, ScenarioMarket) else aim.goal
    if isinstance(rows, Replication):
        return Sample(
            rows.returns, rows.target, np.broadcast_to(rows.probabilities, len(rows.target)), aim.score
        )
    assert market.history
    returns, cash = market.history.returns, outlook.risk_free
    if market.history.has_gaps:  # for scoring alone, a missing return is its row's average
        known = ~np.isnan(returns)
        returns = np.where(known, returns, (np.nansum(returns, axis=1) / known.sum(axis=1).clip(1))[:, None])
    target = np.zeros(len(returns))
    if aim.relative:
        target = (
            np.asarray(outlook.series)
            if outlook.benchmark_weights is None
            else returns @ outlook.benchmark_weights
        )
    chances = np.full(len(returns), 1 / len(returns))
    return Sample(returns - cash if cash else returns, target - cash, chances, aim.score, aim.risk_aversion)


def first_rows(formulation: Formulation, rows: int) -> ObservedMarket | ScenarioMarket:
    market = formulation.market
    assert isinstance(market, ObservedMarket | ScenarioMarket)
    return market.window(slice(rows))
