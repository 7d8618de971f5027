"""A problem in some of its assets, while the others stay where they are."""

from dataclasses import replace

import numpy as np

from solvers import engine
from solvers.arrays import Indices, Vector
from solvers.effort import Effort
from solvers.engine.certificate import DEFAULT_TOLERANCE, FEASIBLE, certify
from solvers.failures import Infeasible, NotConverged
from solvers.holdings.limits import CountLimits
from solvers.problem import Certificate, Problem, Solution
from solvers.sorted_l1 import SortedL1


def part_of(
    problem: Problem, limits: CountLimits, assets: Indices, weights: Vector
) -> tuple[Problem, CountLimits]:
    """What is left to `assets` once all others have their `weights`; the objective is right up to a constant.

    With SLOPE it is right only while the others keep their ranks.
    """
    if len(assets) == problem.size:
        return problem, limits
    fixed = weights.copy()
    fixed[assets] = 0
    trades = weights - problem.trading.current if problem.trading else weights.copy()
    trades[assets] = 0
    used, part = problem.limit_values(fixed), problem.restricted(assets)
    used -= part.limit_values(np.zeros(len(assets)))
    lower, upper = problem.limit_ends
    part = part.with_limit_ends(lower - used, upper - used)
    part = replace(part, linear=part.linear - problem.quadratic.times(fixed)[assets])
    if problem.slope:
        inside = np.isin(np.argsort(-np.abs(weights), kind="stable"), assets)
        part = replace(part, slope=SortedL1(problem.slope.lambdas[inside]))
    if limits.max_holdings is not None:
        limits = replace(limits, max_holdings=limits.max_holdings - int(np.count_nonzero(fixed)))
    if limits.max_trades is not None:
        limits = replace(limits, max_trades=limits.max_trades - int(np.count_nonzero(trades)))
    return part, limits


def solve_within(
    problem: Problem, lower: Vector, upper: Vector, near: Vector, multipliers: Vector, effort: Effort
) -> Solution | None:
    """The optimum within tighter bounds, solved in the assets that may be held. None if not found."""
    problem = replace(problem, lower=lower, upper=upper)
    weights = np.clip(near, lower, upper)
    if (lower == upper).all():
        certificate = certify(problem, weights, 0 * multipliers)
        feasible = certificate.constraint_violation <= FEASIBLE
        return Solution(weights, 0 * multipliers, certificate, 0) if feasible else None
    assets = ((lower != 0) | (upper != 0)).nonzero()[0]
    part = problem if len(assets) == problem.size else problem.restricted(assets)
    start = Solution(weights[assets], multipliers, Certificate(np.inf, np.inf), 0)
    try:
        solution = engine.solve(part, start, max(effort.tolerance, DEFAULT_TOLERANCE), effort.deadline)
    except (Infeasible, NotConverged):
        return None
    effort.iterations += solution.iterations
    weights[assets] = solution.weights
    return replace(solution, weights=weights)
