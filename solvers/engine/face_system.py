"""The minimum of the objective on one face, with some limits held at an end: one linear system."""

import numpy as np
from scipy.linalg import lapack

from solvers.arrays import Matrix, Vector
from solvers.engine.faces import Face
from solvers.engine.scales import Scales
from solvers.problem import GROSS, TURNOVER, Problem
from solvers.quadratic import cholesky

SOFTNESS = 1e-9
_LOOSEST = 1e4


def limit_rows(problem: Problem, weights: Vector) -> tuple[Matrix, float]:
    """Every limit as a linear row, as it is on the face of `weights`, and the turnover row's offset."""
    rows = np.zeros((len(problem.rows.lower) + 2, problem.size))
    rows[:GROSS] = problem.rows.matrix
    rows[GROSS] = np.sign(weights)
    if not problem.trading:
        return rows, 0.0
    rows[TURNOVER] = np.sign(weights - problem.trading.current)
    return rows, float(rows[TURNOVER] @ problem.trading.current)


class FaceSystem:
    """Solves `Hx + A'y = pull` and `Ax - give * (y - centre) = ends` for the unknowns x and multipliers y.

    The slight `give` makes the system solvable whatever the face: redundant rows share a multiplier, and
    rows that the face cannot meet get a huge one, which points to the assets that would help. Moving
    `centre` to y and solving again removes its effect (the proximal method of multipliers).
    """

    def __init__(
        self, problem: Problem, scales: Scales, face: Face, sides: Vector, softness: float = SOFTNESS
    ) -> None:
        self.active = active = sides.nonzero()[0]
        self.limits = len(sides)
        lower, upper = problem.limit_ends
        self.ends = np.where(sides > 0, upper, lower)[active]
        if sides[GROSS] or sides[TURNOVER]:
            rows, offset = limit_rows(problem, face.weights)
            rows = rows[active]
            if sides[TURNOVER]:
                self.ends[-1] += offset
        else:
            rows = problem.rows.matrix.take(active, 0)
        self.row_sizes = scales.row_sizes[active]
        self.give = self.row_sizes**2 * (softness / scales.stiffness)

        pull = problem.linear[face.free]
        fixed = face.point(0.0)
        self.fixed_gross = 0.0
        if np.count_nonzero(fixed):
            pull -= problem.quadratic.times(fixed)[face.free]
            self.ends -= rows.dot(fixed)
            self.fixed_gross = float(np.abs(fixed).sum())
        self.pull = face.reduce(pull if face.slopes is None else pull - face.slopes)
        self.rows = face.reduce(rows.take(face.free, 1))
        self.exact = True
        self._yielding = self.rows.T
        self._bracing: Vector | None = None
        if len(self.pull):
            self.curvature = face.curvature(problem.quadratic, scales.variance)
            self._factorise(scales.variance)
        if len(active):
            coupling = self.rows.dot(self._yielding)
            coupling.flat[:: len(active) + 1] += self.give
            self._coupling = (
                np.sqrt(coupling) if len(active) == 1 else cholesky(coupling, self.give, 1e-15)[0]
            )

    def _factorise(self, variance: float) -> None:
        self._solve, self.exact = self.curvature.factorised(variance)
        if not len(self.rows):
            return
        self._yielding = self._solve(self.rows.T)
        if self.exact and (len(self.rows) == 1 or self._looseness(variance) < _LOOSEST):
            return
        # A riskless direction makes the rows' coupling so large that `give` drowns in its rounding.
        # Adding a multiple of the second equation to the first has the same solution, without that.
        self._bracing = variance / np.maximum(np.square(self.rows).sum(axis=1), self.row_sizes**2)
        self._solve, _ = self.curvature.plus_gram(self.rows * np.sqrt(self._bracing)[:, None]).factorised(
            variance
        )
        self._yielding, self.exact = self._solve(self.rows.T), False

    def _looseness(self, variance: float) -> float:
        """How far the rows move under a unit force, against a single asset of typical variance."""
        return variance * float((np.einsum("ij,ji->i", self.rows, self._yielding) / self.row_sizes**2).max())

    def _step(self, pull: Vector, shortfall: Vector) -> tuple[Vector, Vector]:
        if self._bracing is not None:
            pull = pull + (self._bracing * shortfall).dot(self.rows)
        step = self._solve(pull) if len(pull) else pull
        if not len(shortfall):
            return step, shortfall
        push = lapack.dpotrs(self._coupling, self.rows.dot(step) - shortfall, lower=1)[0]
        return step - self._yielding.dot(push), push

    def _spread(self, push: Vector) -> Vector:
        multipliers = np.zeros(self.limits)
        multipliers[self.active] = push
        return multipliers

    def solve(self) -> tuple[Vector, Vector]:
        """The unknowns and multipliers, with the centre at zero."""
        unknowns, push = self._step(self.pull, self.ends)
        if self.exact:
            return unknowns, self._spread(push)
        return self.refine(unknowns, self._spread(push), np.zeros(self.limits), passes=2)[:2]

    def refine(
        self, unknowns: Vector, multipliers: Vector, centre: Vector | None, passes: int
    ) -> tuple[Vector, Vector, Vector]:
        """Iterative refinement; with no `centre`, the rows are met exactly.

        Also gives the last correction, which stays large only if the face has no minimum.
        """
        push, step = multipliers[self.active], unknowns
        for _ in range(passes):
            pull = self.pull - push.dot(self.rows)
            if len(pull):
                pull -= self.curvature.times(unknowns)
            shortfall = self.ends - self.rows.dot(unknowns)
            # Where the face cannot move a row, its rounding error would be magnified into the multiplier.
            rounding = 1e-15 * (self.fixed_gross + float(np.abs(unknowns).sum()))
            shortfall *= np.abs(shortfall) > rounding * self.row_sizes
            if centre is not None:
                shortfall += self.give * (push - centre[self.active])
            step, extra = self._step(pull, shortfall)
            unknowns, push = unknowns + step, push + extra
        return unknowns, self._spread(push), step
