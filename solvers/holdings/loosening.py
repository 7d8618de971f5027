"""Constraints of both kinds, convex or not, and the least amount by which some must move."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Vector
from solvers.effort import Effort
from solvers.failures import check_deadline
from solvers.holdings.counting import is_ruled_out
from solvers.holdings.existence import exists, least_risky
from solvers.holdings.feasibility import POOLS, Verdict
from solvers.holdings.limits import CountLimits
from solvers.holdings.options import Options
from solvers.holdings.rules import Rule, loosened_limits, rules_of
from solvers.members import loosened
from solvers.problem import SIDES, Member, Problem

Suspect = Rule | Member

_FARTHEST = 10**14  # steps
_QUICK = 0.05  # of a whole search's work, for each of the many amounts that are tried
_CAP_MARGIN = 1e-7  # at its least value a cap leaves a single portfolio


@dataclass(frozen=True, eq=False)
class Constraints:
    problem: Problem  # from `with_members`
    limits: CountLimits
    near: Vector  # where to look first

    @property
    def suspects(self) -> list[Suspect]:
        """Of two that can stand in for each other, the earlier is blamed."""
        rows = len(self.problem.rows.lower)

        def rank(member: Member) -> tuple[int, bool]:
            if member.bounds is None:
                return 0 if member.limits[0] >= rows else 3, False
            return 1 if member.bounds[np.isfinite(member.bounds)].any() else 2, member.side == "min"

        members = [each for each in self.problem.members if each.limits or each.bounds is not None]
        return [*rules_of(self.limits), *sorted(members, key=rank)]

    def loosened(self, chosen: Sequence[Suspect], amount: float) -> "Constraints":
        members = [each for each in chosen if isinstance(each, Member)]
        limits = loosened_limits(self.limits, [each for each in chosen if isinstance(each, Rule)], amount)
        return Constraints(loosened(self.problem, members, amount), limits, self.near)

    @property
    def is_ruled_out(self) -> bool:
        return is_ruled_out(Options(self.problem, self.limits))

    def verdict(self, effort: Effort, pools: tuple[int, ...] = POOLS[:3], work: float = _QUICK) -> Verdict:
        check_deadline(effort.deadline)
        return exists(self.problem, self.limits, self.near, effort, pools, work)

    def value(self, suspect: Suspect) -> float:
        """The size of its limit; of many, a typical one."""
        if isinstance(suspect, Rule):
            return suspect.value(self.limits)
        ends = self.problem.limit_ends[SIDES.index(suspect.side)][list(suspect.limits)]
        sizes = np.abs(ends if suspect.bounds is None else suspect.bounds)
        sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
        return float(sizes.min()) if len(sizes) else 0.0


def least_amount(
    constraints: Constraints, chosen: Sequence[Suspect], digits: int, effort: Effort
) -> tuple[float, Vector] | None:
    """The least loosening, to so many digits of the limit, at which a portfolio was found; and that one."""
    problem, first = constraints.problem, chosen[-1]
    if isinstance(first, Member) and first.limits and first.limits[0] >= problem.first_cap:
        return _of_cap(constraints, first.limits[0] - problem.first_cap, effort)
    value, options = constraints.value(first), Options(problem, constraints.limits)
    size = options.portfolio_size(constraints.near)
    size *= (
        float(options.row_sizes[list(first.limits)].max(initial=0) or 1) if isinstance(first, Member) else 1
    )
    step = 10.0 ** (math.floor(math.log10(value or size)) + 1 - digits)
    most, stride, cap = _FARTHEST, 10 ** (digits - 1), math.inf
    if isinstance(first, Rule):
        step, most, stride = (1, problem.size, 1) if first.is_count else (step, most, stride)
        if first.side == "min":
            most, cap = math.ceil(value / step), value
    found: dict[int, Vector] = {}

    def amount(steps: int) -> float:
        return min(math.inf if steps == most else float(f"{steps * step:.15g}"), cap)

    def may_work(steps: int) -> bool:
        check_deadline(effort.deadline)
        return not constraints.loosened(chosen, amount(steps)).is_ruled_out

    def works(steps: int) -> bool:
        if solution := constraints.loosened(chosen, amount(steps)).verdict(effort).solution:
            found[steps] = solution.weights
        return solution is not None

    steps = _first(may_work, 0, most, stride)
    if steps is not None and not works(steps):
        steps = _first(works, steps + 1, most, stride)
    if steps is None or steps == _FARTHEST:
        return None
    return min(amount(steps), float(most * step)), found[steps]


def _of_cap(constraints: Constraints, place: int, effort: Effort) -> tuple[float, Vector] | None:
    cap = constraints.problem.caps[place]
    solution = least_risky(constraints.problem, constraints.limits, place, effort, 1.0).solution
    if not solution:
        return None
    least = cap.risk.value(solution.weights)
    size = max(abs(least), abs(cap.most), 0.1 * cap.risk.typical * float(np.abs(solution.weights).sum()))
    return least - cap.most + _CAP_MARGIN * size if least > cap.most else 0.0, solution.weights


def moved(constraints: Constraints, row: int, change: float) -> Constraints:
    """With both ends of a row shifted."""
    lower, upper = constraints.problem.limit_ends
    shift = change * (np.arange(len(lower)) == row)
    return replace(constraints, problem=constraints.problem.with_limit_ends(lower + shift, upper + shift))


def _first(holds: Callable[[int], bool], low: int, most: int, stride: int) -> int | None:
    """The least integer from `low` to `most` from which on something holds."""
    if not holds(most):
        return None
    low -= 1
    while (high := min(low + stride, most)) < most and not holds(high):
        low, stride = high, 4 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
