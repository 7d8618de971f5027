"""The range of strengths over which a penalty goes from no effect to full effect.

A strength's effect is how much it worsens the objective without the penalty. For a convex penalty that never
falls as the strength rises, and it is one number even where the weights are not unique.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solvers.effort import Effort
from solvers.engine.scales import Scales
from solvers.goals import FrontierPoint, PlainGoal, Replication
from solvers.mandate import Mandate
from solvers.penalties import Lasso, Log, Ridge, Scad
from solvers.problem import Problem
from solvers.studies.sweep import Sweep

_NO_EFFECT = 1e-3  # of the full effect; the weights have then moved about 3% of their way
_DECADES = 12


@dataclass(frozen=True)
class EffectRange:
    weakest: float
    strongest: float
    inert: bool = False  # no strength changes anything; the range is then only a plausible one

    def grid(self, points: int) -> list[float]:
        """Evenly spaced on a log scale, strongest first."""
        return [float(strength) for strength in np.geomspace(self.strongest, self.weakest, points)]


def steepest_force(problem: Problem) -> float:
    """About the largest slope that the objective has among portfolios of a plausible size."""
    scales, variance = Scales.of(problem), float(problem.quadratic.diagonal.max())
    return variance * scales.width + scales.pull + scales.charge or variance or 1.0


def effect_range(mandate: Mandate, effort: Effort) -> EffectRange:
    goal = _plain_goal(mandate)
    sweep = Sweep(Mandate(mandate.base, goal, mandate.penalty), effort)

    def loss(strength: float) -> float:
        solution = sweep.attempt(strength)
        return (
            goal.value(solution.weights) + mandate.base.objective(solution.weights) if solution else math.nan
        )

    natural, ceilings = _natural_strengths(mandate, goal.added_to(mandate.base))
    solved = [strength for strength in ceilings if not math.isnan(loss(strength))]
    if not solved:
        assert sweep.failure
        raise sweep.failure
    ceiling = max(solved, key=loss) if isinstance(mandate.penalty, Scad) else solved[0]
    natural, weakest = min(natural, ceiling), 0.0
    is_ridge = isinstance(mandate.penalty, Ridge)
    if math.isnan(loss(0.0)):
        # Only the penalty keeps this problem bounded, so the range ends where it stops doing so.
        weakest = 1e-3 * natural if is_ridge else _edge(lambda at: not math.isnan(loss(at)), natural, ceiling)
    least, most = loss(weakest), loss(ceiling)
    whole = most - least
    if not whole > 1e-11 * (goal.value(0 * mandate.base.linear) + abs(least) + abs(most)):
        return EffectRange(weakest or 1e-4 * natural, max(natural, 10 * weakest), inert=True)
    # A ridge only ever approaches its limit; the others reach theirs.
    strongest = _edge(lambda at: most - loss(at) <= (0.01 if is_ridge else 1e-7) * whole, natural, ceiling)
    if not weakest:
        # Small beside the full effect, and beside the loss too, which for a good clone is far smaller.
        negligible = _NO_EFFECT * min(whole, max(3 * abs(least), 1e-3 * whole))
        weakest = strongest / 30
        while (effect := loss(weakest) - least) > 2 * negligible and weakest > strongest / 10**_DECADES:
            weakest *= max(0.03, math.sqrt(negligible / effect))  # a small effect is quadratic
    return EffectRange(weakest, max(strongest, 2 * weakest, natural * is_ridge))


def _edge(holds: Callable[[float], bool], guess: float, ceiling: float) -> float:
    """To within a third, the least strength at which something holds that holds at `ceiling`."""
    low = high = guess
    while not holds(high):
        low, high = high, min(10 * high, ceiling)
    while holds(low):
        if low < guess / 10**_DECADES:
            return low
        low, high = low / 10, low
    for _ in range(3):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _plain_goal(mandate: Mandate) -> PlainGoal:
    """A quadratic goal on which strengths act about as they do on the mandate's own."""
    goal = mandate.goal
    if isinstance(goal, FrontierPoint):
        return goal.at(goal.natural_risk_aversion)
    return replace(goal, loss="squared") if isinstance(goal, Replication) else goal


def _natural_strengths(mandate: Mandate, model: Problem) -> tuple[float, list[float]]:
    """A strength that rivals the objective's slopes, and some that should have the penalty's full effect."""
    force, scales = steepest_force(model), Scales.of(model)
    size = scales.width or scales.pull / scales.variance or 1.0
    natural = force
    match mandate.penalty:
        case Lasso(_, charges) if charges.any():
            natural = force / float(charges[charges > 0].min())
        case Ridge():
            natural = force / size
        case Log(_, gamma):
            natural = force * (size + gamma)
        case Scad():
            # Its strength is a size of weight too, and beyond the largest weight it is a plain LASSO.
            return natural, [*(size * 0.3**power for power in range(5)), 100 * force]
    return natural, [1e3 * natural, natural]
