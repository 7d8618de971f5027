"""The sure stage: a primal active-set method, in which the objective never rises, so that it cannot cycle.

Limits are stiff springs (see `FaceSystem`), so it can start anywhere and degenerate corners do not stall it.
"""

from collections.abc import Callable

import numpy as np

from solvers.arrays import Vector
from solvers.engine.attempt import EXACT, Attempt
from solvers.engine.certificate import FEASIBLE
from solvers.engine.face_system import SOFTNESS, FaceSystem, limit_rows
from solvers.engine.faces import face_at, nudged
from solvers.engine.optimality import forces, gains
from solvers.engine.polish import polish
from solvers.engine.rays import refuse_if_ray


def descend(attempt: Attempt, weights: Vector, centre: Vector, require_feasible: Callable[[], None]) -> bool:
    """True if solved. `require_feasible` is called when the limits seem out of reach, and raises if they are."""
    problem, scales = attempt.problem, attempt.scales
    lower, upper = problem.limit_ends
    softness = SOFTNESS
    sides = attempt.sides(centre)
    # Where each spring is anchored: at its end if it is active, and anywhere in its range otherwise.
    anchors = np.clip(problem.limit_values(weights), lower, upper)
    multipliers = centre
    seen: set[int] = set()
    last_violation, recentrings, repeats = np.inf, 0, 0
    for _ in range(200 + 30 * (problem.size + len(sides))):
        attempt.count()
        face = face_at(problem, weights)
        system = FaceSystem(problem, scales, face, sides, softness)
        unknowns, multipliers, drift = system.refine(
            face.position, multipliers, centre, 2 if system.exact else 4
        )

        rows, offset = limit_rows(problem, weights)
        wanted = rows @ face.point(unknowns) + scales.row_sizes**2 * (softness / scales.stiffness) * centre
        wanted[-1] -= offset
        anchors = np.where(sides == 0, anchors, np.where(sides > 0, upper, lower))
        margin = 0.01 * EXACT * scales.limit_sizes(weights)
        broken = ((wanted > upper + margin) * 1.0 - (wanted < lower - margin)) * (sides == 0)
        room = np.where(broken > 0, upper, lower) - anchors
        times = np.divide(room, wanted - anchors, out=np.full(len(sides), np.inf), where=broken != 0)
        weights, fraction = face.advance(unknowns, float(times.min(initial=1)))
        anchors = np.clip(anchors + fraction * (wanted - anchors), lower, upper)
        if fraction < 1:
            sides = np.where(times <= fraction, broken, sides)
            multipliers = centre
            continue

        refuse_if_ray(problem, scales, face.point(drift) - face.point(0.0), require_feasible)
        sizes = scales.force_sizes(weights, multipliers)
        pulling = (lower < upper) & (sides * multipliers * scales.row_sizes < -EXACT * sizes.min())
        up, down = gains(problem, weights, forces(problem, weights, multipliers), multipliers)
        gain = np.maximum(up, down)
        released = (gain > EXACT * 10**repeats * sizes).nonzero()[0]
        # Meeting a pattern twice means that rounding, not the objective, is steering: ask for larger gains.
        pattern = hash(
            (
                np.sort(face.free).tobytes(),
                len(face.position),
                sides.tobytes(),
                released.tobytes(),
                np.sign(weights).tobytes(),
                np.round(weights / (np.abs(weights).max() or 1), 9).tobytes(),
            )
        )
        repeats += pattern in seen
        seen.add(pattern)
        if repeats > 5:
            break
        if pulling.any() and repeats < 3:
            sides = sides * ~pulling
        elif len(released):
            most = max(8, len(face.free) // 4)
            if len(released) > most and not problem.slope:
                released = released[
                    np.argpartition(gain[released] / scales.deviations[released], -most)[-most:]
                ]
            pushes = gain[released] / scales.stiffness
            weights[released] = nudged(
                weights[released], np.where(up[released] > down[released], pushes, -pushes)
            )
        else:
            if polish(attempt, face, system, sides, unknowns, multipliers):
                return True
            values = problem.limit_values(weights)
            violation = float(
                (np.maximum(lower - values, values - upper) / scales.limit_sizes(weights)).max()
            )
            if violation > max(0.1 * last_violation, 0.01 * FEASIBLE):
                require_feasible()
                softness = max(0.01 * softness, 1e-17)
            recentrings += 1
            if recentrings > 12:
                break
            centre, last_violation, repeats = multipliers, violation, 0
            seen.clear()
    attempt.offer(weights, multipliers)
    return False
