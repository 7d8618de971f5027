"""The minimum of the objective on one face, with some limits held at an end: one linear system."""

import numpy as np
from scipy.linalg import lapack

from solvers.arrays import Vector
from solvers.engine.faces import Face
from solvers.engine.scales import Scales
from solvers.problem import Problem
from solvers.quadratic import cholesky

REGULARISATION = 1e-9
_WORST_CONDITION = 1e4


def values_on_face(problem: Problem, weights: Vector, point: Vector) -> Vector:
    """The limits' values at `point`, each taken to be linear as it is on the face of `weights`."""
    values = np.zeros(problem.limit_count)
    values[: len(problem.rows.lower)] = problem.rows.matrix.dot(point)
    for at, limit in problem.sum_limits.items():
        values[at] = limit.hinge.slopes(weights) @ (point - limit.hinge.centre)
    return values


class HeldLimits:
    """The limits that `sides` holds at an end, which successive faces often share."""

    def __init__(
        self, problem: Problem, scales: Scales, sides: Vector, regularisation: float = REGULARISATION
    ) -> None:
        self.count = len(sides)  # of all limits
        self.active = active = sides.nonzero()[0]
        lower, upper = problem.limit_ends
        self.ends = np.where(sides > 0, upper, lower)[active]
        self.sums = [limit.hinge for at, limit in problem.sum_limits.items() if sides[at]]
        self.rows = active[: len(active) - len(self.sums)]
        self.sizes = scales.row_sizes[active]
        self.delta = self.sizes**2 * (regularisation / scales.stiffness)


class FaceSystem:
    """The regularised KKT system `Hx + A'y = pull`, `Ax - delta (y - centre) = ends`.

    It is solved by its Schur complement. The small `delta` makes it solvable whatever the face: redundant
    rows share a multiplier, and rows that the face cannot meet get a huge one, which points to the assets
    that would help. Moving `centre` to y and solving again removes its effect (the proximal method of
    multipliers).
    """

    def __init__(self, problem: Problem, scales: Scales, face: Face, held: HeldLimits) -> None:
        self.active = active = held.active
        self.limits, self.ends, self.row_sizes, self.delta = held.count, held.ends, held.sizes, held.delta
        rows = problem.rows.block(held.rows, face.free)
        if held.sums:
            rows = np.concatenate((rows, [hinge.slopes(face.weights)[face.free] for hinge in held.sums]))

        pull = problem.linear[face.free]
        fixed = face.point(0.0)
        self.fixed_gross = 0.0
        if np.count_nonzero(fixed):
            pull -= problem.quadratic.times(fixed)[face.free]
            self.fixed_gross = float(np.abs(fixed).sum())
        if held.sums or self.fixed_gross:
            self.ends = self.ends - values_on_face(problem, face.weights, fixed)[active]
        self.pull = face.reduce(pull if face.slopes is None else pull - face.slopes)
        self.rows = face.reduce(rows)
        self.exact = True
        self._solved_rows = self.rows.T  # H^-1 A'
        self._augmentation: Vector | None = None
        if len(self.pull):
            self.curvature = face.curvature(problem.quadratic, scales.variance)
            self._factorise(scales.variance)
        if len(active) == 1:
            self._schur = self.rows[0].dot(self._solved_rows) + self.delta
        elif len(active):
            schur = self.rows.dot(self._solved_rows)
            schur.ravel()[:: len(active) + 1] += self.delta
            self._schur = cholesky(schur, self.delta, 1e-15)[0]

    def _factorise(self, variance: float) -> None:
        self._solve, self.exact = self.curvature.factorised(variance)
        if not len(self.rows):
            return
        self._solved_rows = self._solve(self.rows.T)
        if self.exact and (len(self.rows) == 1 or self._condition(variance) < _WORST_CONDITION):
            return
        # A riskless direction makes the Schur complement so large that `delta` drowns in its rounding.
        # Adding a multiple of the second equation to the first (an augmented Lagrangian) avoids that.
        self._augmentation = variance / np.maximum(np.square(self.rows).sum(axis=1), self.row_sizes**2)
        augmented = self.curvature.plus_gram(self.rows * np.sqrt(self._augmentation)[:, None])
        self._solve, _ = augmented.factorised(variance)
        self._solved_rows, self.exact = self._solve(self.rows.T), False

    def _condition(self, variance: float) -> float:
        """How far the rows move under a unit force, against a single asset of typical variance."""
        return variance * float(
            (np.einsum("ij,ji->i", self.rows, self._solved_rows) / self.row_sizes**2).max()
        )

    def _step(self, pull: Vector, shortfall: Vector) -> tuple[Vector, Vector]:
        if self._augmentation is not None:
            pull = pull + (self._augmentation * shortfall).dot(self.rows)
        step = self._solve(pull) if len(pull) else pull
        if not len(shortfall):
            return step, shortfall
        excess = self.rows.dot(step) - shortfall
        duals = excess / self._schur if len(excess) == 1 else lapack.dpotrs(self._schur, excess, lower=1)[0]
        return step - self._solved_rows.dot(duals), duals

    def _spread(self, duals: Vector) -> Vector:
        multipliers = np.zeros(self.limits)
        multipliers[self.active] = duals
        return multipliers

    def solve(self) -> tuple[Vector, Vector]:
        """The unknowns and multipliers, with the centre at zero."""
        unknowns, duals = self._step(self.pull, self.ends)
        if self.exact:
            return unknowns, self._spread(duals)
        return self.refine(unknowns, self._spread(duals), np.zeros(self.limits), passes=2)[:2]

    def refine(
        self, unknowns: Vector, multipliers: Vector, centre: Vector | None, passes: int
    ) -> tuple[Vector, Vector, Vector]:
        """Iterative refinement; with no `centre`, the rows are met exactly.

        Also gives the last correction, which stays large only if the face has no minimum.
        """
        duals, step = multipliers[self.active], unknowns
        for _ in range(passes):
            pull = self.pull - duals.dot(self.rows)
            if len(pull):
                pull -= self.curvature.times(unknowns)
            shortfall = self.ends - self.rows.dot(unknowns)
            # Where the face cannot move a row, its rounding error would be magnified into the multiplier.
            rounding = 1e-15 * (self.fixed_gross + float(np.abs(unknowns).sum()))
            shortfall *= np.abs(shortfall) > rounding * self.row_sizes
            if centre is not None:
                shortfall += self.delta * (duals - centre[self.active])
            step, extra = self._step(pull, shortfall)
            unknowns, duals = unknowns + step, duals + extra
        return unknowns, self._spread(duals), step
