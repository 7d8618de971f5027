"""The penalties. Those with a `strength` are rescaled by `dataclasses.replace`."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Vector
from solvers.problem import Problem
from solvers.sorted_l1 import SortedL1


@dataclass(frozen=True, eq=False)
class Lasso:
    strength: float
    weights: Vector

    def value(self, weights: Vector) -> float:
        return self.strength * float(self.weights @ np.abs(weights))

    def added_to(self, problem: Problem) -> Problem:
        return problem.with_l1(self.strength * self.weights) if self.strength else problem


@dataclass(frozen=True)
class Ridge:
    strength: float

    def value(self, weights: Vector) -> float:
        return self.strength * float(weights @ weights)

    def added_to(self, problem: Problem) -> Problem:
        return problem.with_ridge(self.strength)


@dataclass(frozen=True, eq=False)
class ElasticNet:
    l1: Vector
    l2: Vector

    def value(self, weights: Vector) -> float:
        return float(self.l1 @ np.abs(weights) + self.l2 @ weights**2)

    def added_to(self, problem: Problem) -> Problem:
        return problem.with_l1(self.l1).with_ridge(self.l2)


@dataclass(frozen=True, eq=False)
class Slope:
    strength: float
    shape: Vector  # the lambdas at strength 1

    def value(self, weights: Vector) -> float:
        return self.strength * SortedL1(self.shape).value(weights)

    def added_to(self, problem: Problem) -> Problem:
        lambdas = self.strength * self.shape
        if lambdas[0] == lambdas[-1]:
            return Lasso(self.strength, self.shape).added_to(problem)
        return replace(problem, slope=SortedL1(lambdas))


@dataclass(frozen=True)
class Scad:
    """Its slope is `strength` up to a size of `strength`, and falls to 0 at `a` times that (Fan and Li)."""

    strength: float
    a: float = 3.7

    def value(self, weights: Vector) -> float:
        sizes = np.minimum(np.abs(weights), self.a * self.strength)
        return float(
            np.sum(self.strength * sizes - np.maximum(sizes - self.strength, 0) ** 2 / (2 * (self.a - 1)))
        )

    def slopes(self, sizes: Vector) -> Vector:
        return np.clip((self.a * self.strength - sizes) / (self.a - 1), 0, self.strength)


@dataclass(frozen=True)
class Log:
    strength: float
    gamma: float

    def value(self, weights: Vector) -> float:
        return self.strength * float(np.log1p(np.abs(weights) / self.gamma).sum())

    def slopes(self, sizes: Vector) -> Vector:
        return self.strength / (sizes + self.gamma)


ConcavePenalty = Scad | Log
Penalty = Lasso | Ridge | ElasticNet | Slope | ConcavePenalty
