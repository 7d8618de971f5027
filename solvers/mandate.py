"""Everything that defines one portfolio, and the order in which its parts are solved."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Indices, Vector
from solvers.counted import fit_counted, fit_on, is_within
from solvers.effort import Effort
from solvers.failures import Infeasible, NotConverged, VolatilityOutOfReach
from solvers.fit import Fit, fit_goal, objective_at
from solvers.frontier_search import fit_frontier_point, least_charges
from solvers.goals import FrontierPoint, Goal, Nearest, PlainGoal, QuadraticGoal
from solvers.group_selection import LeastVolatile, Selection
from solvers.holdings import choose_support
from solvers.holdings.conflicts import under_limits
from solvers.holdings.limits import CountLimits
from solvers.penalties import Penalty
from solvers.problem import Problem, Solution
from solvers.quadratic import diagonal_form


@dataclass(frozen=True, eq=False)
class Mandate:
    base: Problem  # goalless: the convex constraints and the costs
    goal: Goal
    penalty: Penalty | None = None
    limits: CountLimits | None = None
    selection: Selection | None = None


def fit_mandate(mandate: Mandate, effort: Effort, start: Solution | None = None) -> Fit:
    """Solve the convex relaxation; then apply the group selection, and then the count limits."""
    limits = mandate.limits
    try:
        relaxed = _fit_relaxed(mandate, effort, start)
    except Infeasible as failure:
        if not limits:
            raise
        convex = failure
        raise Infeasible(lambda: under_limits(convex.clashes, mandate.base, limits, effort)) from None
    if mandate.selection:
        return _fit_selected(mandate, mandate.selection, relaxed, effort)
    if isinstance(mandate.goal, FrontierPoint):
        if limits and not is_within(relaxed, mandate.base, limits):
            return _fit_on_frontier(mandate, mandate.goal, limits, relaxed, effort)
        return relaxed
    if limits or effort.gap is not None:
        return fit_counted(mandate.base, mandate.penalty, limits or CountLimits(), relaxed, effort)
    return relaxed


def _fit_relaxed(mandate: Mandate, effort: Effort, start: Solution | None) -> Fit:
    if isinstance(mandate.goal, FrontierPoint):
        return fit_frontier_point(mandate.base, mandate.goal, mandate.penalty, effort, start)
    return fit_goal(mandate.base, mandate.goal, mandate.penalty, effort, start)


def _fit_on_frontier(
    mandate: Mandate, goal: FrontierPoint, limits: CountLimits, relaxed: Fit, effort: Effort
) -> Fit:
    """The support is chosen at one risk aversion; the answer is then the true optimum on that support.

    It has no bound: one on the utility at that risk aversion would say nothing of the ratio or the target.
    """
    if goal.volatility is None:
        goal = replace(goal, least_charges=_least_charges(mandate, limits, effort))

    def fit(part: Problem, start: Solution) -> Fit:
        return fit_frontier_point(part, goal, mandate.penalty, effort, start)

    guide, nearest = relaxed, 0.0
    for _ in range(4):
        support, start = choose_support(guide.model, limits, guide.solution, effort)
        try:
            return fit_on(support, mandate.base, limits, start, fit)
        except VolatilityOutOfReach as failure:
            # This support's frontier misses the target: choose again from further along the whole frontier.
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


def _least_charges(mandate: Mandate, limits: CountLimits, effort: Effort) -> float:
    if not np.any(limits.fixed):
        return least_charges(mandate.base, mandate.penalty, effort)
    zero = np.zeros(mandate.base.size)
    nothing, fees = QuadraticGoal(diagonal_form(zero), zero), CountLimits(fixed=limits.fixed)
    own = Effort(effort.tolerance, effort.deadline)
    return fit_mandate(Mandate(mandate.base, nothing, mandate.penalty, fees), own).objective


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
        return replace(fit, proved=False, notes=notes, bound=None)
    objective = objective_at(mandate.base, slope.goal, mandate.penalty, fit.solution)
    if mandate.limits and mandate.base.trading:
        objective += mandate.limits.fees(fit.solution.weights, mandate.base.trading.current)
    return replace(fit, goal=slope.goal, objective=objective, proved=False, notes=notes, bound=None)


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
    limits = limits and replace(limits, fixed=0.0)
    fit = fit_mandate(Mandate(base.constraints_alone(), Nearest(target + 0.0), None, limits), effort)
    if np.array_equal(fit.solution.weights, target):
        return fit
    message = "The rescaled weights would break a constraint, so these are the nearest ones that do not."
    return replace(fit, notes=(("selection_adjusted", message),))
