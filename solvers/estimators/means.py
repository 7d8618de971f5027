"""Estimates of the mean."""

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.estimators.gaps import require_enough_values
from solvers.quadratic import Quadratic


def sample_mean(returns: Matrix) -> Vector:
    """The mean of the values that each asset has."""
    mean: Vector = returns.mean(axis=0)
    if (gapped := np.isnan(mean)).any():
        require_enough_values(returns)
        mean[gapped] = np.nanmean(returns[:, gapped], axis=0)
    return mean


def james_stein(
    mean: Vector, covariance: Quadratic, periods: int | Vector, floor: float = -np.inf
) -> tuple[Vector, float]:
    """The means shrunk towards their average (at least `floor`), and the shrinkage (Ho et al. 2015).

    A mean without variance is known, and takes no part. With `periods` for each asset, the shrinkage is that
    of their harmonic mean, and an asset with half as many has twice its odds.
    """
    risky = (covariance.diagonal > 0).nonzero()[0]
    if not len(risky):
        return mean, 0.0
    if len(risky) < len(mean):
        covariance = covariance.restricted(risky)
    uncertain, counts = mean[risky], np.broadcast_to(periods, len(mean))[risky]
    equal = counts.min() == counts.max()
    typical = float(counts[0] if equal else 1 / np.mean(1 / counts))
    centre = max(float(uncertain.mean() if equal else np.average(uncertain, weights=counts)), floor)
    solve, _ = covariance.factorised(float(covariance.diagonal.max()))
    distance = typical * float((uncertain - centre) @ solve(uncertain - centre))
    shrinkage = min(1.0, max(len(risky) - 2, 0) / distance) if distance > 0 else 1.0
    each = shrinkage if equal else shrinkage / (shrinkage + (1 - shrinkage) * counts / typical)
    shrunk = mean.copy()
    shrunk[risky] = (1 - each) * uncertain + each * centre
    return shrunk, shrinkage
