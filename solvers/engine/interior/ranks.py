"""SLOPE for the interior-point method: exactly for a few hundred assets, and by re-ranking for more."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Indices, Mask, Matrix, Vector
from solvers.sorted_l1 import run_lengths


def ranked_rates(lambdas: Vector, weights: Vector, moves: Vector) -> tuple[Vector, Vector]:
    """Each size's slope while the order holds, and its curvature over moves of these lengths.

    The curvature is a secant: what a weight's lambda gains from the weights that it would pass. It damps the
    steps near ties, and holds back weights that should move together, so large groups settle slowly.
    """
    rising, (rates, curvature) = lambdas[::-1], np.zeros((2, len(weights)))
    sizes = np.abs(weights[: len(lambdas)])
    order = sizes.argsort()
    sizes, reach = sizes[order], moves[order] + 1e-300
    highest, lowest = sizes.searchsorted(sizes + reach, "right") - 1, sizes.searchsorted(sizes - reach)
    rates[order], curvature[order] = rising, (rising[highest] - rising[lowest]) / (2 * reach)
    return rates, curvature


@dataclass(frozen=True, eq=False)
class Ranks:
    """SLOPE as a sum, over the ranks k at which lambda drops, of the drop times the k largest sizes.

    Those add up to the least of `k t + sum max(size - t, 0)` over a level t. So there is an unknown for each
    size and each level. The rows are `size - w`, `size + w`, and `size - level` for each pair. The
    last lambda, which every size pays, is left to the caller.
    """

    assets: int
    first: int  # of its unknowns
    ranks: Indices
    drops: Vector

    @staticmethod
    def of(lambdas: Vector, first: int) -> "Ranks":
        drops = -np.diff(lambdas)
        kept = (drops > 0).nonzero()[0]
        return Ranks(len(lambdas), first, kept + 1, drops[kept])

    @property
    def costs(self) -> Vector:
        """Of its unknowns."""
        return np.append(np.zeros(self.assets), self.ranks * self.drops)

    @property
    def rates(self) -> Vector:
        """Of each pair's row, above zero."""
        return np.tile(self.drops, self.assets)

    @property
    def row_count(self) -> int:
        return self.assets * (2 + len(self.ranks))

    def at(self, weights: Vector) -> Vector:
        """Its unknowns."""
        sizes = np.abs(weights)
        return np.append(sizes, np.sort(sizes)[::-1][self.ranks - 1])

    def _parts(self, by_row: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        count = self.assets
        return by_row[:count], by_row[count : 2 * count], by_row[2 * count :].reshape(count, -1)

    def dot(self, unknowns: Vector) -> Vector:
        weights, (sizes, levels) = unknowns[: self.assets], np.split(unknowns[self.first :], [self.assets])
        return np.concatenate((sizes - weights, sizes + weights, np.subtract.outer(sizes, levels).ravel()))

    def combined(self, multipliers: Vector) -> Vector:
        less, more, pairs = self._parts(multipliers)
        between = np.zeros(self.first - self.assets)
        return np.concatenate((more - less, between, less + more + pairs.sum(axis=1), -pairs.sum(axis=0)))

    def add_gram(self, hessian: Matrix, stiffness: Vector) -> None:
        less, more, pairs = self._parts(stiffness)
        weights, start = np.arange(self.assets), self.first + self.assets
        sizes, levels = self.first + weights, np.arange(start, len(hessian))
        hessian[weights, weights] += less + more
        hessian[weights, sizes] = hessian[sizes, weights] = more - less
        hessian[sizes, sizes], hessian[levels, levels] = less + more + pairs.sum(axis=1), pairs.sum(axis=0)
        hessian[self.first : start, start:], hessian[start:, self.first : start] = -pairs, -pairs.T

    def tied(self, weights: Vector, is_free: Mask, at_kink: Mask) -> Vector:
        """Sizes that share a level become equal: to that of a member which is not free, if there is one."""
        held = weights.nonzero()[0]
        order = held[np.argsort(-np.abs(weights[held]), kind="stable")]
        if len(order) < 2:
            return weights
        levels = self._parts(at_kink)[2][order]
        starts = np.append(True, ~(levels[1:] & levels[:-1]).any(axis=1)).nonzero()[0]
        lengths, sizes = run_lengths(starts, len(order)), np.abs(weights[order])
        pinned = np.maximum.reduceat(sizes * ~is_free[order], starts)
        shared = np.where(pinned > 0, pinned, np.add.reduceat(sizes, starts) / lengths).repeat(lengths)
        weights = weights.copy()
        weights[order] = np.copysign(np.where(is_free[order], shared, sizes), weights[order])
        return weights
