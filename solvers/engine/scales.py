"""A problem's own units, which make every tolerance relative, for daily returns and dollars alike."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Vector, highest
from solvers.problem import Problem


@dataclass(frozen=True, eq=False)
class Scales:
    deviations: Vector  # sqrt(Q_ii), kept above zero
    variance: float  # a typical Q_ii
    stiffness: float  # the objective's typical change in slope across a portfolio's width
    row_sizes: Vector  # the largest coefficient of each limit
    charge: float  # the steepest slope of the penalty and costs
    pull: float  # the largest linear coefficient
    width: float  # the least gross exposure that the constraints suggest; 0 if they suggest none

    @staticmethod
    def of(problem: Problem) -> "Scales":
        diagonal = problem.quadratic.diagonal
        # The median, as one bad price can raise the mean a thousandfold.
        variance = float(np.sort(diagonal)[len(diagonal) // 2]) or float(diagonal.max())
        rows, sizes = problem.rows, row_sizes(problem)
        width = max([0.0, *(np.maximum(rows.lower, -rows.upper) / rows.sizes).tolist()])
        charge = float(problem.slope.lambdas[0]) if problem.slope else 0.0
        for kink in problem.kinks:
            charge += float(np.maximum(kink.below, kink.above).max())
        if problem.trading:
            width = max(width, float(np.abs(problem.trading.current).sum()))
            if problem.trading.power is not None:
                charge += float(problem.trading.power.max() * np.sqrt(width))
        pull = highest(np.abs(problem.linear))
        if problem.tail:
            pull += problem.tail.scale * problem.tail.typical
        reach = width or _reach(problem)
        stiffness = (variance + (pull + charge) / reach) or 1.0
        variance = variance or stiffness
        deviations = np.sqrt(np.maximum(diagonal, 1e-8 * variance))
        return Scales(deviations, variance, stiffness, sizes, charge, pull, width)

    def force_sizes(self, weights: Vector, multipliers: Vector) -> Vector:
        """For each asset, the size of the terms in its optimality condition.

        As |Q_ij| <= deviations_i deviations_j, the first term bounds the gradient's. Charges and
        multipliers count for a hundredth: they often cancel, and must not hide an error in the rest.
        """
        risk = float(self.deviations.dot(np.abs(weights)))
        cancelling = self.charge + float(np.abs(multipliers).dot(self.row_sizes))
        sizes: Vector = self.deviations * risk + (self.pull + 0.01 * cancelling + 1e-300)
        return sizes

    def limit_sizes(self, weights: Vector) -> Vector:
        """For each limit, the size of the terms that are added up in it."""
        return self.row_sizes * (max(float(np.abs(weights).sum()), self.width) + 1e-300)


def row_sizes(problem: Problem) -> Vector:
    others = [1.0] * len(problem.all_sums) + [cap.risk.typical for cap in problem.caps]
    return np.concatenate((problem.rows.sizes, others))


def _reach(problem: Problem) -> float:
    """How large the bounds let a portfolio grow."""
    widest = float(np.maximum(problem.upper, -problem.lower).max())
    return min(widest, problem.max_gross) or np.inf
