"""Everything that defines one portfolio, and the order in which its parts are solved."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Indices, Vector
from solvers.effort import Effort
from solvers.failures import Infeasible, NotConverged, VolatilityOutOfReach
from solvers.fit import Fit, fit_goal, objective_at
from solvers.frontier_search import fit_frontier_point, least_charges
from solvers.goals import FrontierPoint, Goal, Nearest, PlainGoal, QuadraticGoal
from solvers.group_selection import LeastVolatile, Selection
from solvers.holdings import choose_support
from solvers.holdings.conflicts import under_limits
from solvers.holdings.limits import CountLimits
from solvers.holdings.support import Support
from solvers.penalties import Penalty
from solvers.problem import Problem, Solution


@dataclass(frozen=True, eq=False)
class Mandate:
    base: Problem  # goalless: the convex constraints and the costs
    goal: Goal
    penalty: Penalty | None = None
    limits: CountLimits | None = None
    selection: Selection | None = None


def fit_mandate(mandate: Mandate, effort: Effort, start: Solution | None = None) -> Fit:
    """Solve the convex relaxation; then apply the group selection, and then the count limits."""
    try:
        relaxed = _fit_relaxed(mandate, effort, start)
    except Infeasible as failure:
        if not mandate.limits:
            raise
        convex, limits = failure, mandate.limits
        raise Infeasible(lambda: under_limits(convex.clashes, mandate.base, limits, effort)) from None
    if mandate.selection:
        return _fit_selected(mandate, mandate.selection, relaxed, effort)
    current = mandate.base.trading.current if mandate.base.trading else None
    weights = relaxed.solution.weights
    if mandate.limits and (
        mandate.limits.fees(weights, current) or not mandate.limits.are_met(weights, current)
    ):
        return _fit_counted(mandate, mandate.limits, relaxed, effort)
    return relaxed


def _fit_relaxed(mandate: Mandate, effort: Effort, start: Solution | None) -> Fit:
    if isinstance(mandate.goal, FrontierPoint):
        return fit_frontier_point(mandate.base, mandate.goal, mandate.penalty, effort, start)
    return fit_goal(mandate.base, mandate.goal, mandate.penalty, effort, start)


def _fit_counted(mandate: Mandate, limits: CountLimits, relaxed: Fit, effort: Effort) -> Fit:
    """The support is chosen on a quadratic model; the answer is then the true optimum on that support."""
    goal = mandate.goal if isinstance(mandate.goal, FrontierPoint) else relaxed.goal
    if isinstance(goal, FrontierPoint) and goal.volatility is None:
        goal = replace(goal, least_charges=least_charges(mandate.base, mandate.penalty, effort))
    guide, nearest = relaxed, 0.0
    for _ in range(4):
        support, start = choose_support(guide.model, limits, guide.solution, effort)
        try:
            return _fit_on(support, replace(mandate, goal=goal), limits, start, effort)
        except VolatilityOutOfReach as failure:
            # This support's frontier misses the target: choose again from further along the whole frontier.
            assert isinstance(goal, FrontierPoint)
            assert goal.volatility
            assert relaxed.risk_aversion
            nearest = failure.nearest
            aversion = (guide.risk_aversion or 1) * (5 if nearest > goal.volatility else 0.2)
            guide = replace(
                fit_goal(mandate.base, goal.at(aversion), mandate.penalty, effort, None),
                risk_aversion=aversion,
            )
    raise NotConverged(
        "No portfolio was found that has the target volatility within the limits on holdings and trades; "
        f"the nearest has {nearest:.6g}. Move objective.target there, or loosen those limits."
    )


def _fit_on(support: Support, mandate: Mandate, limits: CountLimits, start: Solution, effort: Effort) -> Fit:
    base = mandate.base
    current = base.trading.current if base.trading else None
    fees = limits.fees(start.weights, current)
    part = replace(support.applied(base), constant=base.constant + fees)
    fit = _fit_relaxed(Mandate(part, mandate.goal, mandate.penalty), effort, support.widened(base, start))
    solution, prices = support.split(base, fit.solution)
    model = fit.model
    if support.rows:  # at their prices they are part of the objective, and the limits stay the mandate's own
        linear = model.linear - support.rows.combined(prices)
        model = replace(model, rows=base.rows, members=base.members, linear=linear)
    objective = fit.objective - fees + limits.fees(solution.weights, current)
    return replace(fit, solution=solution, model=model, objective=objective, proved=False)


def _fit_selected(mandate: Mandate, selection: Selection, slope: Fit, effort: Effort) -> Fit:
    """Keep the wanted assets, and more of the next best only if the constraints need them."""
    weights = slope.solution.weights
    batches, wanted = selection.ranked(weights)
    taken = wanted
    while True:
        try:
            fit = _refit(mandate, selection, slope, np.concatenate(batches[:taken]), effort)
            break
        except Infeasible:
            if taken >= len(batches):
                raise
            taken = min(len(batches), taken + 1 + (taken - wanted) // 2)
    notes = fit.notes
    if taken > wanted:
        added = sum(map(len, batches[wanted:taken]))
        notes += (
            (
                "selection_widened",
                f"The selected assets alone do not fit the constraints; {added} more were allowed.",
            ),
        )
    if isinstance(selection, LeastVolatile):
        return replace(fit, proved=False, notes=notes)
    objective = objective_at(mandate.base, slope.goal, mandate.penalty, fit.solution)
    return replace(fit, goal=slope.goal, objective=objective, proved=False, notes=notes)


def _refit(mandate: Mandate, selection: Selection, slope: Fit, assets: Indices, effort: Effort) -> Fit:
    base, weights = mandate.base, slope.solution.weights
    kept = (base.lower > 0) | (base.upper < 0)
    kept[assets] = True
    base = replace(base, lower=np.where(kept, base.lower, 0), upper=np.where(kept, base.upper, 0))
    goal: PlainGoal = slope.goal
    if isinstance(selection, LeastVolatile):
        base, goal = (
            replace(base, lower=np.maximum(base.lower, 0)),
            QuadraticGoal(selection.covariance, 0 * weights),
        )
    elif not selection.refit:
        return _rescaled(
            base, weights * kept, float(weights.sum()) if selection.rescale else 0.0, mandate.limits, effort
        )
    return fit_mandate(Mandate(base, goal, None, mandate.limits), effort)


def _rescaled(base: Problem, kept: Vector, total: float, limits: CountLimits | None, effort: Effort) -> Fit:
    """The kept weights scaled to `total`, or the nearest weights that meet the constraints."""
    target = (
        kept * (total / float(kept.sum()))
        if total * kept.sum() > 1e-12 * total**2 and abs(total) > 1e-12
        else kept
    )
    fit = fit_mandate(Mandate(base.constraints_alone(), Nearest(target + 0.0), None, limits), effort)
    if np.array_equal(fit.solution.weights, target):
        return fit
    message = "The rescaled weights would break a constraint, so these are the nearest ones that do not."
    return replace(fit, notes=(("selection_adjusted", message),))
