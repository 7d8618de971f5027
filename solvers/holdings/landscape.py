"""The best portfolio on any one choice of options, for a problem small enough to hold as a dense matrix."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Indices, Vector
from solvers.effort import Effort
from solvers.engine.scales import Scales
from solvers.holdings.options import Options
from solvers.holdings.small_qp import minimise
from solvers.holdings.support import Support, solve_within

_SLACK = 1e-12  # of the portfolio's size: lets ten weights of at most 0.1 add up to 1
_TOUCHING = 1e-9
_ENGINE_WORK = 6  # a call of the engine, in calls of `minimise`


@dataclass(frozen=True, eq=False)
class Point:
    taken: Indices  # each asset's option
    weights: Vector
    multipliers: Vector  # of `Landscape.slopes`
    gradient: Vector  # of the smooth part
    value: float


class Landscape:
    def __init__(self, options: Options, start: Vector, effort: Effort) -> None:
        self.options, self.effort, self.work = options, effort, 0
        self.problem = problem = options.problem
        self.matrix = problem.quadratic.dense()
        scales = Scales.of(problem)
        self.variance = scales.variance
        self.unit = options.portfolio_size(start)

        lower, upper = options.limit_ends
        self.limits = (np.isfinite(lower) | np.isfinite(upper)).nonzero()[0]
        self.row_sizes = sizes = options.row_sizes[self.limits]
        self.slopes, self.offsets = (part[self.limits] / sizes[:, None] for part in options.rows)
        self.lower, self.upper = lower[self.limits] / sizes, upper[self.limits] / sizes
        self.is_equality = self.lower == self.upper

        # On an option, the charges are `rates * x + fees`. SLOPE counts at its rate for the last holding.
        self.rates, self.fees = np.zeros(len(options.asset)), options.fees
        self.has_fees = bool(options.fees.any())
        if problem.slope:
            self.rates += problem.slope.lambdas[max(int(np.count_nonzero(start)) - 1, 0)] * options.sign
        for kink in problem.kinks:
            rates, fees = options.line_of(kink.restricted(options.asset))
            self.rates, self.fees = self.rates + rates, self.fees + fees
        # A slight pull towards the last point makes a singular or linear objective strictly convex.
        pulls = np.abs(problem.linear[options.asset]) + np.abs(self.rates)
        self.damping = 1e-8 * scales.deviations[options.asset] ** 2 + 1e-6 * pulls / self.unit
        self.damping += 1e-12 * scales.stiffness

    def settle(self, taken: Indices, near: Vector) -> Point | None:
        """The optimum on the options `taken`, or None if they break a constraint."""
        self.work += 1
        options = self.options
        free = (~options.is_pin[taken]).nonzero()[0]
        chosen, size = taken[free], len(free)
        weights = options.lower[taken]
        weights[free] = 0
        slopes, covariances = self.slopes.take(chosen, 1), self.matrix.take(free, 0)
        linear, used = self.problem.linear[free] - self.rates[chosen], np.zeros(len(slopes))
        if weights.any() or self.problem.trading:
            linear -= covariances.dot(weights)
            used = self.slopes.take(taken, 1).dot(weights) + self.offsets.take(taken, 1).sum(axis=1)
        lower, upper, identity = options.lower[chosen], options.upper[chosen], np.eye(size)
        ends = np.concatenate((self.lower - used, used - self.upper, lower, -upper))
        rows = np.concatenate((slopes, -slopes, identity, -identity))
        finite = (ends > -np.inf).nonzero()[0]
        position, duals = lower, np.zeros(len(ends))
        if size:
            # Squared equalities add nothing where they hold, and give riskless assets some curvature.
            fixed = slopes[self.is_equality]
            hessian = covariances.take(free, 1) + (self.variance * fixed.T).dot(fixed)
            hessian.flat[:: size + 1] += self.damping[chosen]
            linear += self.damping[chosen] * near[free]
            linear += self.variance * ends[: len(slopes)][self.is_equality].dot(fixed)
            found = minimise(hessian, linear, rows.take(finite, 0), ends[finite] - _SLACK * self.unit)
            if not found:
                return None
            position, duals[finite] = found
        margins = rows.dot(position) - ends
        if not margins.min(initial=0) >= -_TOUCHING * self.unit:
            return None
        touching = margins[2 * len(slopes) :] <= _TOUCHING * self.unit
        weights[free] = np.where(touching[:size], lower, np.where(touching[size:], upper, position))
        multipliers = duals[len(slopes) : 2 * len(slopes)] - duals[: len(slopes)]
        if self.problem.slope and size:
            return self._with_slope(taken, weights, multipliers)
        return self._point(options.nearest(weights) if touching.any() else taken, weights, multipliers)

    def _with_slope(self, taken: Indices, weights: Vector, multipliers: Vector) -> Point | None:
        self.work += _ENGINE_WORK
        options, count = self.options, self.problem.limit_count
        every = np.zeros(count + 2)
        every[self.limits] = multipliers / self.row_sizes
        support = Support(options.lower[taken], options.upper[taken], options.support(taken).rows)
        solution = solve_within(self.problem, support, weights, every[:count], self.effort)
        if not solution:
            return None
        every[:count] = solution.multipliers
        multipliers = every[self.limits] * self.row_sizes
        return self._point(options.nearest(solution.weights), solution.weights, multipliers)

    def _point(self, taken: Indices, weights: Vector, multipliers: Vector) -> Point:
        held, linear = weights.nonzero()[0], self.problem.linear
        gradient = weights[held].dot(self.matrix.take(held, 0)) - linear
        value = 0.5 * float(weights.dot(gradient - linear)) + self.problem.charges(weights)
        if self.has_fees:
            value += self.options.limits.fees(weights, self.options.current)
        return Point(taken, weights, multipliers, gradient, value)
