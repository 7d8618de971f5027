"""The sure stage: a primal active-set method, in which the objective never rises, so that it cannot cycle.

Limits enter as an augmented Lagrangian (see `FaceSystem`), so it can start anywhere and degenerate corners do
not stall it.
"""

import math

import numpy as np

from solvers.arrays import Indices, Vector
from solvers.engine.attempt import EXACT, Attempt
from solvers.engine.certificate import FEASIBLE
from solvers.engine.face_system import REGULARISATION, FaceSystem, HeldLimits, values_on_face
from solvers.engine.faces import Face, face_at
from solvers.engine.optimality import forces, gains
from solvers.engine.polish import polish
from solvers.engine.rays import refuse_if_ray
from solvers.engine.releasing import release

FEW_PIVOTS = 120  # from near a vertex, so many are quicker than starting afresh
_MOST_RECENTRINGS = 12
_MOST_REPEATS = 5
_ROUNDING = 2e-15


def descend(attempt: Attempt, weights: Vector, multipliers: Vector, most_steps: float = math.inf) -> bool:
    """True if solved. Each round minimises the augmented Lagrangian of the last round's multipliers."""
    problem, scales = attempt.problem, attempt.scales
    lower, upper = problem.limit_ends
    if not (
        np.isfinite(weights).all()
        and np.abs(multipliers) @ scales.row_sizes < 1e6 * scales.stiffness * (scales.width or 1)
    ):
        # The estimate has run away, and a Lagrangian centred on it would lose all precision.
        weights, multipliers = (
            np.clip(np.nan_to_num(weights, posinf=0, neginf=0), problem.lower, problem.upper),
            np.zeros(len(lower)),
        )
    walk = _Walk(attempt, weights, multipliers)
    walk.steps_left = int(min(walk.steps_left, most_steps))
    last_violation = math.inf
    for _ in range(_MOST_RECENTRINGS):
        face, system, unknowns = walk.to_the_minimum()
        if polish(attempt, face, system, walk.sides, unknowns, walk.multipliers):
            return True
        if walk.steps_left <= 0:
            break
        values = problem.limit_values(walk.weights)
        violation = float(
            (np.maximum(lower - values, values - upper) / attempt.scales.limit_sizes(walk.weights)).max()
        )
        centre = walk.multipliers
        if violation > max(0.1 * last_violation, 0.01 * FEASIBLE):
            attempt.require_feasible()
            walk.regularisation = max(0.01 * walk.regularisation, 1e-15)
            # Nearly parallel limits trade their multipliers slowly. Skip to where the first one lets go.
            creep = centre - walk.centre
            fading = (lower < upper) & (walk.sides * creep < 0)
            if fading.any():
                centre = centre + float(np.clip((centre[fading] / -creep[fading]).min(), 0, 1e6)) * creep
        walk.centre, last_violation = centre, violation
    attempt.offer(walk.weights, walk.multipliers)
    return False


class _Walk:
    def __init__(self, attempt: Attempt, weights: Vector, multipliers: Vector) -> None:
        self.attempt, self.weights = attempt, weights
        self.centre = self.multipliers = multipliers
        self.regularisation = REGULARISATION
        self.sides = attempt.sides(multipliers)
        # Each limit's slack variable: at its end if it is active, and anywhere in its range otherwise.
        self.slacks = np.clip(attempt.problem.limit_values(weights), *attempt.problem.limit_ends)
        self.steps_left = 500 + 100 * (len(weights) + len(self.sides))

    def to_the_minimum(self) -> tuple[Face, FaceSystem, Vector]:
        attempt, problem, scales = self.attempt, self.attempt.problem, self.attempt.scales
        lower, upper = problem.limit_ends
        seen: set[int] = set()
        repeats = 0
        while True:
            attempt.count()
            self.steps_left -= 1
            face = face_at(problem, self.weights)
            held = HeldLimits(problem, scales, self.sides, self.regularisation)
            system = FaceSystem(problem, scales, face, held)
            unknowns, multipliers, drift = system.refine(
                face.position, self.centre, self.centre, 2 if system.exact else 4
            )
            self.multipliers = multipliers
            if not self._step_towards(face, system, unknowns) and self.steps_left > 0:
                continue
            refuse_if_ray(attempt, face.point(drift) - face.point(0.0))
            sizes = scales.force_sizes(self.weights, multipliers)
            pulling = (lower < upper) & (self.sides * multipliers * scales.row_sizes < -EXACT * sizes.min())
            up, down = gains(problem, self.weights, forces(problem, self.weights, multipliers), multipliers)
            released = (np.maximum(up, down) > EXACT * 10**repeats * sizes).nonzero()[0]
            # Meeting a state twice means that rounding, not the objective, is steering: ask for larger gains.
            state = self._state(released)
            repeats += state in seen
            seen.add(state)
            if repeats > _MOST_REPEATS or self.steps_left <= 0:
                return face, system, unknowns
            if pulling.any() and repeats < 3:
                # One limit's wrong sign spoils the others' too, so let go of the worst alone.
                self.sides[(pulling * np.abs(multipliers) * scales.row_sizes).argmax()] = 0
            elif len(released):
                if repeats:
                    # Released together, weights can block each other. The one that gains most cannot.
                    gain = np.maximum(up, down)[released]
                    released = released[gain == gain.max()]
                release(attempt, self.weights, released, up, down, most=max(8, len(face.free) // 4))
            else:
                return face, system, unknowns

    def _state(self, released: Indices) -> int:
        digits = np.round(self.weights / (np.abs(self.weights).max() or 1), 9)
        return hash(
            (digits.tobytes(), np.sign(self.weights).tobytes(), self.sides.tobytes(), released.tobytes())
        )

    def _step_towards(self, face: Face, system: FaceSystem, unknowns: Vector) -> bool:
        """Go as far towards the face's minimum as edges and idle limits allow. True if it is reached."""
        problem, scales = self.attempt.problem, self.attempt.scales
        lower, upper = problem.limit_ends
        target = face.point(unknowns)
        wanted = values_on_face(problem, self.weights, target)
        wanted += scales.row_sizes**2 * (self.regularisation / scales.stiffness) * self.centre
        slacks = np.where(self.sides == 0, self.slacks, np.where(self.sides > 0, upper, lower))
        wanted = np.where(self.sides == 0, wanted, slacks)
        margin = 0.01 * EXACT * scales.limit_sizes(self.weights)
        broken = (wanted > upper + margin) * 1.0 - (wanted < lower - margin)
        room = np.where(broken > 0, upper, lower) - slacks
        times = np.divide(room, wanted - slacks, out=np.full(len(room), np.inf), where=broken != 0)
        longest = float(times.min(initial=1))
        weights, fraction = face.advance(unknowns, longest)
        if fraction < longest == 1:
            nearest, _ = face.project(unknowns)
            if np.abs(nearest - target).max() <= _ROUNDING * np.abs(target).sum():
                # At a degenerate corner the minimum is on the edge, and its multipliers are the right ones.
                weights, fraction = nearest, 1.0
        reached = fraction == 1
        if fraction < longest / 4 and (leap := self._leap(face, system, unknowns, fraction, longest)):
            fraction, reached = leap, False
            weights = np.clip(self.weights + leap * (target - self.weights), problem.lower, problem.upper)
        self.weights = weights
        self.slacks = np.clip(slacks + fraction * (wanted - slacks), lower, upper)
        self.sides = np.where(times <= fraction, broken, self.sides)
        return reached

    def _leap(self, face: Face, system: FaceSystem, unknowns: Vector, edge: float, longest: float) -> float:
        """A fraction of the step, well past the face's edge, that gains more than stopping there; or 0.

        SLOPE's lambdas are so close that most weights which meet should swap places, not merge.
        """
        problem = self.attempt.problem
        if not problem.slope or edge < 1e-12 or problem.sum_limits:
            return 0.0
        assert face.slopes is not None
        change, step = unknowns - face.position, face.point(unknowns) - self.weights
        room = np.where(step > 0, problem.upper, problem.lower) - self.weights
        fraction = float(
            np.divide(room, step, out=np.full(len(step), np.inf), where=step != 0).min(initial=longest)
        )
        curvature = float(change @ system.curvature.times(change))
        charges, slope = problem.charges(self.weights), float(face.slopes @ step[face.free])
        for _ in range(6):
            if fraction < 4 * edge:
                break
            surcharge = problem.charges(self.weights + fraction * step) - charges - fraction * slope
            if curvature * (fraction - fraction**2 / 2 - 2 * edge) > surcharge + 1e-14 * charges:
                return fraction
            fraction /= 3
        return 0.0
