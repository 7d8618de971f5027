"""Hierarchical risk parity (Lopez de Prado 2016)."""

from typing import Literal

import numpy as np
from scipy.cluster import hierarchy

from solvers.arrays import Indices, Vector
from solvers.quadratic import Quadratic

Linkage = Literal["single", "complete", "average", "weighted", "centroid", "median", "ward"]

_ROWS_AT_ONCE = 256


def hierarchical_risk_parity(covariance: Quadratic, linkage: Linkage = "single") -> Vector:
    """Weights that add up to 1. Every variance must be positive.

    The assets are put in the order of their clustering's leaves and halved again and again. Two halves share
    their weight in inverse proportion to their variances.
    """
    weights = np.ones(len(covariance.diagonal))
    if len(weights) == 1:
        return weights
    clusters = [hierarchy.leaves_list(hierarchy.linkage(_distances(covariance), linkage)).astype(np.intp)]
    while clusters:
        cluster = clusters.pop()
        left, right = cluster[: len(cluster) // 2], cluster[len(cluster) // 2 :]
        left_risk, right_risk = _variance(covariance, left), _variance(covariance, right)
        share = right_risk / (left_risk + right_risk) if left_risk + right_risk > 0 else 0.5
        weights[left] *= share
        weights[right] *= 1 - share
        clusters += [half for half in (left, right) if len(half) > 1]
    return weights


def _distances(covariance: Quadratic) -> Vector:
    """`sqrt((1 - correlation) / 2)` for each pair, in SciPy's condensed order."""
    volatilities = np.sqrt(covariance.diagonal)
    assets = len(volatilities)
    distances, filled = np.empty(assets * (assets - 1) // 2), 0
    for first in range(0, assets, _ROWS_AT_ONCE):
        block = np.arange(first, min(first + _ROWS_AT_ONCE, assets))
        correlations = covariance.rows(block) / np.outer(volatilities[block], volatilities)
        later = correlations[block[:, None] < np.arange(assets)]
        distances[filled : filled + len(later)] = np.sqrt(np.maximum(1 - later, 0) / 2)
        filled += len(later)
    return distances


def _variance(covariance: Quadratic, cluster: Indices) -> float:
    """That of the cluster's members, held in inverse proportion to their own."""
    part = covariance.restricted(cluster)
    weights = 1 / part.diagonal
    weights /= weights.sum()
    return max(float(weights @ part.times(weights)), 0.0)
