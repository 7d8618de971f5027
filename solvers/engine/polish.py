"""The last step: full precision on the final face, with exact zeros and ties."""

import numpy as np

from solvers.arrays import Vector, highest
from solvers.engine.attempt import Attempt
from solvers.engine.face_system import FaceSystem, HeldLimits
from solvers.engine.faces import Face, face_at

_DUST = 1e-11  # of the largest weight


def polish(
    attempt: Attempt, face: Face, system: FaceSystem, sides: Vector, unknowns: Vector, multipliers: Vector
) -> bool:
    """Offer the face's exact minimum. True if it solves the problem."""
    problem, scales = attempt.problem, attempt.scales
    unknowns, multipliers, _ = system.refine(unknowns, multipliers, None, passes=1 if system.exact else 4)
    weights, _ = face.project(unknowns)
    # A weight can belong at a kink with no force holding it there. Only rounding then keeps it away.
    usual = (scales.width or scales.pull / scales.stiffness) / problem.size  # in case all weights are dust
    snapped = face_at(problem, weights).snap(_DUST * max(highest(np.abs(weights)), usual))
    if snapped is not None:
        smaller = face_at(problem, snapped)
        again = FaceSystem(problem, scales, smaller, HeldLimits(problem, scales, sides))
        moved, pushes, _ = again.refine(smaller.position, multipliers, None, passes=3)
        tidy, _ = smaller.project(moved)
        if attempt.offer(tidy, pushes) or attempt.offer(tidy, multipliers):
            return True
    if attempt.offer(weights, multipliers):
        return True
    unknowns, multipliers, _ = system.refine(unknowns, multipliers, None, passes=3)
    return attempt.offer(face.project(unknowns)[0], multipliers)
