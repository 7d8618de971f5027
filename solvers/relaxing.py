"""Giving constraints up in a chosen order, each by the least amount."""

import math
from collections.abc import Sequence

import numpy as np

from solvers.arrays import Vector
from solvers.effort import Effort
from solvers.engine.certificate import FEASIBLE, certify
from solvers.engine.conflicts import explain, least_loosening
from solvers.failures import Infeasible, NotConverged
from solvers.goals import Nearest
from solvers.members import loosened, with_members
from solvers.problem import Member, Problem


def relax(problem: Problem, names: Sequence[str], effort: Effort) -> tuple[Problem, dict[str, float]]:
    """The problem as it is if it has a portfolio; and the amounts of those that moved, in the given order.

    The last name is settled first, with all before it lifted. Raises `Infeasible` if lifting all is too little.
    """
    if _has_a_portfolio(problem.constraints_alone(), effort):
        return problem, {}
    problem, amounts = with_members(problem), {}
    for place in reversed(range(len(names))):
        lifted = loosened(problem, _named(problem, names[:place]), math.inf).constraints_alone()
        chosen = _named(lifted, names[place : place + 1])
        amount = least_loosening(lifted, chosen, effort.deadline) if chosen else 0.0
        if amount is None:
            raise Infeasible(explain(loosened(lifted, chosen, math.inf), effort.deadline))
        if amount:
            amounts[names[place]] = amount
            problem = loosened(problem, chosen, amount)
    return problem, dict(reversed(amounts.items()))


def _named(problem: Problem, names: Sequence[str]) -> list[Member]:
    return [member for member in problem.members if member.name in names]


def _has_a_portfolio(constraints: Problem, effort: Effort) -> bool:
    near: Vector = constraints.trading.current if constraints.trading else np.zeros(constraints.size)
    if certify(constraints, near, np.zeros(constraints.limit_count)).constraint_violation <= FEASIBLE:
        return True
    try:
        effort.solve(Nearest(near).added_to(constraints))
    except (Infeasible, NotConverged):
        return False
    return True
