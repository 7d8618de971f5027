"""The matrix Q of a quadratic form, either dense or as low rank plus diagonal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from solvers.arrays import Indices, Matrix, Vector, lowest
from solvers.layered import Layered

# Takes one right-hand side, or one in each column.
Solve = Callable[[Vector], Vector]

_SINGULAR_PIVOT = 2e-13  # of its diagonal entry; rounding alone leaves pivots nearly this large
_FEW_ASSETS = 120  # up to here, making a sparse matrix costs more than multiplying by its zeros
_DAMPING = 1e-10
_WOODBURY_DAMPING = 1e-9
_CACHED = 40_000  # numbers that stay in the processor's cache between two copies


def cholesky(matrix: Matrix, fallback: float | Vector, damping: float = _DAMPING) -> tuple[Matrix, bool]:
    """The lower factor, and whether it is exact.

    A singular matrix has its diagonal raised a little, by `fallback` where that is zero. Solves with
    such a factor are proximal steps, which reach an exact solution when repeated.
    """
    diagonal = matrix.diagonal()
    factor, failed = lapack.dpotrf(matrix.T, lower=1, clean=0)
    if not failed and lowest(np.square(factor.diagonal()) / diagonal) > _SINGULAR_PIVOT:
        return factor, True
    sizes = np.where(diagonal > 0, diagonal, fallback)
    while damping < 1:
        factor, failed = lapack.dpotrf((matrix + np.diag(damping * sizes)).T, lower=1, clean=0, overwrite_a=1)
        if not failed:
            return factor, False
        damping *= 30
    raise np.linalg.LinAlgError("the matrix is not positive semidefinite")


def cholesky_solver(factor: Matrix) -> Solve:
    def solve(right: Vector) -> Vector:
        if right.ndim > 1 or len(right) < 100:
            return np.asarray(lapack.dpotrs(factor, right, lower=1)[0])
        # For one long vector, two triangular solves take half the time of LAPACK's.
        solved: Vector = blas.dtrsv(factor, blas.dtrsv(factor, right, lower=1), lower=1, trans=1)
        return solved

    return solve


@dataclass(frozen=True, eq=False)
class Dense:
    """A symmetric positive semidefinite matrix."""

    matrix: Matrix

    @property
    def diagonal(self) -> Vector:
        return self.matrix.diagonal()

    def times(self, weights: Vector) -> Vector:
        if len(weights) > 160:
            held = weights.nonzero()[0]
            if 3 * len(held) < len(weights):
                if len(held) * len(weights) <= 3 * _CACHED:
                    return weights[held] @ self.matrix[held]
                # A sparse product reads the held rows where they lie, without copying them.
                row = _membership(held, weights[held], np.zeros(1, dtype=np.intp), len(weights))
                return np.ravel(row @ self.matrix)
            return blas.dsymv(1.0, self.matrix.T, weights)
        product: Vector = self.matrix.dot(weights)
        return product

    def rows(self, assets: Indices) -> Matrix:
        return self.matrix[assets]

    def restricted(self, assets: Indices) -> "Dense":
        if len(assets) * len(self.matrix) <= _CACHED:
            return Dense(self.matrix.take(assets, 0).take(assets, 1))
        part, step = np.empty((len(assets), len(assets))), _CACHED // len(self.matrix) + 1
        for row in range(0, len(assets), step):
            self.matrix.take(assets[row : row + step], 0).take(assets, 1, part[row : row + step], "clip")
        return Dense(part)

    def grouped(self, assets: Indices, signs: Vector, starts: Indices) -> "Dense":
        """The form in one unknown for each run of `assets`, whose members move together by their signs."""
        members = _membership(assets, signs, starts, len(self.matrix))
        return Dense(members @ (members @ self.matrix).T)

    def scaled(self, factor: float) -> "Dense":
        return Dense(factor * self.matrix)

    def shifted(self, diagonal: Vector | float) -> "Dense":
        matrix = self.matrix.copy()
        matrix.flat[:: len(matrix) + 1] += diagonal
        return Dense(matrix)

    def plus_gram(self, rows: Matrix) -> "Dense":
        return Dense(self.matrix + rows.T @ rows)

    def padded(self, more: int) -> "Dense":
        return Dense(np.pad(self.matrix, (0, more)))

    def dense(self) -> Matrix:
        return self.matrix

    def factorised(self, fallback: float) -> tuple[Solve, bool]:
        """A solver for Q, and whether it is exact (see `cholesky`)."""
        factor, exact = cholesky(self.matrix, fallback)
        return cholesky_solver(factor), exact

    def inverse(self, shift: float) -> Solve:
        """A solver for Q + shift I. Building the inverse itself would pay only after some hundred uses."""
        return cholesky_solver(cholesky(self.shifted(shift).matrix, shift)[0])


@dataclass(frozen=True, eq=False)
class Factors:
    """Loadings as a risk model gives them, with its industries still sparse: `exposures.T @ root`."""

    exposures: Layered  # factors x assets
    root: Matrix  # of the factors' covariance


@dataclass(frozen=True, eq=False)
class LowRank:
    """`loadings @ loadings.T + diag(specific)`, without that matrix ever being built for many assets."""

    loadings: Matrix  # assets x rank, in row order
    specific: Vector
    factors: Factors | None = None  # the same loadings, in a form that is quicker to multiply by

    @cached_property
    def diagonal(self) -> Vector:
        common: Vector = np.einsum("ij,ij->i", self.loadings, self.loadings)
        return common + self.specific

    def times(self, weights: Vector) -> Vector:
        if self.factors:
            exposures, root = self.factors.exposures, self.factors.root
            return exposures.combined(root.dot(exposures.dot(weights).dot(root))) + self.specific * weights
        if not self.loadings.size:
            return self.specific * weights + 0.0
        held = weights.nonzero()[0]
        exposure = (
            weights[held] @ self.loadings[held] if 5 * len(held) < len(weights) else weights @ self.loadings
        )
        product: Vector = self.loadings @ exposure + self.specific * weights
        return product

    def rows(self, assets: Indices) -> Matrix:
        rows = self.loadings[assets] @ self.loadings.T
        rows[np.arange(len(assets)), assets] += self.specific[assets]
        return rows

    def restricted(self, assets: Indices) -> "Quadratic":
        return cheapest_form(self.loadings[assets], self.specific[assets])

    def grouped(self, assets: Indices, signs: Vector, starts: Indices) -> "Quadratic":
        loadings = _membership(assets, signs, starts, len(self.specific)) @ self.loadings
        return cheapest_form(loadings, np.add.reduceat(self.specific[assets], starts))

    def scaled(self, factor: float) -> "LowRank":
        factors = self.factors and Factors(self.factors.exposures, np.sqrt(factor) * self.factors.root)
        return LowRank(np.sqrt(factor) * self.loadings, factor * self.specific, factors)

    def shifted(self, diagonal: Vector | float) -> "LowRank":
        return LowRank(self.loadings, self.specific + diagonal, self.factors)

    def padded(self, more: int) -> "LowRank":
        return LowRank(np.pad(self.loadings, ((0, more), (0, 0))), np.pad(self.specific, (0, more)))

    def multiple_of(self, other: "LowRank") -> float | None:
        """The number that turns the other's low-rank part into this one's, if their loadings show one."""
        if self.loadings.shape != other.loadings.shape:
            return None
        probe = np.cos(np.arange(self.loadings.shape[1]))
        ours, theirs = self.loadings @ probe, other.loadings @ probe
        ratio = float(ours @ theirs) / (float(theirs @ theirs) or 1.0)
        return ratio**2 if np.abs(ours - ratio * theirs).max() <= 1e-13 * np.abs(ours).max() else None

    def plus_gram(self, rows: Matrix) -> "LowRank":
        return LowRank(np.hstack([self.loadings, rows.T]), self.specific)

    def dense(self) -> Matrix:
        matrix = self.loadings @ self.loadings.T
        matrix.flat[:: len(matrix) + 1] += self.specific
        return matrix

    def factorised(self, fallback: float) -> tuple[Solve, bool]:
        least = _WOODBURY_DAMPING * np.where(self.diagonal > 0, self.diagonal, fallback)
        # Woodbury's identity cancels badly well before it needs damping.
        return self._woodbury(np.maximum(self.specific, least)), bool((self.specific > 1e4 * least).all())

    def inverse(self, shift: float) -> Solve:
        return self._woodbury(self.specific + shift)

    def _woodbury(self, specific: Vector) -> Solve:
        if not self.loadings.size:
            return lambda right: (right.T / specific).T
        root = 1 / np.sqrt(specific)
        whitened = self.loadings * root[:, None]
        core = whitened.T @ whitened
        core.flat[:: len(core) + 1] += 1
        factor, _ = cholesky(core, 1.0, damping=1e-15)

        def solve(right: Vector) -> Vector:
            scale = root if right.ndim == 1 else root[:, None]
            right = right * scale
            solved: Vector = (
                right - whitened @ lapack.dpotrs(factor, whitened.T @ right, lower=1)[0]
            ) * scale
            return solved

        return solve


Quadratic = Dense | LowRank


def cheapest_form(loadings: Matrix, specific: Vector) -> Quadratic:
    """`loadings @ loadings.T + diag(specific)` in the form that is quicker to factorise."""
    assets, rank = loadings.shape
    if assets > 1.5 * rank + 50:
        return LowRank(np.ascontiguousarray(loadings), specific)
    return Dense(LowRank(loadings, specific).dense())


def diagonal_form(diagonal: Vector) -> Quadratic:
    return LowRank(np.zeros((len(diagonal), 0)), diagonal)


def summed(first: Quadratic, second: Quadratic) -> Quadratic:
    for one, other in (first, second), (second, first):
        if isinstance(one, LowRank) and not one.loadings.size:
            return other.shifted(one.specific) if np.count_nonzero(one.specific) else other
    if not (isinstance(first, LowRank) and isinstance(second, LowRank)):
        return Dense(first.dense() + second.dense())
    specific = first.specific + second.specific
    if (ratio := second.multiple_of(first)) is None:
        return LowRank(np.hstack([first.loadings, second.loadings]), specific)
    return replace(first.scaled(1 + ratio), specific=specific)


def _membership(assets: Indices, signs: Vector, starts: Indices, size: int) -> Matrix | sparse.csr_array:
    """A row for each run of `assets`, holding its members' signs."""
    if size <= _FEW_ASSETS:
        members = np.zeros((len(starts), size))
        members[starts.searchsorted(np.arange(len(assets)), "right") - 1, assets] = signs
        return members
    return sparse.csr_array((signs, assets, np.append(starts, len(assets))), shape=(len(starts), size))
