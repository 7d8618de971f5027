"""The sample covariance, its exponentially weighted form, and two linear shrinkages of it."""

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.estimators.covariance import Covariance, gram, of_varying_columns
from solvers.estimators.gaps import centred_and_unseen
from solvers.quadratic import Dense, LowRank, Quadratic


def sample_covariance(returns: Matrix) -> Covariance:
    """With the divisor T-1."""
    return of_varying_columns(returns, _sample_covariance)


def ewma(returns: Matrix, half_life: float) -> Covariance:
    """Rows weighted by 2^(-age/half_life), centred on their weighted mean, and corrected for bias."""
    weights = 0.5 ** (np.arange(len(returns))[::-1] / half_life)
    weights /= weights.sum()

    def weighted(varying: Matrix) -> Covariance:
        centred, unseen = centred_and_unseen(varying, weights)
        return Covariance(_with(gram(centred, weights / (1 - weights @ weights)), unseen))

    return of_varying_columns(returns, weighted)


def ledoit_wolf(returns: Matrix) -> Covariance:
    """Ledoit and Wolf (2004): the blend with a multiple of the identity that has the least expected error."""
    return of_varying_columns(returns, _ledoit_wolf)


def oas(returns: Matrix) -> Covariance:
    """Oracle approximating shrinkage (Chen et al. 2010), without the terms in 2/N, as scikit-learn has it."""
    return of_varying_columns(returns, _oas)


def _sample_covariance(returns: Matrix) -> Covariance:
    centred, unseen = centred_and_unseen(returns)
    return Covariance(_with(gram(centred, 1 / (len(returns) - 1)), unseen))


def _ledoit_wolf(returns: Matrix) -> Covariance:
    lengths, empirical, average, squares = _second_moments(returns)
    periods, assets = returns.shape
    distance = squares - assets * average**2
    noise = (float(lengths @ lengths) / periods - squares) / periods
    return _shrunk(empirical, average, max(0.0, min(noise / distance, 1.0)) if distance > 0 else 0.0)


def _oas(returns: Matrix) -> Covariance:
    _, empirical, average, squares = _second_moments(returns)
    periods, assets = returns.shape
    distance = (periods + 1) * (squares - assets * average**2)
    shrinkage = min((squares + (assets * average) ** 2) / distance, 1.0) if distance > 0 else 1.0
    return _shrunk(empirical, average, shrinkage if assets > 1 else 0.0)


def _second_moments(returns: Matrix) -> tuple[Vector, Quadratic, float, float]:
    """The centred rows' squared lengths; their covariance (divisor T), its mean variance and its squares."""
    centred, unseen = centred_and_unseen(returns)
    empirical = _with(gram(centred, 1 / len(returns)), unseen)
    lengths = np.einsum("ij,ij->i", centred, centred)
    if unseen is not None:
        lengths += unseen.diagonal.sum()
    return lengths, empirical, float(empirical.diagonal.mean()), _sum_of_squares(empirical)


def _sum_of_squares(quadratic: Quadratic) -> float:
    if isinstance(quadratic, Dense):
        return float(np.vdot(quadratic.matrix, quadratic.matrix))
    small = quadratic.loadings.T @ quadratic.loadings  # B B' and B'B have the same sum of squares
    return float(np.vdot(small, small) + quadratic.specific @ (2 * quadratic.diagonal - quadratic.specific))


def _with(seen: Quadratic, unseen: LowRank | None) -> Quadratic:
    return seen if unseen is None else seen.plus_gram(unseen.loadings.T).shifted(unseen.specific)


def _shrunk(empirical: Quadratic, average: float, shrinkage: float) -> Covariance:
    shrunk = empirical.scaled(1 - shrinkage).shifted(shrinkage * average)
    return Covariance(shrunk, shrinkage, 1 - shrinkage + shrinkage * average / empirical.diagonal)
