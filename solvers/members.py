"""A problem's constraints as the members that can be blamed and loosened."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from solvers.arrays import Vector
from solvers.failures import Clash
from solvers.problem import SIDES, Member, Problem, Side

OUTWARDS = {"min": -1.0, "max": 1.0}


def tightest(members: Collection[Member], side: Side, size: int) -> Vector:
    """The bounds that the members set together."""
    bounds = np.full(size, OUTWARDS[side] * np.inf)
    for member in members:
        if member.bounds is not None and member.side == side:
            bounds = (np.maximum if side == "min" else np.minimum)(bounds, member.bounds)
    return bounds


def with_members(problem: Problem) -> Problem:
    """With a nameless member for each finite end and bound that the named ones do not account for."""
    members = list(problem.members)
    named = {(member.side, limit) for member in members for limit in member.limits}
    for limit in range(problem.limit_count):
        for side, ends in zip(SIDES, problem.limit_ends, strict=True):
            if np.isfinite(ends[limit]) and (side, limit) not in named:
                members.append(Member("", side, (limit,)))
    for side, bounds in zip(SIDES, (problem.lower, problem.upper), strict=True):
        if (tighter := bounds != tightest(members, side, problem.size)).any():
            members.append(Member("", side, bounds=np.where(tighter, bounds, OUTWARDS[side] * np.inf)))
    return replace(problem, members=tuple(members))


def loosened(problem: Problem, chosen: Collection[Member], amount: float) -> Problem:
    """With the chosen members moved outwards; infinity lifts them. `problem` is from `with_members`.

    Members that are not chosen stay the same objects.
    """
    ends = dict(zip(SIDES, (end.copy() for end in problem.limit_ends), strict=True))
    members = []
    for member in problem.members:
        if member in chosen:
            change = OUTWARDS[member.side] * amount
            ends[member.side][list(member.limits)] += change
            if member.bounds is not None:
                member = replace(member, bounds=member.bounds + change)
        members.append(member)
    lower, upper = (tightest(members, side, problem.size) for side in SIDES)
    moved = problem.with_limit_ends(ends["min"], ends["max"])
    return replace(moved, lower=lower, upper=upper, members=tuple(members))


def clash_of(problem: Problem, member: Member, where: tuple[int, ...], change: float | None = None) -> Clash:
    """`where` are the assets, or else the limits, that take part."""
    if member.bounds is not None:
        return Clash("bound", member.side, assets=where, change=change, member=member)
    place = where[0] - len(problem.rows.lower)
    names = [limit.name for limit in problem.all_sums] + [cap.name for cap in problem.caps]
    kind, row = ("row", where[0]) if place < 0 else (names[place], -1)
    return Clash(kind, member.side, row, change=change, member=member, limits=where)
