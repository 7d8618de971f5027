"""Quadratic stand-ins for problems with risk caps, tails or a 3/2-power cost, on which supports are sought.

Unlike a Taylor expansion they must hold far from where they are built. A cap becomes a price on the variance.
A CVaR becomes the mean loss plus a multiple of the losses' deviation, as it is for elliptical returns.
"""

from dataclasses import replace

import numpy as np

from solvers.arrays import Vector
from solvers.engine.optimality import forces
from solvers.engine.scales import Scales
from solvers.estimators import gram
from solvers.goals import Nearest, QuadraticGoal
from solvers.problem import Problem, Solution
from solvers.risks import Deviation, Tail

_RIDGE = 1e-6  # of the stiffness: keeps a model bounded where only the curved parts bound the problem


def without_caps(problem: Problem) -> Problem:
    return replace(problem, caps=(), members=()) if problem.caps else problem


class QuadraticModels:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.scales = problem, Scales.of(problem)
        self.moments = [_moments(tail) for tail, _ in problem.tails]

    @property
    def natural_prices(self) -> Vector:
        """For each cap, a price at which it weighs about as much as the objective."""
        scales = self.scales
        force = scales.pull + scales.charge + scales.variance * scales.width or 1.0
        return force / scales.row_sizes[self.problem.first_cap :]

    def around(self, weights: Vector, prices: Vector) -> Problem:
        """`prices` are the caps'."""
        problem = self.problem
        model = replace(without_caps(problem), tail=None)
        model = Nearest(weights, _RIDGE * self.scales.stiffness).added_to(model)
        for cap, price in zip(problem.caps, prices, strict=True):
            if price and isinstance(cap.risk, Deviation):
                level = cap.most or 1e-6 * cap.risk.typical
                model = QuadraticGoal.of_risk(cap.risk, price / level).added_to(model)
        for (tail, limit), (mean, spread) in zip(problem.tails, self.moments, strict=True):
            price = tail.scale * (1.0 if limit is None else prices[limit - problem.first_cap])
            if price:
                deviation = max(spread.value(weights), 1e-3 * spread.typical * (self.scales.width or 1.0))
                losses = tail.losses(weights)
                beyond = tail.value(weights) / tail.scale - float(tail.shares @ losses / tail.shares.sum())
                aversion = price * max(beyond / deviation, 0.5) / deviation
                model = QuadraticGoal.of_risk(spread, aversion).added_to(model)
                model = replace(model, linear=model.linear + price * mean)
        return _with_quadratic_impact(model, weights)

    def touching(self, solution: Solution) -> Problem:
        """With the problem's own slopes at its `solution`."""
        weights, multipliers, first = solution.weights, solution.multipliers, self.problem.first_cap
        model = self.around(weights, multipliers[first:])
        if not self.problem.tails:
            return model
        error = forces(self.problem, weights, multipliers, solution.chances)
        error -= forces(model, weights, multipliers[:first])
        return replace(model, linear=model.linear + error)


def _moments(tail: Tail) -> tuple[Vector, Deviation]:
    """The assets' mean returns, and the deviation of the losses."""
    chances = tail.shares / tail.shares.sum()
    mean = chances @ tail.returns
    returns, target = tail.returns - mean, tail.target - chances @ tail.target
    weighted = chances * target
    return mean, Deviation(gram(returns, chances), 0 * mean, weighted @ returns, float(weighted @ target))


def _with_quadratic_impact(model: Problem, weights: Vector) -> Problem:
    """`|d|^1.5` lies under `(sqrt(t) |d| + d^2 / sqrt(t)) / 2`, and touches it at a size of t."""
    trading = model.trading
    if not trading or trading.power is None:
        return model
    sizes = np.abs(weights - trading.current)
    typical = float(sizes[sizes > 0].mean()) if sizes.any() else 1 / len(sizes)
    roots = np.sqrt(np.where(sizes > 0, np.maximum(sizes, 0.1 * typical), typical))
    rate, curvature = trading.power * roots / 2, trading.power / roots
    return replace(
        model,
        quadratic=model.quadratic.shifted(curvature),
        linear=model.linear + curvature * trading.current,
        trading=replace(trading, buy=trading.buy + rate, sell=trading.sell + rate, power=None),
    )
