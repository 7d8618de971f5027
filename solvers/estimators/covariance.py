"""What every covariance estimator shares: its result, its building blocks, and the rule for constants."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Mask, Matrix, Vector
from solvers.estimators.gaps import require_enough_values
from solvers.quadratic import Dense, LowRank, Quadratic, cheapest_form

ROUNDING = 1e-13  # of a ratio of two prices, with room for those that were saved with 15 digits


@dataclass(frozen=True, eq=False)
class Covariance:
    quadratic: Quadratic
    shrinkage: float = 0.0  # the weight of the identity target
    inflation: Vector | None = None  # each variance over its unshrunk one, where variances are shrunk


def gram(rows: Matrix, weights: Vector | float, most_dense: int = 5_000) -> Quadratic:
    """`sum_t weights_t rows_t rows_t'`, in low-rank form if there are far more assets than rows."""
    periods, assets = rows.shape
    if assets <= min(2 * periods + 50, most_dense) and isinstance(weights, float):
        matrix = rows.T @ rows
        matrix *= weights
        return Dense(matrix)
    scaled = rows * np.sqrt(np.reshape(weights, (-1, 1)))
    if assets <= min(2 * periods + 50, most_dense):
        return Dense(scaled.T @ scaled)
    return LowRank(np.ascontiguousarray(scaled.T), np.zeros(assets))


def constant_columns(returns: Matrix) -> Mask:
    """The columns whose values, gaps aside, differ by no more than rounding."""
    # A few rows clear nearly every column, so that the whole table is seldom read.
    constant = _level(returns[:: len(returns) // 8 + 1])
    if constant.any():
        constant[constant] = _level(returns[:, constant])
    return constant


def _level(returns: Matrix) -> Mask:
    highest, lowest = np.fmax.reduce(returns), np.fmin.reduce(returns)
    level: Mask = ~(highest - lowest > ROUNDING * (1 + np.abs(highest)))
    return level


def of_varying_columns(returns: Matrix, estimator: Callable[[Matrix], Covariance]) -> Covariance:
    """The estimate from the columns that vary, with zeros for the constant ones."""
    constant = constant_columns(returns)
    if not constant.any():
        return estimator(returns)
    require_enough_values(returns)  # or a single value would pass for a riskless asset
    assets, varying = len(constant), (~constant).nonzero()[0]
    if not len(varying):
        return Covariance(cheapest_form(np.zeros((assets, 1)), np.zeros(assets)))
    part = estimator(returns.take(varying, axis=1))
    inflation = None
    if part.inflation is not None:
        inflation = np.ones(assets)
        inflation[varying] = part.inflation
    if isinstance(part.quadratic, Dense):
        matrix = np.zeros((assets, assets))
        matrix[np.ix_(varying, varying)] = part.quadratic.matrix
        return Covariance(Dense(matrix), part.shrinkage, inflation)
    loadings, specific = np.zeros((assets, part.quadratic.loadings.shape[1])), np.zeros(assets)
    loadings[varying], specific[varying] = part.quadratic.loadings, part.quadratic.specific
    return Covariance(LowRank(loadings, specific), part.shrinkage, inflation)


def nearest_semidefinite(matrix: Matrix) -> Matrix:
    """The positive semidefinite matrix nearest in the Frobenius norm: negative eigenvalues become zero."""
    eigenvalues, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
    nearest: Matrix = root @ root.T
    return nearest
