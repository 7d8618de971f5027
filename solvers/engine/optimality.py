"""The optimality conditions: how much the objective gains by moving each weight up or down."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import isotonic_regression

from solvers.arrays import Vector
from solvers.problem import Problem
from solvers.sorted_l1 import run_lengths, run_starts


def forces(problem: Problem, weights: Vector, multipliers: Vector, chances: Sequence[Vector] = ()) -> Vector:
    """Minus the gradient of the Lagrangian, without its kinks and SLOPE.

    `chances` are each tail's probabilities; by default those of its worst scenarios.
    """
    force = problem.linear - problem.quadratic.times(weights) - problem.rows.combined(multipliers)
    if problem.is_quadratic:
        return force
    if problem.trading and problem.trading.power is not None:
        trades = weights - problem.trading.current
        force -= np.copysign(1.5 * problem.trading.power * np.sqrt(np.abs(trades)), trades)
    for at, risk in problem.deviations.items():
        if multipliers[at]:
            force -= multipliers[at] * risk.tangent(weights)[1]
    for place, (tail, limit) in enumerate(problem.tails):
        if price := 1.0 if limit is None else multipliers[limit]:
            force -= price * (
                tail.scale * tail.gradient(chances[place]) if chances else tail.tangent(weights)[1]
            )
    return force


def separable_gains(
    problem: Problem, weights: Vector, force: Vector, multipliers: Vector
) -> tuple[Vector, Vector]:
    """The rates at which the Lagrangian falls as each weight alone rises and falls, SLOPE left aside."""
    up, down = force.copy(), -force
    for kink in problem.kinks:
        below, above = kink.rates(multipliers)
        below = -below
        up -= np.where(weights >= kink.centre, above, below)
        down += np.where(weights > kink.centre, above, below)
    up[weights >= problem.upper] = -np.inf
    down[weights <= problem.lower] = -np.inf
    return up, down


def gains(problem: Problem, weights: Vector, force: Vector, multipliers: Vector) -> tuple[Vector, Vector]:
    """The same with SLOPE, where tied assets move in subsets. At an optimum no gain is positive."""
    up, down = separable_gains(problem, weights, force, multipliers)
    if not problem.slope:
        return up, down
    lambdas = problem.slope.lambdas
    weights = weights[: len(lambdas)]
    held = weights.nonzero()[0]
    if len(held):
        sizes = np.abs(weights[held])
        long = weights[held] > 0
        held_up, held_down = up[held], down[held]
        top = lambdas[: len(held)]
        # A subset that grows takes its group's largest lambdas; one that shrinks gives up the smallest.
        grow = _best_subsets(-sizes, np.where(long, held_up, held_down), top)
        shrink = _best_subsets(sizes, np.where(long, held_down, held_up), -top[::-1])
        up[held], down[held] = np.where(long, grow, shrink), np.where(long, shrink, grow)
    idle = (weights == 0).nonzero()[0]
    if len(idle):
        rising = up[idle] >= down[idle]
        entering = _entering(np.maximum(up[idle], down[idle]), lambdas[len(held) :])
        up[idle], down[idle] = np.where(rising, entering, -np.inf), np.where(rising, -np.inf, entering)
    return up, down


def _best_subsets(ties: Vector, gain: Vector, lambdas: Vector) -> Vector:
    """In each group of equal `ties`, the subset that gains most in total gets the best gain per member."""
    order = np.lexsort((-gain, ties))
    starts = run_starts(ties[order])
    excess = gain[order] - lambdas
    result = np.empty_like(excess)
    if len(starts) < len(ties):
        lengths = run_lengths(starts, len(ties))
        tied = np.repeat(lengths > 1, lengths)
        lengths = lengths[lengths > 1]
        starts = lengths.cumsum() - lengths
        blocked = excess[tied] == -np.inf
        terms = np.where(blocked, 0, excess[tied])
        totals = terms.cumsum()
        totals -= np.repeat(totals[starts] - terms[starts], lengths)
        totals[blocked] = -np.inf
        counts = np.arange(1, len(terms) + 1) - starts.repeat(lengths)
        is_best = totals == np.repeat(np.maximum.reduceat(totals, starts), lengths)
        best_count = np.minimum.reduceat(np.where(is_best, counts, len(ties)), starts)
        best_mean = np.maximum.reduceat(totals / counts, starts)
        excess[tied] = np.where(counts <= best_count.repeat(lengths), best_mean.repeat(lengths), -np.inf)
    result[order] = excess
    return result


def _entering(gain: Vector, lambdas: Vector) -> Vector:
    """The steepest way for idle assets to enter, given the lambdas that are left for them."""
    result = gain - float(lambdas[-1])
    hopeful = (result > 0).nonzero()[0]
    if len(hopeful):
        order = hopeful[np.argsort(-gain[hopeful])]
        result[order] = isotonic_regression(gain[order] - lambdas[: len(order)], increasing=False).x
    return result
