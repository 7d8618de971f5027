"""The optimality conditions of the free weights and the equality rows, as one linear system."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack, null_space

from solvers.algorithms.equalities import Equalities
from solvers.arrays import Indices, Mask, Matrix, Vector
from solvers.failures import NotCovered
from solvers.problem import Problem


class FreeSystem:
    """Scaled on both sides to unit size, so that cash can stand beside a penny stock."""

    def __init__(self, problem: Problem, equalities: Equalities, free: Mask, deviations: Vector) -> None:
        self.quadratic, self.rows, self.free = problem.quadratic, equalities.matrix, free.nonzero()[0]
        rows, count = self.rows[:, self.free], len(self.free)
        self.matrix = np.zeros((count + len(rows),) * 2)
        self.matrix[:count, :count] = problem.quadratic.restricted(self.free).dense()
        self.matrix[count:, :count], self.matrix[:count, count:] = rows, rows.T
        lengths = np.linalg.norm(rows / deviations[self.free], axis=1)
        self.scale = 1 / np.concatenate((deviations[self.free], np.where(lengths > 0, lengths, 1)))
        self.matrix *= self.scale * self.scale[:, None]

    @cached_property
    def _factors(self) -> tuple[Matrix, Indices]:
        factor, order, failed = lapack.dgetrf(self.matrix)
        if failed or lapack.dgecon(factor, np.abs(self.matrix).sum(axis=0).max())[0] < 1e-16:
            raise NotCovered("homotopy", "a path that jumps, as a singular covariance can make it")
        return factor, order

    def solve(self, pinned: Vector, pulls: Vector, ends: Vector) -> tuple[Vector, Vector]:
        """The weights that minimise `w'Qw/2 - pulls'w` with the rows at `ends`, and the rows' multipliers."""
        weights, multipliers = pinned.copy(), np.zeros(len(ends))
        for _ in range(2 if len(self.free) else 0):  # the second pass removes the first's rounding error
            forces = pulls - multipliers @ self.rows - self.quadratic.times(weights)
            right = np.concatenate((forces[self.free], ends - self.rows @ weights))
            step = lapack.dgetrs(*self._factors, right * self.scale)[0] * self.scale
            weights[self.free] += step[: len(self.free)]
            multipliers += step[len(self.free) :]
        return weights, multipliers

    def flat(self) -> Vector:
        """A move of the free weights that has no risk and keeps the rows; zero if there is none."""
        move, count = np.zeros(self.rows.shape[1]), len(self.free)
        if count and (moves := null_space(self.matrix[:, :count], rcond=1e-13)).size:
            move[self.free] = moves[:, 0] * (np.abs(moves[:, 0]) > 1e-9) * self.scale[:count]
        return move
