"""The engine: one certified solver for every `Problem`."""

import math

from solvers.engine.certificate import DEFAULT_TOLERANCE
from solvers.engine.conflicts import explain
from solvers.engine.curved import solve_curved
from solvers.failures import Infeasible
from solvers.problem import Problem, Solution

__all__ = ["solve"]


def solve(
    problem: Problem,
    start: Solution | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    deadline: float = math.inf,
) -> Solution:
    """The certified optimum, or one of the `SolverFailure`s.

    `start` is the solution of a similar problem in the same assets. `deadline` is on `time.monotonic`.
    """
    try:
        return solve_curved(problem, start, tolerance, deadline)
    except Infeasible:
        raise Infeasible(lambda: explain(problem, deadline)) from None
