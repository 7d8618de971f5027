"""Reusing a Cholesky factor for a face that differs from an earlier one in only a few assets."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import lapack

from solvers.arrays import Indices, Matrix, Vector
from solvers.quadratic import Dense, Quadratic, Solve, cholesky, cholesky_solver

_SMALLEST = 250  # below this a new factor is cheaper than the bookkeeping
_MOST_CHANGED = 0.1
_WEAKEST_PIVOT = 1e-8  # nearer to singular, a new factor is the better judge

# The assets and the factor of the last large face of each matrix.
_latest: WeakKeyDictionary[Quadratic, tuple[Indices, Matrix]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Factored:
    """The part of a matrix on the `free` assets, already factorised, and never copied out."""

    whole: Quadratic
    free: Indices
    solve: Solve

    def times(self, unknowns: Vector) -> Vector:
        weights = np.zeros(len(self.whole.diagonal))
        weights[self.free] = unknowns
        return self.whole.times(weights)[self.free]

    def factorised(self, fallback: float) -> tuple[Solve, bool]:
        return self.solve, True

    def plus_gram(self, rows: Matrix) -> Quadratic:
        return self.whole.restricted(self.free).plus_gram(rows)


def forget(quadratic: Quadratic) -> None:
    """Called before a cold solve, whose last digits must not depend on what was solved earlier."""
    _latest.pop(quadratic, None)


def factor_for(quadratic: Quadratic, free: Indices, fallback: float) -> Quadratic | Factored:
    """`quadratic` on the `free` assets, which are in rising order."""
    if len(free) < _SMALLEST:
        is_whole = isinstance(quadratic, Dense) and len(free) == len(quadratic.matrix)
        return quadratic if is_whole else quadratic.restricted(free)
    if quadratic in _latest and (solve := _bordered(quadratic, free, *_latest[quadratic])):
        return Factored(quadratic, free, solve)
    part = quadratic.restricted(free)
    if not isinstance(part, Dense):
        return part
    factor, exact = cholesky(part.matrix, fallback)
    if not exact:
        return part
    _latest[quadratic] = free, factor
    return Factored(quadratic, free, cholesky_solver(factor))


def _bordered(quadratic: Quadratic, free: Indices, base: Indices, factor: Matrix) -> Solve | None:
    """With `base`'s matrix L L', work in L'x: assets that left are projected out, and new ones get a Schur
    complement. None if that would not pay, or would not be accurate.
    """
    place = np.full(len(quadratic.diagonal), -1)
    place[base] = np.arange(len(base))
    old = place[free] >= 0
    stayed, joined = place[free[old]], free[~old]
    left = np.delete(np.arange(len(base)), stayed)
    if len(left) + len(joined) > _MOST_CHANGED * len(base):
        return None

    def forward(right: Matrix) -> Matrix:
        return lapack.dtrtrs(factor, right, lower=1)[0] if right.size else right

    units = np.zeros((len(base), len(left)), order="F")
    units[left, np.arange(len(left))] = 1
    gone = np.linalg.qr(forward(units))[0] if len(left) else units
    rows = quadratic.rows(joined)
    border = forward(rows[:, base].T)
    border = border - gone @ (gone.T @ border)
    corner = rows[:, joined] - border.T @ border
    if len(joined):
        corner, failed = lapack.dpotrf(corner, lower=1)
        if failed or (corner.diagonal() ** 2 < _WEAKEST_PIVOT * quadratic.diagonal[joined]).any():
            return None

    def solve(right: Vector) -> Vector:
        inner = np.zeros((len(base), *right.shape[1:]))
        inner[stayed] = right[old]
        inner = forward(inner)
        inner -= gone @ (gone.T @ inner)
        result = np.empty_like(right)
        if len(joined):
            result[~old] = lapack.dpotrs(corner, right[~old] - border.T @ inner, lower=1)[0]
            inner -= border @ result[~old]
        result[old] = lapack.dtrtrs(factor, inner, lower=1, trans=1)[0][stayed]
        return result

    return solve
