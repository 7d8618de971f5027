"""The proof of an answer, recomputed from the problem and the weights.

The multipliers are only a witness: whatever their source, weights that meet the optimality conditions
with them are optimal.
"""

import math

import numpy as np

from solvers.arrays import Vector
from solvers.engine.optimality import forces, gains
from solvers.engine.scales import Scales
from solvers.problem import Certificate, Problem

FEASIBLE = 1e-12  # the largest relative violation that an answer may have
DEFAULT_TOLERANCE = 1e-9


def certify(
    problem: Problem, weights: Vector, multipliers: Vector, scales: Scales | None = None
) -> Certificate:
    scales = scales or Scales.of(problem)
    lower, upper = problem.limit_ends
    values, sizes = problem.limit_values(weights), scales.limit_sizes(weights)
    below, above = (lower - values) / sizes, (values - upper) / sizes
    violation = float(np.maximum(below, above).max())
    if ((weights < problem.lower) | (weights > problem.upper)).any():
        outside = np.maximum(problem.lower - weights, weights - problem.upper).max()
        violation = max(violation, float(outside / sizes[-1]))
    # Only a limit that is reached may push, and only inwards.
    multipliers = multipliers * (np.where(multipliers > 0, above, below) >= -FEASIBLE)
    up, down = gains(problem, weights, forces(problem, weights, multipliers), multipliers)
    residual = float((np.maximum(up, down) / scales.force_sizes(weights, multipliers)).max())
    if math.isnan(residual) or math.isnan(violation):
        return Certificate(math.inf, math.inf)
    return Certificate(max(0.0, residual), max(0.0, violation))


def is_optimal(certificate: Certificate, tolerance: float) -> bool:
    return certificate.kkt_residual <= tolerance and certificate.constraint_violation <= FEASIBLE
