"""A request's objective, or the loss of a clone or hedge, as a goal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from api_schemas import objectives
from api_schemas.objectives import Loss, Objective
from api_schemas.shapes import PerAsset
from service.computing.context import Context
from service.computing.errors import invalid_data, invalid_request
from service.computing.portfolios.bands import TARGET_ROW, Bands
from service.computing.portfolios.books import Book
from service.computing.portfolios.moments import require_few_dense_assets
from service.computing.portfolios.outlooks import MarketOutlook, Outlook, needs_data
from service.computing.portfolios.universe import Universe, listed
from solvers.arrays import Indices, Vector
from solvers.goals import ExpectedReturn, FrontierPoint, Goal, Nearest, QuadraticGoal, Replication, TailGoal
from solvers.hierarchical_risk_parity import hierarchical_risk_parity
from solvers.quadratic import Quadratic, diagonal_form
from solvers.risk_parity import risk_parity

Score = Literal["differences", "variance", "utility", "sharpe", "tail", "baseline"]


@dataclass(frozen=True, eq=False)
class Aim:
    goal: Goal
    score: Score  # how tuning judges it out of sample
    relative: bool = False  # its risk is against the benchmark
    risk_aversion: float = 1.0
    rows: tuple[Bands, ...] = ()


def loss_aim(loss: Loss | None, outlook: Outlook, replication: Callable[[], Replication]) -> Aim:
    loss = loss or Loss()
    if loss.threshold is not None and loss.type != "huber":
        raise invalid_request("loss.threshold", 'loss.threshold goes with the type "huber".')
    if loss.type == "cvar":
        nothing = ExpectedReturn(np.zeros(len(outlook.universe.kept)))
        return Aim(TailGoal(outlook.tail("The cvar loss", True), nothing), "tail", outlook.has_benchmark)
    goal = replication()
    if loss.type != "squared":
        goal = replace(goal, loss=loss.type, threshold=loss.threshold)
    return Aim(goal, "differences", outlook.has_benchmark)


def tracking_aim(loss: Loss | None, outlook: MarketOutlook) -> Aim:
    if outlook.benchmark_weights is not None and loss in (None, Loss()):
        return Aim(QuadraticGoal.of_risk(outlook.deviation("tracking", True)), "variance", True)
    return loss_aim(loss, outlook, lambda: outlook.replication(f"The {(loss or Loss()).type} loss"))


def objective_aim(
    objective: Objective, outlook: MarketOutlook, budget: float | None, book: Book | None, context: Context
) -> Aim:
    if not isinstance(objective, objectives.RiskObjective):
        wanted = _baseline(objective, outlook, budget, book, context)
        stiffness = float(outlook.covariance.diagonal.mean()) if outlook.covariance else 1.0
        return Aim(Nearest(wanted, stiffness or 1.0), "baseline")
    name, relative, rates = objective.type, objective.relative, outlook.rates
    if relative and not outlook.has_benchmark:
        raise invalid_request(
            "objective.relative", "objective.relative needs benchmark_weights or a benchmark."
        )
    nothing = np.zeros(len(outlook.universe.kept))
    match objective:
        case objectives.MeanVariance(risk_aversion=aversion):
            risk = QuadraticGoal.of_risk(outlook.deviation(name, relative), aversion)
            return Aim(risk.less(outlook.expected_return(name)), "utility", relative, aversion)
        case objectives.MaxReturn():
            riskless = QuadraticGoal(diagonal_form(nothing), nothing)
            return Aim(riskless.less(outlook.expected_return(name)), "utility", risk_aversion=0.0)
        case objectives.TargetVolatility(target=target):
            measures = outlook.deviation(name, relative), outlook.expected_return(name)
            return Aim(FrontierPoint(*measures, target * rates.of_volatility), "sharpe", relative)
        case objectives.MaxSharpe():
            if relative:
                raise invalid_request(
                    "objective.relative",
                    "max_sharpe cannot be relative: the benchmark itself has a return and no risk against "
                    "itself. Use max_return with constraints.max_tracking_error.",
                )
            measures = outlook.deviation(name, False), outlook.expected_return(name)
            return Aim(FrontierPoint(*measures, None, outlook.risk_free), "sharpe")
        case objectives.MinCvar():
            return Aim(TailGoal(outlook.tail(name, relative), ExpectedReturn(nothing)), "tail", relative)
        case objectives.MeanCvar(risk_aversion=aversion):
            tail = replace(outlook.tail(name, relative), scale=aversion)
            return Aim(TailGoal(tail, outlook.expected_return(name)), "tail", relative)
        case objectives.MinSemivariance(threshold=threshold):
            return Aim(
                replace(outlook.replication(name, threshold, relative), loss="downside"),
                "differences",
                relative,
            )
    aim = Aim(QuadraticGoal.of_risk(outlook.deviation(name, relative)), "variance", relative)
    if isinstance(objective, objectives.TargetReturn):
        return with_target(aim, _return_target(objective, outlook, book), outlook)
    return aim


def with_target(aim: Aim, target: float, outlook: Outlook) -> Aim:
    """`target` is in the request's unit."""
    row = Bands.of_return(
        TARGET_ROW, outlook.expected_return("target_return"), target, target, outlook.rates.of_return
    )
    return replace(aim, rows=(row,))


def _return_target(objective: objectives.TargetReturn, outlook: MarketOutlook, book: Book | None) -> float:
    reward, universe = outlook.expected_return("target_return"), outlook.universe
    if objective.target == "equal_weight":
        average = float(reward.excess[universe.has_data[universe.kept]].mean()) + reward.cash
        return average / outlook.rates.of_return
    if objective.target != "current":
        return objective.target
    if book is None:
        raise invalid_request(
            "objective.target", 'The target "current" needs current holdings: use /v1/rebalance.'
        )
    return reward.value(book.current[universe.kept]) / outlook.rates.of_return


def _baseline(
    objective: Objective, outlook: MarketOutlook, budget: float | None, book: Book | None, context: Context
) -> Vector:
    """A frozen holding without data stays as it is, and the others share out what it leaves."""
    universe = outlook.universe
    if isinstance(objective, objectives.TargetWeights):
        return universe.vector(objective.weights, "objective.weights", 0.0)
    if not budget:
        detail = f"{objective.type} shares out the budget, so it needs one that is not zero."
        raise invalid_request("constraints.budget", detail)
    if not (covariance := outlook.covariance):
        raise needs_data(objective.type)
    has_data = universe.has_data[universe.kept]
    assets = has_data.nonzero()[0]
    weights = np.where(has_data, 0.0, book.current[universe.kept] if book else 0.0)
    covariance = covariance if has_data.all() else covariance.restricted(assets)
    match objective:
        case objectives.RiskParity(budgets=given):
            budgets = None if given is None else _risk_budgets(given, universe)[assets]
            _require_risk(covariance, assets, outlook, budgets)
            shares = risk_parity(covariance, context.deadline, budgets)
        case objectives.HierarchicalRiskParity(linkage=linkage):
            require_few_dense_assets(len(assets), context.limits)
            _require_risk(covariance, assets, outlook, None)
            shares = hierarchical_risk_parity(covariance, linkage)
        case _:
            shares = np.full(len(assets), 1 / len(assets))
    weights[assets] = (budget - weights.sum()) * shares
    return weights


def _risk_budgets(given: PerAsset, universe: Universe) -> Vector:
    budgets = universe.vector(given, "objective.budgets", None, signed=False)
    if not budgets[universe.has_data[universe.kept]].any():
        raise invalid_request("objective.budgets", "objective.budgets is zero for every asset.")
    return budgets


def _require_risk(covariance: Quadratic, assets: Indices, outlook: Outlook, budgets: Vector | None) -> None:
    variances = covariance.diagonal
    if (riskless := (variances <= 1e-20 * variances.max()) & (budgets is None or budgets > 0)).any():
        names = listed([outlook.universe.kept_names[position] for position in assets[riskless]])
        raise invalid_data(
            "data", f"{names} has no variance, so it cannot carry a share of the risk. Leave it out."
        )
