"""Charges and limits that are piecewise linear in each weight, and the one table of their kinks.

A LASSO, a borrow cost and the gross, long and short limits have their kinks at zero; trading costs and the
turnover limit have theirs at the current weights. The engine reads only the table.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from solvers.arrays import Indices, Matrix, Vector

PerWeight = Vector | float


def _at(values: PerWeight, assets: Indices) -> PerWeight:
    return values[assets] if isinstance(values, np.ndarray) else values


@dataclass(eq=False, slots=True)  # not frozen, which would slow the many that each face makes
class Hinge:
    """`sum below_i max(centre_i - w_i, 0) + above_i max(w_i - centre_i, 0)`; no rate is negative."""

    centre: PerWeight
    below: PerWeight
    above: PerWeight

    def terms(self, weights: Vector) -> Vector:
        offsets = weights - self.centre
        terms: Vector = np.maximum(self.above * offsets, -self.below * offsets)
        return terms

    def value(self, weights: Vector) -> float:
        return float(self.terms(weights).sum())

    def slopes(self, weights: Vector) -> Vector:
        """0 at the kink itself."""
        slopes: Vector = (weights > self.centre) * self.above - (weights < self.centre) * self.below
        return slopes

    def restricted(self, assets: Indices) -> "Hinge":
        return Hinge(_at(self.centre, assets), _at(self.below, assets), _at(self.above, assets))

    def padded(self, size: int, more: int) -> "Hinge":
        """Followed by `more` unknowns that it does not count."""

        def longer(values: PerWeight) -> Vector:
            return np.append(np.broadcast_to(values, size), np.zeros(more))

        centre = longer(self.centre) if isinstance(self.centre, np.ndarray) else self.centre
        return Hinge(centre, longer(self.below), longer(self.above))


@dataclass(frozen=True, eq=False)
class SumLimit:
    """`hinge(w) <= most`, where each rate is 0 or 1."""

    name: str
    hinge: Hinge
    most: float


@dataclass(eq=False)
class Kink:
    """Everything that bends at one centre."""

    centre: PerWeight
    below: PerWeight = 0.0
    above: PerWeight = 0.0
    limits: dict[int, Hinge] = field(default_factory=dict)  # by position among the multipliers

    def rates(self, multipliers: Vector) -> tuple[PerWeight, PerWeight]:
        """Below and above the centre, in the Lagrangian."""
        below, above = self.below, self.above
        for limit, hinge in self.limits.items():
            if price := multipliers[limit]:
                below, above = below + price * hinge.below, above + price * hinge.above
        return below, above

    def restricted(self, assets: Indices) -> Hinge:
        return Hinge(_at(self.centre, assets), _at(self.below, assets), _at(self.above, assets))

    @property
    def is_charged(self) -> bool:
        return bool(np.count_nonzero(self.below) or np.count_nonzero(self.above))


def table_of(charges: Iterable[Hinge], limits: dict[int, Hinge]) -> list[Kink]:
    kinks: list[Kink] = []

    def kink_at(centre: PerWeight) -> Kink:
        for kink in kinks:
            if kink.centre is centre or (
                np.ndim(kink.centre) == np.ndim(centre) and np.array_equal(kink.centre, centre)
            ):
                return kink
        kinks.append(Kink(centre))
        return kinks[-1]

    for charge in charges:
        kink = kink_at(charge.centre)
        kink.below, kink.above = kink.below + charge.below, kink.above + charge.above
    for limit, hinge in limits.items():
        kink_at(hinge.centre).limits[limit] = hinge
    return kinks


def breakpoints(kinks: list[Kink], size: int) -> Matrix:
    """Kinks x assets: each asset's centres in rising order."""
    centres = np.empty((len(kinks), size))
    for place, kink in enumerate(kinks):
        centres[place] = kink.centre
        # An insertion sort: NumPy's own is slow along so short an axis.
        for at in range(place, 0, -1):
            pair = centres[at - 1], centres[at]
            centres[at - 1], centres[at] = np.minimum(*pair), np.maximum(*pair)
    return centres


def slopes_above(hinges: Iterable[Hinge | Kink], points: Vector) -> Vector:
    """The slope of the sum of the hinges just above each point."""
    slopes = np.zeros(points.shape)
    for hinge in hinges:
        slopes += np.where(points >= hinge.centre, hinge.above, -hinge.below)
    return slopes


@dataclass(frozen=True, eq=False)
class Pieces:
    """Each unknown's range, cut at its kinks, so that everything piecewise linear becomes linear.

    An unknown is the sum of one position in each of its pieces, less its offset. Convex charges fill the
    pieces in order, so nothing need enforce that.
    """

    owner: Indices
    left: Vector
    right: Vector
    offsets: Vector  # one for each unknown

    @staticmethod
    def of(lower: Vector, upper: Vector, centres: Matrix) -> "Pieces":
        """`centres` are as `breakpoints` gives them. An unknown with equal bounds has no piece."""
        edges = np.vstack([lower, np.minimum(np.maximum(centres, lower), upper), upper])
        flat = (edges[:-1] < edges[1:]).ravel().nonzero()[0]
        owner, left, right = flat % len(lower), edges.take(flat), edges[1:].take(flat)
        inner = np.bincount(owner, np.where(left > lower[owner], left, 0), len(lower)).astype(float)
        return Pieces(owner, left, right, inner - np.where(lower < upper, 0, lower))

    def added_up(self, by_piece: Vector) -> Vector:
        return np.bincount(self.owner, by_piece, len(self.offsets)).astype(float, copy=False)

    def totals(self, positions: Vector) -> Vector:
        return self.added_up(positions) - self.offsets

    def filled(self, values: Vector) -> Vector:
        """The positions at which the unknowns have these values."""
        return np.minimum(np.maximum(values.take(self.owner), self.left), self.right)

    def slopes(self, hinge: Hinge | Kink) -> Vector:
        part = hinge.restricted(self.owner)
        return np.where(self.left >= part.centre, part.above, -part.below)
