"""The fast stage: jump to a face's minimum, then change every wrong part of the pattern at once.

This primal-dual active-set method usually ends in a few steps. It can also cycle, and then gives up.
"""

import numpy as np

from solvers.arrays import Vector
from solvers.engine.attempt import EXACT, Attempt
from solvers.engine.face_system import FaceSystem, HeldLimits
from solvers.engine.faces import face_at
from solvers.engine.optimality import forces, gains
from solvers.engine.polish import polish
from solvers.engine.releasing import release

_FEWEST_RELEASED = 32


def newton(
    attempt: Attempt, weights: Vector, multipliers: Vector, patience: int, is_near: bool = False
) -> bool:
    """True if solved. Gives up after `patience` steps that fail to reduce the number of changes.

    From a start that `is_near`, a degenerate face keeps the weights and multipliers that it leaves open.
    """
    problem, scales = attempt.problem, attempt.scales
    lower, upper = problem.limit_ends
    ranged, rows = problem.ranged, len(problem.rows.lower)
    has_ranges = bool(np.count_nonzero(ranged))
    sides = attempt.sides(multipliers)
    held = HeldLimits(problem, scales, sides)
    fewest_changes, largest_face = np.inf, 0
    while patience >= 0:
        attempt.count()
        face = face_at(problem, weights)
        system = FaceSystem(problem, scales, face, held)
        if is_near and (has_ranges or not system.exact):
            centre = multipliers * (sides != 0)
            unknowns, multipliers, _ = system.refine(face.position, centre, centre, 1 if system.exact else 3)
        else:
            unknowns, multipliers = system.solve()
        is_near = False
        target = face.point(unknowns)
        weights, changes = face.project(unknowns)
        force = forces(problem, target, multipliers)
        if has_ranges:
            values = problem.limit_values(weights)
            values[:rows] = problem.rows.matrix.dot(target)
            margin = 0.1 * EXACT * scales.limit_sizes(target)
            broken = (values > upper + margin) * 1.0 - (values < lower - margin)
            new_sides = np.where(sides == 0, broken, sides * ~(ranged & (sides * multipliers < 0)))
            if turned := int(np.count_nonzero(new_sides != sides)):
                changes, sides, held = changes + turned, new_sides, HeldLimits(problem, scales, new_sides)

        up, down = gains(problem, weights, force, multipliers)
        gain = np.maximum(up, down)
        if not problem.slope:
            gain[face.free] = 0
        released = (gain > EXACT * scales.force_sizes(target, multipliers)).nonzero()[0]
        changes += len(released)
        if not changes:
            return polish(attempt, face, system, sides, unknowns, multipliers)

        if len(released):
            release(attempt, weights, released, up, down, most=max(_FEWEST_RELEASED, len(face.free)))
        if changes < fewest_changes or len(face.free) > 1.3 * largest_face:
            fewest_changes, largest_face = changes, max(largest_face, len(face.free))
        else:
            patience -= 1
    return False
