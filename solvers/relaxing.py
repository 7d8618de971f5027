"""Giving constraints up in a chosen order, each by the least amount."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np

from solvers.arrays import Vector
from solvers.effort import Effort
from solvers.engine.certificate import FEASIBLE, certify
from solvers.engine.conflicts import explain, least_loosening
from solvers.failures import Infeasible, NotConverged
from solvers.goals import Nearest
from solvers.holdings.feasibility import POOLS
from solvers.holdings.limits import CountLimits
from solvers.holdings.loosening import Constraints, Suspect, least_amount
from solvers.mandate import Mandate, fit_mandate
from solvers.members import loosened, with_members
from solvers.problem import Member, Problem

_DIGITS = 7


def relax(problem: Problem, names: Sequence[str], effort: Effort) -> tuple[Problem, dict[str, float]]:
    """The problem as it is if it has a portfolio; and the amounts of those that moved, in the given order.

    The last name is settled first, with all before it lifted. Raises `Infeasible` if that is too little.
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


def relax_within(
    problem: Problem, limits: CountLimits, names: Sequence[str], effort: Effort
) -> tuple[Problem, CountLimits, dict[str, float]]:
    """As `relax`, under limits that are not convex, which may be named too.

    The amounts are the least at which a portfolio was found. The limits come back with it as their fallback.
    """
    current = problem.trading.current if problem.trading else 0.0
    given = Constraints(with_members(problem), limits, np.clip(current, problem.lower, problem.upper))
    constraints, amounts = given, {}
    with np.errstate(all="ignore"):
        if found := given.verdict(effort, POOLS, 1.0).solution:
            return problem, replace(limits, fallback=found.weights), {}
        for place in reversed(range(len(names))):
            lifted = constraints.loosened(_suspects(constraints, names[:place]), math.inf)
            if not (chosen := _suspects(lifted, names[place : place + 1])):
                continue
            least = _least_within(lifted, chosen, effort)
            if not least:
                _refuse(lifted.loosened(chosen, math.inf), effort)
            if least[0]:
                amounts[names[place]] = least[0]
            constraints = replace(constraints.loosened(chosen, least[0]), near=least[1])
    limits = replace(constraints.limits, fallback=constraints.near)
    return constraints.problem, limits, dict(reversed(amounts.items()))


def _least_within(
    constraints: Constraints, chosen: list[Suspect], effort: Effort
) -> tuple[float, Vector] | None:
    """What the convex constraints need by themselves is exact, and often enough."""
    members = [each for each in chosen if isinstance(each, Member)]
    convex = (
        least_loosening(constraints.problem.constraints_alone(), members, effort.deadline) if members else 0.0
    )
    if convex is None:
        return None
    if found := constraints.loosened(chosen, convex).verdict(effort, POOLS).solution:
        return convex, found.weights
    return least_amount(constraints, chosen, _DIGITS, effort)


def _refuse(constraints: Constraints, effort: Effort) -> NoReturn:
    """Say what still clashes when all that may give way is lifted."""
    problem = constraints.problem
    fit_mandate(
        Mandate(problem.constraints_alone(), Nearest(constraints.near), None, constraints.limits), effort
    )
    raise NotConverged(
        "No amount was found by which the constraints in relax leave a portfolio. Loosen one yourself."
    )


def _suspects(constraints: Constraints, names: Sequence[str]) -> list[Suspect]:
    return [each for each in constraints.suspects if each.name in names]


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
