"""A convex part of what the limits allow, as tighter bounds and a few more rows."""

from dataclasses import dataclass, replace

import numpy as np

from solvers import engine
from solvers.arrays import Vector
from solvers.effort import Effort
from solvers.engine.certificate import DEFAULT_TOLERANCE, FEASIBLE, certify
from solvers.failures import Infeasible, NotConverged
from solvers.problem import Certificate, Problem, Rows, Solution


@dataclass(frozen=True, eq=False)
class Support:
    lower: Vector
    upper: Vector
    rows: Rows | None = None  # concentration and the least gross exposure, which are linear here

    def applied(self, problem: Problem) -> Problem:
        problem = replace(problem, lower=self.lower, upper=self.upper)
        if not self.rows:
            return problem
        rows = problem.rows.with_row(self.rows.dense, self.rows.lower, self.rows.upper)
        return replace(problem, rows=rows, members=())

    def widened(self, problem: Problem, start: Solution) -> Solution:
        """A solution of `problem`, as a start for the problem with this support applied."""
        if not self.rows or len(start.multipliers) != problem.limit_count:
            return start
        added = np.zeros(len(self.rows.lower))
        return replace(start, multipliers=np.insert(start.multipliers, len(problem.rows.lower), added))

    def split(self, problem: Problem, solution: Solution) -> tuple[Solution, Vector]:
        """The solution with the multipliers of `problem` alone, and those of the added rows."""
        if not self.rows:
            return solution, np.zeros(0)
        added = len(problem.rows.lower) + np.arange(len(self.rows.lower))
        own = np.delete(solution.multipliers, added)
        return replace(solution, multipliers=own), solution.multipliers[added]


def unsolved(problem: Problem, weights: Vector | None = None) -> Solution:
    """A start that has no multipliers."""
    weights = np.zeros(problem.size) if weights is None else weights
    return Solution(weights, np.zeros(problem.limit_count), Certificate(np.inf, np.inf), 0)


def optimum_on(problem: Problem, support: Support, start: Solution, effort: Effort) -> Solution:
    """Solved in the assets that may be held. The multipliers are those of `support.applied(problem)`."""
    multipliers = support.widened(problem, start).multipliers
    problem, lower, upper = support.applied(problem), support.lower, support.upper
    weights = np.clip(start.weights, lower, upper)
    if (lower == upper).all():
        multipliers = np.zeros(problem.limit_count)
        certificate = certify(problem, weights, multipliers)
        if certificate.constraint_violation > FEASIBLE:
            raise Infeasible
        return Solution(weights, multipliers, certificate, 0)
    assets = ((lower != 0) | (upper != 0)).nonzero()[0]
    part = problem if len(assets) == problem.size else problem.restricted(assets)
    start = Solution(weights[assets], multipliers, Certificate(np.inf, np.inf), 0)
    solution = engine.solve(part, start, max(effort.tolerance, DEFAULT_TOLERANCE), effort.deadline)
    effort.iterations += solution.iterations
    weights[assets] = solution.weights
    return replace(solution, weights=weights)


def solve_within(
    problem: Problem, support: Support, near: Vector, multipliers: Vector, effort: Effort
) -> Solution | None:
    """The optimum on a support, with the multipliers of `problem`. None if not found."""
    start = Solution(near, multipliers, Certificate(np.inf, np.inf), 0)
    try:
        return support.split(problem, optimum_on(problem, support, start, effort))[0]
    except (Infeasible, NotConverged):
        return None
