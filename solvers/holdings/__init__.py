"""Choosing which assets to hold or trade under `CountLimits`."""

from solvers.effort import Effort
from solvers.failures import NotConverged
from solvers.holdings.limits import CountLimits
from solvers.problem import Problem, Solution


def choose_support(
    problem: Problem, limits: CountLimits, relaxed: Solution, effort: Effort
) -> tuple[Problem, Solution]:
    """`problem` with its bounds tightened so that every point within them meets `limits`, and its optimum."""
    raise NotConverged("Limits on holdings and trades are not supported yet.")
