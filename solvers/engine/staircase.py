"""SLOPE near a good estimate, as plain kinks.

While the others stay, a weight pays a higher lambda for each one that it passes. Where thousands sit at their
holdings or bounds, Newton and the descent take those stairs one at a time, and the interior-point method all
at once.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from solvers.arrays import Vector
from solvers.engine.attempt import Attempt
from solvers.engine.descent import FEW_PIVOTS, descend
from solvers.engine.faces import is_free
from solvers.engine.interior import interior_estimates
from solvers.engine.newton import newton
from solvers.engine.optimality import forces, separable_gains
from solvers.engine.scales import Scales
from solvers.failures import Unbounded
from solvers.kinks import Hinge
from solvers.problem import Problem

# Ranks passed. The nearest stairs are exact, and each run of further ones is merged at its middle.
_PASSED = (0, 1, 2, 3, 4, 5, 6, 8, 11, 15, 20, 28, 40, 64, 128, 1000)
_STAIRS_PER_FREE = 2  # with fewer, free weights mostly pass each other, which fixed stairs do not model


def climb(attempt: Attempt, weights: Vector, multipliers: Vector) -> bool:
    """True if solved."""
    problem = attempt.problem
    if not problem.slope or len(problem.slope.lambdas) < problem.size:
        return False
    free = is_free(problem, weights)
    if len(np.unique(np.abs(weights[~free]))) < _STAIRS_PER_FREE * np.count_nonzero(free):
        return False
    model = with_stairs(problem, problem.slope.lambdas[::-1], weights, multipliers)
    inner = Attempt(model, Scales.of(model), attempt.deadline)
    with suppress(Unbounded):  # beyond its last stair, the model charges too little
        for found in interior_estimates(inner, weights):
            if newton(inner, found.weights, found.multipliers, 1, True):
                break
    attempt.count(inner.iterations)
    # What is left is a few ties among free weights, near a vertex, where Newton would overshoot.
    return inner.best is not None and descend(attempt, inner.best.weights, inner.best.multipliers, FEW_PIVOTS)


def with_stairs(problem: Problem, rising: Vector, weights: Vector, multipliers: Vector) -> Problem:
    up, down = separable_gains(problem, weights, forces(problem, weights, multipliers), multipliers)
    is_long = np.where(weights == 0, up >= down, weights > 0)
    growing, shrinking = np.where(is_long, up, down), np.where(is_long, down, up)
    # Among equal sizes, the one that is pulled outwards hardest gets the largest lambda.
    order = np.lexsort((np.where(np.isfinite(growing), growing, -shrinking), np.abs(weights)))
    ranks, levels = order.argsort(), np.abs(weights[order])

    def after(passed: int) -> Vector:
        return rising.take(ranks + passed, mode="clip")

    may_leave = (growing > after(-_PASSED[-1])) | ((-shrinking < after(_PASSED[-1])) & (weights != 0))
    may_move, stairs = may_leave | is_free(problem, weights), []
    signs = np.where(is_long, 1.0, -1.0) * may_move
    for way in (1, -1):
        is_upwards = is_long == (way > 0)
        for near, far in pairwise(_PASSED):
            rates = np.abs(after(way * far) - after(way * near)) * may_move
            middle = (near + far + 1) // 2
            centres = signs * levels.take(ranks + way * middle, mode="clip")
            stairs.append(Hinge(centres, rates * ~is_upwards, rates * is_upwards))
    return replace(problem, slope=None, hinges=(*problem.hinges, *stairs)).with_l1(after(0))
