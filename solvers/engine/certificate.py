"""The proof of an answer, recomputed from the problem and the weights.

The multipliers, and the scenarios' chances, are only a witness: whatever their source, weights that meet the
optimality conditions with them are optimal.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solvers.arrays import Vector, highest
from solvers.engine.optimality import forces, gains
from solvers.engine.scales import Scales
from solvers.problem import Certificate, Problem, Solution
from solvers.risks import Tail, worst_case

FEASIBLE = 1e-12  # the largest relative violation that an answer may have
DEFAULT_TOLERANCE = 1e-9


def certify(
    problem: Problem,
    weights: Vector,
    multipliers: Vector,
    scales: Scales | None = None,
    chances: Sequence[Vector] = (),
) -> Certificate:
    scales = scales or Scales.of(problem)
    lower, upper = problem.limit_ends
    values, sizes = problem.limit_values(weights), scales.limit_sizes(weights)
    below, above = (lower - values) / sizes, (values - upper) / sizes
    violation = highest(np.maximum(below, above))
    if np.count_nonzero((weights < problem.lower) | (weights > problem.upper)):
        outside = np.maximum(problem.lower - weights, weights - problem.upper).max()
        violation = max(violation, float(outside / sizes[problem.first_cap - 1]))
    # Only a limit that is reached may push, and only inwards.
    multipliers = multipliers * (np.where(multipliers > 0, above, below) >= -FEASIBLE)
    up, down = gains(problem, weights, forces(problem, weights, multipliers, chances), multipliers)
    residual = highest(np.maximum(up, down) / scales.force_sizes(weights, multipliers))
    if chances:
        gross = float(sizes[problem.first_cap - 1])
        for (tail, limit), given in zip(problem.tails, chances, strict=True):
            if limit is None or multipliers[limit]:
                residual += _error_of(given, tail, weights, gross)
    if math.isnan(residual) or math.isnan(violation):
        return Certificate(math.inf, math.inf)
    return Certificate(max(0.0, residual), max(0.0, violation))


def recertified(problem: Problem, solution: Solution) -> Solution:
    """The same weights and witness, as a solution of this problem."""
    certificate = certify(problem, solution.weights, solution.multipliers, None, solution.chances)
    return replace(solution, certificate=certificate)


def _error_of(chances: Vector, tail: Tail, weights: Vector, gross: float) -> float:
    """How far the chances are from being probabilities within their shares that give the CVaR."""
    losses = tail.losses(weights)
    short = float((worst_case(losses, tail.shares) - chances) @ losses)
    outside = float(np.abs(chances - np.clip(chances, 0, tail.shares)).sum()) + abs(float(chances.sum()) - 1)
    return outside + abs(short) / (tail.typical * gross + float(chances @ np.abs(tail.target)))


def is_optimal(certificate: Certificate, tolerance: float) -> bool:
    return certificate.kkt_residual <= tolerance and certificate.constraint_violation <= FEASIBLE
