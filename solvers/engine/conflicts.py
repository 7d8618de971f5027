"""Why a problem is infeasible: the few constraints that clash, and the least loosening of each."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from solvers.arrays import Matrix, Vector
from solvers.engine.curved import Excess, first_excess, least_risk
from solvers.engine.elastic import has_crossed_ends, least_stretch
from solvers.engine.scales import Scales
from solvers.failures import Clash, Infeasible, NotConverged, TimeLimit
from solvers.members import OUTWARDS, clash_of, loosened, with_members
from solvers.problem import SIDES, Member, Problem

Blame = dict[Member, tuple[int, ...]]  # the members that resist, each with its assets or limits that do

_MOST_EXPLAINED = 24  # each member costs at least two more programs
_MOST_NEWTON_STEPS = 60
_RESISTING = 1e-9  # of the largest force
# At its least value a cap leaves a single portfolio, which has no multiplier. This much more leaves some
# room.
_CAP_MARGIN = 1e-7


def explain(problem: Problem, deadline: float = math.inf) -> list[Clash]:
    problem = with_members(problem.constraints_alone())
    blamed: Blame = {}
    changes: dict[Member, float] = {}
    with suppress(TimeLimit, NotConverged):  # the proof stands, even if there is no time to refine it
        # The multipliers name a clashing set. Leaving out each member in turn leaves none to spare.
        blamed = _blame(problem, deadline)
        for member in list(blamed) if 2 < len(blamed) <= _MOST_EXPLAINED else []:
            if member in blamed:
                others = [other for other in problem.members if other is member or other not in blamed]
                blamed = _blame(loosened(problem, others, math.inf), deadline) or blamed
        for member in list(blamed)[:_MOST_EXPLAINED]:
            with suppress(NotConverged):
                if amount := least_loosening(problem, [member], deadline):
                    changes[member] = OUTWARDS[member.side] * amount
    return [clash_of(problem, member, where, changes.get(member)) for member, where in blamed.items()]


def _blame(problem: Problem, deadline: float) -> Blame:
    """Empty if all can hold."""
    if has_crossed_ends(problem):
        return _crossed(problem)
    stretch = least_stretch(problem, None, deadline)
    if stretch and stretch.is_needed:
        return _resisting(problem, stretch.multipliers, 0.0)
    excess = first_excess(problem, deadline)
    if not (excess and excess.is_needed):
        return {}
    return _resisting(problem, excess.multipliers, excess.gradient, excess.weights)


def _crossed(problem: Problem) -> Blame:
    """The two members whose ends overlap the most."""
    if not (problem.lower > problem.upper).any():
        row = int((problem.rows.lower - problem.rows.upper).argmax())
        return {member: (row,) for member in problem.members if row in member.limits}
    worst = int((problem.lower - problem.upper).argmax())
    floor, cap = (
        next(each for each in _setting(problem, side) if _bounds(each)[worst] == ends[worst])
        for side, ends in zip(SIDES, (problem.lower, problem.upper), strict=True)
    )
    assets = tuple((_bounds(floor) > _bounds(cap)).nonzero()[0].tolist())
    return {floor: assets, cap: assets}


def _setting(problem: Problem, side: str) -> list[Member]:
    return [member for member in problem.members if member.side == side and member.bounds is not None]


def _bounds(member: Member) -> Vector:
    assert member.bounds is not None
    return member.bounds


def _bound_prices(problem: Problem, multipliers: Vector, gradient: Vector | float) -> dict[str, Vector]:
    """What is gained for each unit that each bound moves outwards."""
    force = -problem.rows.combined(multipliers) - gradient
    down, up = -force, force.copy()
    for kink in problem.kinks:
        below, above = kink.rates(multipliers)
        down += np.where(problem.lower > kink.centre, above, -below)
        up -= np.where(problem.upper >= kink.centre, above, -below)
    return {
        "min": np.maximum(down, 0) * np.isfinite(problem.lower),
        "max": np.maximum(up, 0) * np.isfinite(problem.upper),
    }


def _resisting(
    problem: Problem, multipliers: Vector, gradient: Vector | float, weights: Vector | None = None
) -> Blame:
    pushes = multipliers * Scales.of(problem).row_sizes
    least = _RESISTING * float(np.abs(pushes).max())
    prices, ends = _bound_prices(problem, multipliers, gradient), {"min": problem.lower, "max": problem.upper}
    blamed: Blame = {}
    for member in problem.members:
        side = member.side
        if member.bounds is None:
            where = [limit for limit in member.limits if OUTWARDS[side] * pushes[limit] > least]
        else:
            held = (prices[side] > least) & (member.bounds == ends[side])
            where = (held if weights is None else held & (weights == ends[side])).nonzero()[0].tolist()
        if where:
            blamed[member] = tuple(where)
    return blamed


def least_loosening(problem: Problem, chosen: Sequence[Member], deadline: float) -> float | None:
    """The least amount by which the chosen members, all bounds or all limits, must move, if any will do.

    `problem` has constraints alone, and is from `with_members`.
    """
    if has_crossed_ends(loosened(problem, chosen, math.inf)):
        return None
    search = _Loosening(problem, chosen, deadline)
    amount = search.of_bounds() if chosen[0].bounds is not None else search.of_limits()
    if amount is None or not any(cap.most < math.inf for cap in problem.caps):
        return amount
    caps = [limit - problem.first_cap for limit in chosen[0].limits if limit >= problem.first_cap]
    return search.of_cap(caps[0]) if caps else search.until_caps_hold(amount)


@dataclass(frozen=True)
class _Loosening:
    problem: Problem
    chosen: Sequence[Member]
    deadline: float

    def of_limits(self) -> float | None:
        rates: Matrix = np.zeros((2, self.problem.limit_count))
        for member in self.chosen:
            rates[SIDES.index(member.side), list(member.limits)] = 1
        stretch = least_stretch(self.problem, rates, self.deadline)
        return stretch.amount * stretch.is_needed if stretch else None

    def of_bounds(self) -> float | None:
        """The limits' least stretch is convex and piecewise linear in the amount: Newton's method ends."""
        amount = self._uncrossing()
        for _ in range(_MOST_NEWTON_STEPS):
            moved = loosened(self.problem, self.chosen, amount)
            stretch = least_stretch(moved, None, self.deadline)
            if not (stretch and stretch.is_needed):
                return amount if stretch else None
            prices, slope = _bound_prices(moved, stretch.multipliers, 0.0), 0.0
            others = loosened(self.problem, self.chosen, math.inf)
            for side, now, stop in ("min", moved.lower, others.lower), ("max", moved.upper, others.upper):
                slope += float(prices[side][now != stop].sum())
            if slope <= _RESISTING:
                return None
            amount += stretch.amount / slope
        return None

    def _uncrossing(self) -> float:
        problem, lifted = self.problem, loosened(self.problem, self.chosen, math.inf)
        overlaps = (
            (problem.lower - problem.upper) / 2,
            problem.lower - lifted.upper,
            lifted.lower - problem.upper,
        )
        amount = max(0.0, *(float(overlap.max()) for overlap in overlaps))
        while has_crossed_ends(loosened(problem, self.chosen, amount)):  # by rounding
            amount += max(
                np.spacing(amount), 1e-16 * float(np.abs(problem.lower[problem.lower > problem.upper]).max())
            )
        return amount

    def of_cap(self, place: int) -> float | None:
        try:
            excess = least_risk(self.problem, place, self.deadline, under=len(self.problem.caps))
        except Infeasible:
            return None
        return excess.amount + _CAP_MARGIN * excess.size if excess and excess.is_needed else 0.0

    def until_caps_hold(self, least: float) -> float | None:
        found: dict[float, Excess | None] = {}
        margin = 0.1 * _CAP_MARGIN

        def excess(amount: float) -> float:
            """Over the first cap that cannot hold, or else the tightest, with its margin."""
            if amount not in found:
                found[amount] = first_excess(loosened(self.problem, self.chosen, amount), self.deadline)
            worst = found[amount]
            return -1.0 if worst is None else max(worst.amount / worst.size, -1.0) + margin

        scales = Scales.of(self.problem)
        unit = (scales.width or 1.0) * float(
            scales.row_sizes[list(self.chosen[0].limits)].max(initial=0) or 1
        )
        low = least and least + 1e-11 * unit
        if excess(low) <= 0 or not (least or any(each and each.is_needed for each in found.values())):
            return low
        # An earlier loosening may have left a cap only its own margin, of which this one can have a part.
        if (room := margin - excess(math.inf)) <= 0:
            return None
        margin = min(margin, room / 2)
        if excess(low) <= 0:
            return low
        high = low + 0.01 * unit
        while excess(high) > 0:
            if high > 1e6 * unit:
                return None
            low, high = high, 4 * high
        brentq(excess, low, high, xtol=1e-12 * unit, rtol=1e-9, disp=False)
        return min(amount for amount in found if excess(amount) <= margin / 2)
