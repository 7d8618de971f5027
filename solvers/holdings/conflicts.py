"""Once no support is proved to exist: the few constraints that clash, and the least change to each."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.arrays import Vector
from solvers.effort import Effort
from solvers.failures import Clash, TimeLimit, check_deadline
from solvers.holdings.feasibility import POOLS
from solvers.holdings.limits import CountLimits
from solvers.holdings.loosening import Constraints, Suspect, least_amount, moved
from solvers.holdings.rules import Rule
from solvers.members import OUTWARDS, clash_of, with_members
from solvers.problem import Member, Problem

_PROOF_ALLOWANCE = 48_000  # options handed to HiGHS while the set is cut down
_MOST_EXPLAINED = 16
_DIGITS = 4


def explain(problem: Problem, limits: CountLimits, near: Vector, effort: Effort) -> list[Clash]:
    # The later points of a study need their share of the time.
    effort = replace(effort, deadline=min(effort.deadline, effort.stop_at))
    constraints = Constraints(with_members(problem.constraints_alone()), limits, near)
    with np.errstate(all="ignore"):
        inquiry = _Inquiry(constraints, effort)
        kept = inquiry.needed(constraints, constraints.suspects)
        rest = constraints.loosened([each for each in constraints.suspects if each not in kept], math.inf)
        places = inquiry.places(rest, [each for each in kept if isinstance(each, Member)])
        clashes = [
            Clash(each.kind, each.side, each.group)
            if isinstance(each, Rule)
            else clash_of(constraints.problem, each, places[each])
            for each in kept
        ]
        return _with_changes(constraints, kept, clashes, effort)


def under_limits(clashes: list[Clash], problem: Problem, limits: CountLimits, effort: Effort) -> list[Clash]:
    """Clashes among the convex constraints alone, with changes that are enough under `limits` too."""
    members = [clash.member for clash in clashes if clash.member]
    if (problem.lower > problem.upper).any() or (problem.rows.lower > problem.rows.upper).any():
        return clashes
    near = np.clip(problem.trading.current if problem.trading else 0.0, problem.lower, problem.upper)
    constraints = Constraints(with_members(problem.constraints_alone()), limits, near)
    with np.errstate(all="ignore"):
        return _with_changes(constraints, [_same(constraints, each) for each in members], clashes, effort)


def _same(constraints: Constraints, member: Member) -> Suspect:
    """A member that has no name is made anew for each inquiry."""
    members = constraints.problem.members
    traits = member.name, member.side, member.limits
    return (
        member if member in members else next(it for it in members if (it.name, it.side, it.limits) == traits)
    )


def _with_changes(
    constraints: Constraints, suspects: list[Suspect], clashes: list[Clash], effort: Effort
) -> list[Clash]:
    clashes = [replace(clash, change=None) for clash in clashes]
    with suppress(TimeLimit):  # the proof stands
        for place, suspect in enumerate(suspects[:_MOST_EXPLAINED]):
            clashes[place] = replace(clashes[place], change=_least_change(constraints, suspect, effort))
    return clashes


def _least_change(constraints: Constraints, suspect: Suspect, effort: Effort) -> float | None:
    found = least_amount(constraints, [suspect], _DIGITS, effort)
    if not (found and found[0]):
        return None
    change = OUTWARDS[suspect.side] * found[0]
    lower, upper = constraints.problem.limit_ends
    if (
        isinstance(suspect, Member)
        and len(suspect.limits) == 1
        and lower[at := suspect.limits[0]] == upper[at]
    ):
        # Changing an equality moves both of its ends, and may step over the one value that is reachable.
        return change if moved(constraints, at, change).verdict(effort).solution else None
    return change


class _Inquiry:
    def __init__(self, constraints: Constraints, effort: Effort) -> None:
        self.effort = effort
        self.allowance = 0 if constraints.is_ruled_out else _PROOF_ALLOWANCE

    def needed(self, constraints: Constraints, suspects: list[Suspect]) -> list[Suspect]:
        """Drop suspects, in ever smaller blocks, for as long as the rest are still proved infeasible."""
        dropped: list[Suspect] = []
        blocks = [suspects] if suspects else []
        with suppress(TimeLimit):
            while blocks:
                block = blocks.pop()
                if self._is_impossible(constraints.loosened(dropped + block, math.inf)):
                    dropped += block
                elif len(block) > 1:
                    blocks += [block[: len(block) // 2], block[len(block) // 2 :]]
        return [each for each in suspects if each not in dropped]

    def places(self, constraints: Constraints, members: list[Member]) -> dict[Member, tuple[int, ...]]:
        """The assets, or else the limits, of each member that take part."""
        parts = {member: _parts(member) for member in members}
        problem = replace(constraints.problem, members=tuple(it for each in parts.values() for it in each))
        optional: list[Suspect] = [part for each in parts.values() if len(each) > 1 for part in each]
        kept = self.needed(replace(constraints, problem=problem), optional)
        return {
            member: tuple(
                sorted(at for part in [it for it in each if it in kept] or each for at in _where(part))
            )
            for member, each in parts.items()
        }

    def _is_impossible(self, constraints: Constraints) -> bool:
        check_deadline(self.effort.deadline)
        if self.allowance <= 0:
            return constraints.is_ruled_out
        self.allowance -= max(3 * constraints.problem.size, 400)
        return constraints.verdict(self.effort, POOLS[-1:]).is_impossible


def _parts(member: Member) -> list[Member]:
    """Each of its limits; or its bounds that force a holding, and the others."""
    if member.bounds is None:
        return [replace(member, limits=(limit,)) for limit in member.limits]
    outwards = OUTWARDS[member.side]
    forcing = outwards * member.bounds < 0
    halves = (np.where(among, member.bounds, outwards * np.inf) for among in (forcing, ~forcing))
    return [replace(member, bounds=bounds) for bounds in halves if np.isfinite(bounds).any()]


def _where(member: Member) -> list[int]:
    return list(member.limits if member.bounds is None else np.isfinite(member.bounds).nonzero()[0].tolist())
