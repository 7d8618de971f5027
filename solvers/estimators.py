"""Covariance and mean estimates from a history of returns (periods x assets)."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.quadratic import Dense, LowRank, Quadratic


@dataclass(frozen=True, eq=False)
class Covariance:
    quadratic: Quadratic
    shrinkage: float = 0.0  # the weight of the identity target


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


def sample_covariance(returns: Matrix) -> Covariance:
    """With the divisor T-1."""
    return Covariance(gram(returns - returns.mean(axis=0), 1 / (len(returns) - 1)))


def ewma(returns: Matrix, half_life: float) -> Covariance:
    """Rows weighted by 2^(-age/half_life), centred on their weighted mean, and corrected for bias."""
    weights = 0.5 ** (np.arange(len(returns))[::-1] / half_life)
    weights /= weights.sum()
    return Covariance(gram(returns - weights @ returns, weights / (1 - weights @ weights)))


def ledoit_wolf(returns: Matrix) -> Covariance:
    """Ledoit and Wolf (2004): the blend with a multiple of the identity that has the least expected error."""
    centred, empirical, average, squares = _second_moments(returns)
    periods, assets = returns.shape
    distance = squares - assets * average**2
    lengths = np.einsum("ij,ij->i", centred, centred)
    noise = (float(lengths @ lengths) / periods - squares) / periods
    return _shrunk(empirical, average, max(0.0, min(noise / distance, 1.0)) if distance > 0 else 0.0)


def oas(returns: Matrix) -> Covariance:
    """Oracle approximating shrinkage (Chen et al. 2010), without the terms in 2/N, as scikit-learn has it."""
    _, empirical, average, squares = _second_moments(returns)
    periods, assets = returns.shape
    distance = (periods + 1) * (squares - assets * average**2)
    shrinkage = min((squares + (assets * average) ** 2) / distance, 1.0) if distance > 0 else 1.0
    return _shrunk(empirical, average, shrinkage if assets > 1 else 0.0)


def _second_moments(returns: Matrix) -> tuple[Matrix, Quadratic, float, float]:
    """The centred returns, their covariance with the divisor T, its mean variance, and its sum of squares."""
    centred = returns - returns.mean(axis=0)
    empirical = gram(centred, 1 / len(returns))
    # B B' and B'B have the same sum of squares.
    small = empirical.matrix if isinstance(empirical, Dense) else empirical.loadings.T @ empirical.loadings
    return centred, empirical, float(empirical.diagonal.mean()), float(np.vdot(small, small))


def _shrunk(empirical: Quadratic, average: float, shrinkage: float) -> Covariance:
    return Covariance(empirical.scaled(1 - shrinkage).shifted(shrinkage * average), shrinkage)


def james_stein(
    mean: Vector, covariance: Quadratic, periods: int, floor: float = -np.inf
) -> tuple[Vector, float]:
    """The means shrunk towards their average (at least `floor`), and the shrinkage (Ho et al. 2015)."""
    centre = max(float(mean.mean()), floor)
    solve, _ = covariance.factorised(float(covariance.diagonal.max()) or 1.0)
    distance = periods * float((mean - centre) @ solve(mean - centre))
    shrinkage = min(1.0, max(len(mean) - 2, 0) / distance) if distance > 0 else 1.0
    return (1 - shrinkage) * mean + shrinkage * centre, shrinkage


def nearest_semidefinite(matrix: Matrix) -> Matrix:
    """The positive semidefinite matrix nearest in the Frobenius norm: negative eigenvalues become zero."""
    eigenvalues, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
    nearest: Matrix = root @ root.T
    return nearest
