"""A request's objective or benchmark as a goal."""

from dataclasses import replace

import numpy as np

from api_schemas import objectives
from api_schemas.objectives import Loss, Objective
from service.computing.errors import invalid_data, invalid_request
from service.computing.portfolios.market import GivenMarket, ObservedMarket
from service.computing.portfolios.universe import listed
from solvers.arrays import Vector
from solvers.goals import ExpectedReturn, FrontierPoint, Goal, Nearest, QuadraticGoal, Replication
from solvers.risk_parity import risk_parity
from solvers.risks import Deviation


def tracking_goal(market: ObservedMarket, loss: Loss | None) -> Replication:
    if loss is None:
        return market.replication
    if loss.threshold is not None and loss.type != "huber":
        raise invalid_request("loss.threshold", 'loss.threshold goes with the type "huber".')
    return replace(market.replication, loss=loss.type, threshold=loss.threshold)


def objective_goal(
    objective: Objective | None,
    market: GivenMarket | ObservedMarket,
    budget: float | None,
    risk_free: float,
    deadline: float,
) -> Goal:
    covariance, assets = market.covariance, len(market.universe.kept)
    match objective:
        case objectives.MeanVariance():
            return QuadraticGoal(
                covariance.scaled(objective.risk_aversion), required_mean(market, objective.type)
            )
        case objectives.TargetVolatility():
            return FrontierPoint(
                Deviation(covariance, np.zeros(assets)),
                ExpectedReturn(required_mean(market, objective.type)),
                objective.target,
            )
        case objectives.MaxSharpe():
            return FrontierPoint(
                Deviation(covariance, np.zeros(assets)),
                ExpectedReturn(required_mean(market, objective.type)),
                None,
                risk_free,
            )
        case objectives.RiskParity() | objectives.EqualWeight():
            if not budget:
                raise invalid_request(
                    "constraints.budget",
                    f"{objective.type} shares out the budget, so it needs one that is not zero.",
                )
            shares = (
                np.full(assets, 1 / assets)
                if objective.type == "equal_weight"
                else _equal_risk(market, deadline)
            )
            return Nearest(budget * shares, float(covariance.diagonal.mean()) or 1.0)
        case _:
            return QuadraticGoal(covariance, np.zeros(assets))


def required_mean(market: GivenMarket | ObservedMarket, purpose: str) -> Vector:
    if market.mean is None:
        raise invalid_request("data.mean", f"{purpose} needs expected returns: send data.mean, or a history.")
    return market.mean


def return_target(objective: objectives.TargetReturn, mean: Vector, current: Vector | None) -> float:
    if objective.target == "equal_weight":
        return float(mean.mean())
    if objective.target != "current":
        return objective.target
    if current is None:
        raise invalid_request(
            "objective.target", 'The target "current" needs current holdings: use /v1/rebalance.'
        )
    return float(mean @ current)


def _equal_risk(market: GivenMarket | ObservedMarket, deadline: float) -> Vector:
    variances = market.covariance.diagonal
    if len(riskless := (variances <= 1e-20 * variances.max()).nonzero()[0]):
        names = listed([market.universe.kept_names[position] for position in riskless])
        raise invalid_data(
            "data", f"{names} has no variance, so it cannot carry an equal share of the risk. Leave it out."
        )
    return risk_parity(market.covariance, deadline)
