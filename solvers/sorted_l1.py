"""The SLOPE penalty and its proximal operator."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from solvers.arrays import Indices, Vector


@dataclass(frozen=True, eq=False)
class SortedL1:
    """The sum of lambdas[i] times the i-th largest |weight|. Unknowns beyond the last lambda take no part."""

    lambdas: Vector  # non-increasing, non-negative

    def value(self, weights: Vector) -> float:
        return float(self.lambdas @ np.sort(np.abs(weights[: len(self.lambdas)]))[::-1])

    def prox(self, point: Vector) -> Vector:
        """The minimiser of `value(w) + |w - point|^2 / 2`: shrink the sorted sizes, then pool them."""
        sizes = np.abs(point)
        order = sizes[: len(self.lambdas)].argsort()
        shrunk = isotonic_regression(sizes[order] - self.lambdas[::-1])["x"]
        sizes[order] = np.maximum(shrunk, 0, out=shrunk)
        return np.copysign(sizes, point, out=sizes)

    def restricted(self, assets: Indices) -> "SortedL1":
        """With all other weights at zero."""
        return SortedL1(self.lambdas[: np.count_nonzero(assets < len(self.lambdas))])


def quantile_lambdas(assets: int, q: float) -> Vector:
    """`Phi^-1(1 - q i / 2N)` for i = 1..N, scaled so that the first is 1."""
    quantiles: Vector = -ndtri(q * np.arange(1, assets + 1) / (2 * assets))
    return quantiles / float(quantiles[0])


def run_starts(values: Vector) -> Indices:
    """Where each run of equal values begins."""
    begins = np.empty(len(values), dtype=bool)
    begins[:1] = True
    np.not_equal(values[1:], values[:-1], out=begins[1:])
    return begins.nonzero()[0]


def run_lengths(starts: Indices, total: int) -> Indices:
    """As `np.diff(starts, append=total)`, whose checks cost more than the work."""
    lengths = np.empty_like(starts)
    lengths[:-1], lengths[-1:] = starts[1:], total
    return lengths - starts


def ranked_by_size(weights: Vector) -> tuple[Indices, Indices]:
    """The held assets, the largest first, and where among them each group of equal |weight| begins."""
    held = weights.nonzero()[0]
    order = held[(-np.abs(weights[held])).argsort(kind="stable")]
    return order, run_starts(np.abs(weights[order]))


def groups_by_size(weights: Vector) -> list[Indices]:
    """The held assets in groups of exactly equal |weight|, the largest first."""
    order, starts = ranked_by_size(weights)
    return [order[start:end] for start, end in pairwise([*starts.tolist(), len(order)])]
