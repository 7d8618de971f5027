"""The smooth part of an objective: what a portfolio is for, before penalties and costs."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.problem import Problem, Rows
from solvers.quadratic import LowRank, Quadratic


def diagonal_form(diagonal: Vector) -> Quadratic:
    return LowRank(np.zeros((len(diagonal), 0)), diagonal)


def goalless(rows: Rows, lower: Vector, upper: Vector) -> Problem:
    """Constraints alone. Its quadratic stays diagonal, whatever ridge or impact is added, until a goal is."""
    return Problem(diagonal_form(np.zeros(len(lower))), np.zeros(len(lower)), rows, lower, upper)


@dataclass(frozen=True, eq=False)
class QuadraticGoal:
    """`w'Qw/2 - linear'w + constant`."""

    quadratic: Quadratic
    linear: Vector
    constant: float = 0.0

    def value(self, weights: Vector) -> float:
        return float(weights @ (0.5 * self.quadratic.times(weights) - self.linear)) + self.constant

    def added_to(self, problem: Problem) -> Problem:
        diagonal = problem.quadratic.diagonal
        return replace(
            problem,
            quadratic=self.quadratic.shifted(diagonal) if diagonal.any() else self.quadratic,
            linear=problem.linear + self.linear,
            constant=problem.constant + self.constant,
        )


@dataclass(frozen=True, eq=False)
class Nearest:
    """`stiffness |w - target|^2 / 2`: as near to given weights as constraints, costs and penalties allow."""

    target: Vector
    stiffness: float = 1.0

    def value(self, weights: Vector) -> float:
        return 0.5 * self.stiffness * float(np.square(weights - self.target).sum())

    def added_to(self, problem: Problem) -> Problem:
        form = diagonal_form(np.full(len(self.target), self.stiffness))
        return QuadraticGoal(form, self.stiffness * self.target, self.value(0 * self.target)).added_to(
            problem
        )


@dataclass(frozen=True, eq=False)
class Replication:
    """The expected loss of the differences `returns @ w - target`: a clone, or a hedge of minus `target`."""

    returns: Matrix
    target: Vector
    probabilities: Vector | float
    gram: Quadratic  # of `returns` under `probabilities`
    loss: Literal["squared", "downside", "huber"] = "squared"
    threshold: float | None = None  # Huber's; None until it is chosen

    def differences(self, weights: Vector) -> Vector:
        return self.returns @ weights - self.target

    def slopes(self, differences: Vector) -> Vector:
        """The loss's derivative: the differences themselves wherever it is quadratic."""
        if self.loss == "downside":
            return np.minimum(differences, 0)
        if self.loss == "huber" and self.threshold is not None:
            return np.clip(differences, -self.threshold, self.threshold)
        return differences

    def value(self, weights: Vector) -> float:
        differences = self.differences(weights)
        slopes = self.slopes(differences)
        return float(np.sum(self.probabilities * slopes * (differences - slopes / 2)))

    def added_to(self, problem: Problem) -> Problem:
        """With the squared loss; `solvers.robust_loss` starts from there for the others."""
        weighted = self.probabilities * self.target
        return QuadraticGoal(self.gram, weighted @ self.returns, float(weighted @ self.target) / 2).added_to(
            problem
        )


@dataclass(frozen=True, eq=False)
class FrontierPoint:
    """The mean-variance portfolio with the given volatility or, with None, the best Sharpe ratio."""

    covariance: Quadratic
    mean: Vector
    volatility: float | None
    risk_free: float = 0.0

    @property
    def natural_risk_aversion(self) -> float:
        """One at which risk and return weigh about the same."""
        return (float(np.abs(self.mean).max()) or 1.0) / (float(np.median(self.covariance.diagonal)) or 1.0)

    def at(self, risk_aversion: float) -> QuadraticGoal:
        return QuadraticGoal(self.covariance.scaled(risk_aversion), self.mean)


PlainGoal = QuadraticGoal | Nearest | Replication
Goal = PlainGoal | FrontierPoint
