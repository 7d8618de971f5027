"""Histories with gaps: how many values they need, and their second moments."""

import numpy as np

from solvers.arrays import Indices, Matrix, Vector
from solvers.estimators.completion import completed
from solvers.failures import SolverFailure
from solvers.quadratic import LowRank

LEAST_VALUES = 10  # with these, a volatility is under half the true one about once in a hundred times


class TooFewValues(SolverFailure):
    """Some assets with gaps have fewer than `LEAST_VALUES` values."""

    def __init__(self, assets: Indices) -> None:
        super().__init__(f"the assets at {assets.tolist()} have gaps, and fewer than {LEAST_VALUES} values")
        self.assets = assets


def value_counts(returns: Matrix) -> Vector:
    """How many values each asset has."""
    counts: Vector = len(returns) - np.isnan(returns).sum(axis=0, dtype=float)
    return counts


def require_enough_values(returns: Matrix) -> None:
    if len(short := (value_counts(returns) < min(LEAST_VALUES, len(returns))).nonzero()[0]):
        raise TooFewValues(short)


def centred_and_unseen(returns: Matrix, weights: Vector | None = None) -> tuple[Matrix, LowRank | None]:
    """The centred returns with their gaps filled, and the covariance of what filling misses, if any.

    Both the centre and that covariance are means over the rows, under `weights` that add up to 1.
    """
    centre = returns.mean(axis=0) if weights is None else weights @ returns
    if not np.isnan(centre).any():
        return returns - centre, None
    require_enough_values(returns)
    weights = np.full(len(returns), 1 / len(returns)) if weights is None else weights
    scale = np.nanstd(returns, axis=0)
    filled, unseen = completed((returns - np.nanmean(returns, axis=0)) / scale, weights)
    unseen = LowRank(unseen.loadings * scale[:, None], unseen.specific * scale**2)
    return (filled - weights @ filled) * scale, unseen
