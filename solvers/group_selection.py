"""Thinning a SLOPE portfolio by its groups: SLOPE-MV (Kremer et al. 2018) and SLOPE-SLC (2022)."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Indices, Matrix, Vector
from solvers.quadratic import Quadratic
from solvers.sorted_l1 import groups_by_size


def median_partial_correlations(returns: Matrix, benchmark: Vector, weights: Vector) -> Vector:
    """For each group, largest first: its members' median correlation with the residual of all other groups.

    A short member's correlation changes sign, so that a higher figure always means a more useful group.
    """
    groups = groups_by_size(weights)
    if not groups:
        return np.zeros(0)
    held, lengths = np.concatenate(groups), np.array([len(group) for group in groups])
    starts = lengths.cumsum() - lengths
    columns = returns[:, held] - returns[:, held].mean(axis=0)
    explained = np.add.reduceat(columns * weights[held], starts, axis=1)
    residual = benchmark - benchmark.mean() - explained.sum(axis=1)
    without = np.repeat(residual[:, None] + explained, lengths, axis=1)
    norms = np.linalg.norm(columns, axis=0) * np.linalg.norm(without, axis=0)
    correlations = (
        np.sign(weights[held]) * np.einsum("ti,ti->i", columns, without) / np.where(norms > 0, norms, 1)
    )
    ranked = correlations[np.lexsort((correlations, np.repeat(starts, lengths)))]
    medians: Vector = (ranked[starts + (lengths - 1) // 2] + ranked[starts + lengths // 2]) / 2
    return medians


@dataclass(frozen=True, eq=False)
class LeastVolatile:
    """SLOPE-MV: one asset from each group, then long-only minimum variance."""

    covariance: Quadratic

    def ranked(self, weights: Vector) -> tuple[list[Indices], int]:
        """Batches of assets in order of preference, and how many batches are wanted."""
        variances = self.covariance.diagonal
        best = np.array(
            [group[variances[group].argmin()] for group in groups_by_size(weights)], dtype=np.intp
        )
        others = np.setdiff1d(np.arange(len(weights)), best)
        return [best, *others[np.argsort(variances[others], kind="stable"), None]], 1


@dataclass(frozen=True, eq=False)
class MostCorrelated:
    """SLOPE-SLC: the groups whose median partial correlation reaches a percentile of all the groups'."""

    returns: Matrix
    benchmark: Vector
    percentile: float
    refit: bool
    rescale: bool  # to the same sum; pointless without a budget

    def ranked(self, weights: Vector) -> tuple[list[Indices], int]:
        groups = groups_by_size(weights)
        if not groups:
            return [weights.nonzero()[0]], 1
        medians = median_partial_correlations(self.returns, self.benchmark, weights)
        wanted = int(np.count_nonzero(medians >= np.percentile(medians, self.percentile)))
        return [groups[position] for position in np.argsort(-medians, kind="stable")], wanted


Selection = LeastVolatile | MostCorrelated
