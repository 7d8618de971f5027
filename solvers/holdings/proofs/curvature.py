"""The second derivatives of a smoothed dual function, with the centre eliminated (a Schur complement).

An asset responds to a force by sliding within an option, and by shifting between options. H is the diagonal
matrix of those responses, and R the remainder of the quadratic.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from solvers.arrays import Indices, Matrix, Vector
from solvers.holdings.proofs.cells import Cells
from solvers.quadratic import LowRank, Quadratic

Columns = Matrix | sparse.csc_array


@dataclass(frozen=True, eq=False)
class Responses:
    """By piece, for the `live` assets."""

    live: Indices
    fractions: Matrix
    positions: Matrix
    sliding: Matrix
    temperature: float

    def to_prices(self, cells: Cells, rows: Indices) -> tuple[Matrix, Columns]:
        """The Hessian in these rows' prices, and each live weight's response to each price."""
        fractions, positions, sliding = self.fractions, self.positions, self.sliding
        flat = (self.live + cells.exists.shape[1] * np.arange(len(fractions))[:, None]).ravel()
        shifting = fractions / self.temperature
        moving = shifting * (positions - (fractions * positions).sum(axis=0))
        if isinstance(cells.slopes, np.ndarray) and isinstance(cells.offsets, np.ndarray):
            shape, wide = (len(rows), *fractions.shape), (len(rows), len(flat))
            slopes, parts = (
                it.take(rows, 0).take(flat, 1).reshape(shape) for it in (cells.slopes, cells.offsets)
            )
            parts += slopes * positions
            parts -= (parts * fractions).sum(axis=1, keepdims=True)
            hessian = (slopes * sliding).reshape(wide) @ slopes.reshape(wide).T
            hessian += (parts * shifting).reshape(wide) @ parts.reshape(wide).T
            return hessian, (slopes * sliding + parts * moving).sum(axis=1).T

        def scaled(matrix: sparse.csr_array, factors: Matrix) -> sparse.csr_array:
            return sparse.csr_array(matrix @ sparse.diags_array(factors.ravel()))

        by_asset = sparse.vstack([sparse.eye_array(len(self.live))] * len(fractions), format="csr")
        rates, offsets = (sparse.csr_array(it[rows][:, flat]) for it in (cells.slopes, cells.offsets))
        shares = sparse.csr_array(scaled(rates, positions) + offsets)
        means = scaled(shares, fractions) @ by_asset
        total = scaled(rates, sliding) @ rates.T + scaled(shares, shifting) @ shares.T
        pulls = (scaled(rates, sliding) + scaled(shares, moving)) @ by_asset
        return (total - means @ means.T / self.temperature).toarray(), sparse.csc_array(pulls.T)


def eliminated(
    form: Quadratic, live: Indices, responses: Vector, residual: Vector, columns: Columns
) -> tuple[Matrix, Callable[[Vector], Vector]]:
    """With M = [residual, columns], `M'R (I + HR)^-1 M`; and the map from c to `(I + HR)^-1 M [1, -c]`."""
    root = np.sqrt(responses)[:, None]
    if isinstance(form, LowRank):
        loadings = form.loadings[live]
        scaled = root * loadings
        exposures = np.column_stack((residual @ form.loadings, (columns.T @ loadings).T))
        if len(live) > scaled.shape[1]:
            left = _solve_shifted(scaled.T @ scaled, exposures)
        else:
            left = exposures - scaled.T @ _solve_shifted(scaled @ scaled.T, scaled @ exposures)
        products = exposures.T @ left
    else:
        block, push = form.restricted(live).dense() if len(live) else np.zeros((0, 0)), form.times(residual)
        pushes = np.column_stack((push[live], (columns.T @ block).T))
        products = np.vstack((np.append(residual @ push, columns.T @ push[live]), columns.T @ pushes))
        left = _solve_shifted(root * block * root.T, root * pushes)
        products -= (root * pushes).T @ left

    def move(change: Vector) -> Vector:
        relief, moved = left @ np.append(1, -change), residual.copy()
        moved[live] -= columns @ change + root[:, 0] * (
            scaled @ relief if isinstance(form, LowRank) else relief
        )
        return moved

    return products, move


def _solve_shifted(matrix: Matrix, right: Matrix) -> Matrix:
    """`(I + matrix)^-1 right`."""
    if not len(matrix):
        return right
    matrix.flat[:: len(matrix) + 1] += 1
    solved, failed = lapack.dposv(matrix.T, right, lower=1, overwrite_a=1)[1:]
    return 0 * right if failed else np.asarray(solved)
