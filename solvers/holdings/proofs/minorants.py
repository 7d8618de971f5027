"""Functions that lie under a convex objective wherever its risk caps hold, and touch it at a solution."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Vector
from solvers.engine.optimality import forces, separable_gains
from solvers.goals import Replication
from solvers.problem import Problem, Solution
from solvers.risks import Tail, worst_case
from solvers.sorted_l1 import ranked_by_size, run_lengths


@dataclass(frozen=True, eq=False)
class Minorant:
    """`slopes @ w + rates @ |w| + constant`, in place of all that is neither quadratic nor a kink."""

    slopes: Vector
    rates: Vector | float
    constant: float


def minorant(problem: Problem, loss: Replication | None, solution: Solution) -> Minorant:
    """Valid for any weights, multipliers and chances. `loss` adds to the problem's objective."""
    weights, multipliers = solution.weights, solution.multipliers
    slopes, constant = np.zeros(problem.size), 0.0
    tangents = []
    if loss:
        pulls = loss.probabilities * loss.slopes(loss.differences(weights))
        tangents.append((loss.value(weights), pulls @ loss.returns))
    if problem.trading and problem.trading.power is not None:
        trades = weights - problem.trading.current
        rates = problem.trading.power * np.sqrt(np.abs(trades))
        tangents.append((float(rates @ np.abs(trades)), np.copysign(1.5 * rates, trades)))
    for at, risk in problem.deviations.items():
        if (price := multipliers[at]) > 0:
            value, row = risk.tangent(weights)
            tangents.append((price * (value - problem.limit_ends[1][at]), price * row))
    for value, row in tangents:
        slopes, constant = slopes + row, constant + value - float(row @ weights)
    for place, (tail, limit) in enumerate(problem.tails):
        if (price := 1.0 if limit is None else multipliers[limit]) > 0:
            chances = _within(solution.chances[place], tail) if solution.chances else None
            chances = worst_case(tail.losses(weights), tail.shares) if chances is None else chances
            slopes = slopes + price * tail.scale * tail.gradient(chances)
            most = 0.0 if limit is None else problem.limit_ends[1][limit]
            constant += price * (tail.scale * float(chances @ tail.target) - most)
    return Minorant(slopes, _sorted_rates(problem, solution, slopes) if problem.slope else 0.0, constant)


def _within(chances: Vector, tail: Tail) -> Vector | None:
    """Made into probabilities that are at most their shares."""
    chances = np.clip(chances, 0, tail.shares)
    total, room = float(chances.sum()), tail.shares - chances
    if not total > 0.5:
        return None
    return chances / total if total >= 1 else chances + room * min((1 - total) / (room.sum() or 1.0), 1.0)


def _sorted_rates(problem: Problem, solution: Solution, slopes: Vector) -> Vector:
    """A subgradient of SLOPE in the sizes, scaled into its dual ball.

    Each asset's optimality leaves its rate a range, and a tied group shares its lambdas. If any rates in
    those ranges are a subgradient, the most even ones are.
    """
    assert problem.slope
    weights, multipliers, lambdas = solution.weights, solution.multipliers, problem.slope.lambdas
    quadratic = replace(problem, tail=None, caps=(), trading=None)
    up, down = separable_gains(
        problem, weights, forces(quadratic, weights, multipliers) - slopes, multipliers
    )
    rates: Vector = np.clip(np.maximum(up, down), 0, lambdas[0])
    order, starts = ranked_by_size(weights)
    if len(order):
        least = np.clip(np.where(weights > 0, up, down)[order], 0, lambdas[0])
        most = np.clip(-np.where(weights > 0, down, up)[order], least, lambdas[0])
        totals, lengths = np.add.reduceat(lambdas[: len(order)], starts), run_lengths(starts, len(order))
        levels, step = np.full(len(starts), lambdas[0] / 2), lambdas[0] / 4
        for _ in range(52):
            even = np.minimum(np.maximum(levels.repeat(lengths), least), most)
            levels, step = levels + step * np.sign(totals - np.add.reduceat(even, starts)), step / 2
        rates[order] = even
    excess = float((np.sort(rates)[::-1].cumsum() / lambdas.cumsum()).max())
    return rates / max(excess, 1.0)
