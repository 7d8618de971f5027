"""Convex measures of risk that are not quadratic, as terms of an objective or under a cap."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.arrays import Indices, Matrix, Vector
from solvers.quadratic import Quadratic


@dataclass(frozen=True, eq=False)
class Deviation:
    """A volatility or a tracking error: the root of `d'Qd - 2 linear'd + constant`, with `d = w - centre`."""

    quadratic: Quadratic
    centre: Vector
    linear: Vector | float = 0.0
    constant: float = 0.0

    def variance_and_pull(self, weights: Vector) -> tuple[float, Vector]:
        """The square of the value, and half of that square's gradient."""
        active = weights - self.centre
        pull = self.quadratic.times(active) - self.linear
        return max(float(active @ (pull - self.linear)) + self.constant, 0.0), pull

    def value(self, weights: Vector) -> float:
        return math.sqrt(self.variance_and_pull(weights)[0])

    def tangent(self, weights: Vector) -> tuple[float, Vector]:
        """The value and a subgradient."""
        variance, pull = self.variance_and_pull(weights)
        return (math.sqrt(variance), pull / math.sqrt(variance)) if variance else (0.0, 0 * pull)

    @cached_property
    def typical(self) -> float:
        """About one asset's value."""
        diagonal = self.quadratic.diagonal
        return math.sqrt(float(np.median(diagonal)) or float(diagonal.max())) or 1.0

    def restricted(self, assets: Indices) -> "Deviation":
        """With all other weights at zero."""
        nearest = np.zeros(len(self.centre))
        nearest[assets] = self.centre[assets]
        variance, pull = self.variance_and_pull(nearest)
        return Deviation(self.quadratic.restricted(assets), self.centre[assets], -pull[assets], variance)


@dataclass(frozen=True, eq=False)
class Tail:
    """`scale` times the CVaR of the losses `target - returns @ w`.

    CVaR is the largest mean loss under any probabilities that are each at most their `shares`.
    """

    returns: Matrix
    target: Vector
    shares: Vector  # each scenario's probability over `1 - confidence`, at most 1
    scale: float = 1.0

    @staticmethod
    def of(returns: Matrix, target: Vector, probabilities: Vector | float, confidence: float) -> "Tail":
        return Tail(returns, target, tail_shares(np.broadcast_to(probabilities, len(target)), confidence))

    def losses(self, weights: Vector) -> Vector:
        return self.target - self.returns @ weights

    def value(self, weights: Vector) -> float:
        losses = self.losses(weights)
        return self.scale * float(worst_case(losses, self.shares) @ losses)

    def tangent(self, weights: Vector) -> tuple[float, Vector]:
        losses = self.losses(weights)
        chances = self.scale * worst_case(losses, self.shares)
        return float(chances @ losses), self.gradient(chances)

    def gradient(self, chances: Vector) -> Vector:
        """Of the mean loss under these probabilities."""
        rows = chances.nonzero()[0]
        gradient: Vector = -(chances[rows] @ self.returns[rows])
        return gradient

    @cached_property
    def typical(self) -> float:
        """About one asset's loss in a bad scenario."""
        sizes = np.abs(self.returns[:: len(self.returns) // 64 + 1]).max(axis=0)
        return float(np.median(sizes)) or float(np.abs(self.returns).max()) or 1.0

    def restricted(self, assets: Indices) -> "Tail":
        return replace(self, returns=self.returns.take(assets, 1))


def tail_shares(probabilities: Vector, confidence: float) -> Vector:
    """A confidence of 1 allows all the probability on any one scenario that can happen."""
    shares: Vector = np.minimum(probabilities / probabilities.sum() / max(1 - confidence, 1e-300), 1.0)
    return shares


def worst_case(losses: Vector, shares: Vector) -> Vector:
    """The probabilities that give the CVaR: full shares from the worst loss down, until they add up to 1."""
    worst, theirs = _in_the_tail(losses, shares)
    chances = np.zeros(len(losses))
    chances[worst] = theirs
    return chances


def _in_the_tail(losses: Vector, shares: Vector) -> tuple[Indices, Vector]:
    """The worst scenarios, in order, and their chances, of which some may be 0."""
    smallest, gains = float(shares.min()), -losses
    count = int(1 / smallest) + 2 if smallest * len(losses) > 2 else len(losses)
    worst = gains.argpartition(count)[:count] if count < len(losses) else np.arange(len(losses))
    worst = worst[gains[worst].argsort(kind="stable")]
    shares = shares[worst]
    left = 1 - (shares.cumsum() - shares)
    # 1 - 0.95 is not exactly 0.05, and its rounding must not let one more scenario in.
    return worst, np.minimum(left, shares) * (left > 1e-12) + 0.0


def tail_figures(losses: Vector, shares: Vector) -> tuple[float, float]:
    """The CVaR, and the value at risk: the least loss that counts in it."""
    worst, chances = _in_the_tail(losses, shares)
    return float(chances.dot(losses[worst])) + 0.0, float(losses[worst[chances > 0][-1]]) + 0.0


def even_tail_figures(returns: Vector, confidence: float) -> tuple[float, float]:
    """The same for returns that are equally likely, which need no sorting."""
    length = max(len(returns) * (1 - confidence), 1.0)
    whole = math.ceil(length * (1 - 1e-12)) - 1  # so many count in full, before the last that counts
    worst = returns.copy()
    worst.partition(whole)
    edge = worst.item(whole)
    return 0.0 - (edge + float((worst[:whole] - edge).sum()) / length), 0.0 - edge


@dataclass(frozen=True, eq=False)
class Cap:
    """`risk(w) <= most`."""

    name: str
    risk: Deviation | Tail
    most: float
