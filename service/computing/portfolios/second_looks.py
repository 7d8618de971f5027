"""Warnings of an answer that is optimal, and yet does nothing, or less than it could."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from api_schemas import objectives
from api_schemas.base import Notice
from api_schemas.requests import HedgeRequest, RebalanceRequest
from service.computing.context import Context
from service.computing.portfolios.bands import TARGET_ROW
from service.computing.portfolios.books import Book
from service.computing.portfolios.formulation import Formulation
from solvers.arrays import Vector
from solvers.effort import Effort
from solvers.failures import SolverFailure
from solvers.fit import Fit
from solvers.goals import Nearest, TailGoal
from solvers.holdings.limits import CountLimits
from solvers.mandate import Mandate, fit_mandate
from solvers.problem import Problem

_WORTH_TELLING = 0.01  # a turnover as a share of the gross exposure, or a share of the volatility
_ANOTHER_PORTFOLIO = 0.5  # a turnover as a share of the gross exposure
_SET_HORIZON = (
    "Set costs.horizon to the number of periods for which a position is held, such as 21 for a month of days."
)


def second_looks(formulation: Formulation, fit: Fit, context: Context) -> Iterator[Notice]:
    """Each solves the problem again without what is in the way, but only once it has cause to."""
    weights, book, mandate = fit.solution.weights, formulation.book, formulation.mandate

    def optimum_on(base: Problem) -> Vector:
        with suppress(SolverFailure, ArithmeticError):
            freed = Mandate(base, mandate.goal, mandate.penalty)
            return fit_mandate(freed, Effort(deadline=context.deadline), fit.solution).solution.weights
        return weights

    if book and (unmade := _trades_that_costs_stop(formulation, book, weights, optimum_on)):
        yield nothing_traded(book.horizon, f" Without costs the turnover would be {unmade:.3g}.")
        return
    yield from costs_dominate(formulation, fit, context)
    if not np.count_nonzero(weights):
        yield from empty_portfolio(formulation)
    objective = getattr(formulation.request, "objective", None)
    if isinstance(objective, objectives.TargetReturn) and isinstance(objective.target, float):
        row, (lower, upper) = len(mandate.base.rows.lower) - 1, mandate.base.limit_ends
        if fit.solution.multipliers[row] > 0:  # the target holds the return down
            opened = np.where(np.arange(len(upper)) == row, np.inf, upper)
            yield from _dominated(
                formulation, objective, weights, optimum_on(mandate.base.with_limit_ends(lower, opened))
            )


def _trades_that_costs_stop(
    formulation: Formulation, book: Book, weights: Vector, optimum_on: Callable[[Problem], Vector]
) -> float:
    """Their turnover, if next to nothing is traded; else 0."""
    base, limits = formulation.mandate.base, formulation.mandate.limits or CountLimits()
    turnover = float(np.abs(formulation.market.universe.spread(weights) - book.current).sum())
    least = _WORTH_TELLING * float(np.abs(weights).sum())
    # Spare cash and market impact leave a little trading, which is suspect only at the default horizon.
    if (
        not book.has_costs
        or limits.max_trades in (0, 1)
        or turnover > least * (1 if book.horizon == 1 else 1e-9)
    ):
        return 0.0
    sizes = np.abs(optimum_on(_without_costs(base)) - weights)
    wanted = float(sizes[sizes >= limits.min_trade].sum())
    return wanted if wanted > max(least, 20 * turnover) else 0.0


def costs_dominate(formulation: Formulation, fit: Fit, context: Context) -> Iterator[Notice]:
    """Cash that must be invested or raised is traded whatever it costs, which hides that costs decide all."""
    book, mandate, weights = formulation.book, formulation.mandate, fit.solution.weights
    costs = formulation.request.costs if isinstance(formulation.request, RebalanceRequest) else None
    if not (book and costs and book.has_costs) or "horizon" in costs.model_fields_set:
        return
    trades, gross = formulation.market.universe.spread(weights) - book.current, float(np.abs(weights).sum())
    flow = abs(float(trades.sum()))
    if not np.abs(trades).sum() - flow <= _WORTH_TELLING * gross < flow:
        return
    limits = mandate.limits and replace(mandate.limits, fixed=0.0)
    # Costs that only keep a book from going short leave a sound portfolio.
    lower = np.maximum(mandate.base.lower, np.minimum(weights, 0))
    base = replace(_without_costs(mandate.base), lower=lower)
    costless = replace(mandate, base=base, limits=None if not limits or limits.is_empty else limits)
    with suppress(SolverFailure, ArithmeticError):
        freed = fit_mandate(costless, Effort(deadline=context.deadline), fit.solution).solution.weights
        if (distance := float(np.abs(freed - weights).sum())) > _ANOTHER_PORTFOLIO * gross > 0:
            message = (
                "The costs outweigh the objective over the default costs.horizon of 1, so they decide what "
                f"is traded: without them the weights would differ by {distance:.3g} in all. {_SET_HORIZON}"
            )
            yield Notice(code="costs_dominate", message=message)


def _without_costs(base: Problem) -> Problem:
    return replace(base.constraints_alone(), hinges=base.hinges)


def nothing_traded(horizon: float, detail: str = "") -> Notice:
    message = (
        f"The costs outweigh every gain over a costs.horizon of {horizon:g}, so nothing is worth trading."
        f"{detail} {_SET_HORIZON}"
    )
    return Notice(code="nothing_traded", message=message)


def empty_portfolio(formulation: Formulation) -> Iterator[Notice]:
    mandate, constraints = formulation.mandate, formulation.request.constraints
    base, goal = mandate.base, mandate.goal
    is_forced = constraints.budget == 0 and (base.lower.min() >= 0 or base.upper.max() <= 0)
    if is_forced or constraints.max_gross == 0 or (isinstance(goal, Nearest) and not goal.target.any()):
        return
    if _weighs_risk_alone(formulation):
        advice = (
            "With a budget of 0 or null, holding nothing has the least risk. Set constraints.min_gross or "
            'constraints.min_return, or use the objective "mean_variance".'
        )
    else:
        advice = (
            "No position gains more than its risk, penalty and costs. Lower penalty.strength or the costs."
        )
    yield Notice(code="empty_portfolio", message=f"Every weight is zero. {advice}")


def _weighs_risk_alone(formulation: Formulation) -> bool:
    aim, goal = formulation.aim, formulation.mandate.goal
    if aim.relative or isinstance(formulation.request, HedgeRequest):
        return False
    return aim.score in ("variance", "differences") or (
        isinstance(goal, TailGoal) and not goal.reward.excess.any()
    )


def _dominated(
    formulation: Formulation, objective: objectives.TargetReturn, weights: Vector, better: Vector
) -> Iterator[Notice]:
    outlook = formulation.outlook
    reward, risk = outlook.expected_return(TARGET_ROW), outlook.deviation(TARGET_ROW, objective.relative)
    is_safer = risk.value(better) < (1 - _WORTH_TELLING) * risk.value(weights)
    if is_safer and reward.value(better) > reward.value(weights):
        message = (
            f"objective.target is {objective.target:g}, but a portfolio with less risk earns more: "
            f"{reward.value(better) / outlook.rates.of_return:.6g}. Raise the target, or make it a floor: "
            'the objective "min_variance" with constraints.min_return.'
        )
        yield Notice(code="dominated", message=message)
