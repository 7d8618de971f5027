"""The smooth part of an objective: what a portfolio is for, before penalties and costs."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.problem import Problem, Rows
from solvers.quadratic import Quadratic, diagonal_form, summed
from solvers.risks import Deviation, Tail


def goalless(rows: Rows, lower: Vector, upper: Vector, **limits: Any) -> Problem:
    """Constraints alone. Its quadratic stays diagonal, whatever ridge or impact is added, until a goal is."""
    return Problem(diagonal_form(np.zeros(len(lower))), np.zeros(len(lower)), rows, lower, upper, **limits)


@dataclass(frozen=True, eq=False)
class ExpectedReturn:
    """`excess'w + cash`: each asset earns its excess over what the whole would earn in cash."""

    excess: Vector
    cash: float = 0.0

    def value(self, weights: Vector) -> float:
        return float(self.excess @ weights) + self.cash


@dataclass(frozen=True, eq=False)
class QuadraticGoal:
    """`(w - centre)'Q(w - centre)/2 - linear'w + constant`."""

    quadratic: Quadratic
    linear: Vector
    constant: float = 0.0
    centre: Vector | None = None

    @staticmethod
    def of_risk(risk: Deviation, aversion: float = 1.0) -> "QuadraticGoal":
        """`aversion / 2` times the deviation's square."""
        linear = aversion * risk.linear + np.zeros(len(risk.centre))
        quadratic = risk.quadratic if aversion == 1 else risk.quadratic.scaled(aversion)
        constant = aversion * risk.constant / 2 + float(linear.dot(risk.centre))
        centre = risk.centre if np.count_nonzero(risk.centre) else None
        return QuadraticGoal(quadratic, linear, constant, centre)

    def less(self, reward: ExpectedReturn) -> "QuadraticGoal":
        return replace(self, linear=self.linear + reward.excess, constant=self.constant - reward.cash)

    def value(self, weights: Vector) -> float:
        active = weights if self.centre is None else weights - self.centre
        return float(0.5 * active @ self.quadratic.times(active) - self.linear @ weights) + self.constant

    def added_to(self, problem: Problem) -> Problem:
        linear, constant = problem.linear + self.linear, problem.constant + self.constant
        if self.centre is not None:
            pull = self.quadratic.times(self.centre)
            linear, constant = linear + pull, constant + float(pull @ self.centre) / 2
        quadratic = summed(problem.quadratic, self.quadratic)
        return problem.with_smooth_part(quadratic, linear, constant)


@dataclass(frozen=True, eq=False)
class TailGoal:
    """A multiple of the CVaR, less any expected return."""

    tail: Tail
    reward: ExpectedReturn

    def value(self, weights: Vector) -> float:
        return self.tail.value(weights) - self.reward.value(weights)

    def added_to(self, problem: Problem) -> Problem:
        linear, constant = problem.linear + self.reward.excess, problem.constant - self.reward.cash
        return replace(problem, tail=self.tail, linear=linear, constant=constant)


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

    @property
    def deviation(self) -> Deviation:
        """The root mean square of the differences."""
        weighted = self.probabilities * self.target
        zero = np.zeros(self.returns.shape[1])
        return Deviation(self.gram, zero, weighted @ self.returns, float(weighted @ self.target))

    def added_to(self, problem: Problem) -> Problem:
        """With the squared loss; `solvers.robust_loss` starts from there for the others."""
        return QuadraticGoal.of_risk(self.deviation).added_to(problem)


@dataclass(frozen=True, eq=False)
class FrontierPoint:
    """The mean-variance portfolio with the given volatility or, with None, the best Sharpe ratio."""

    risk: Deviation
    reward: ExpectedReturn
    volatility: float | None
    risk_free: float = 0.0
    least_charges: float | None = None  # if they are not to be found from the constraints at hand

    @property
    def natural_risk_aversion(self) -> float:
        """One at which risk and return weigh about the same."""
        return (float(np.abs(self.reward.excess).max()) or 1.0) / self.risk.typical**2

    def at(self, risk_aversion: float) -> QuadraticGoal:
        return QuadraticGoal.of_risk(self.risk, risk_aversion).less(self.reward)


PlainGoal = QuadraticGoal | Nearest | Replication | TailGoal
Goal = PlainGoal | FrontierPoint
