"""A first support: pin the weights that matter least, a share at a time, and solve again after each cut."""

import math

import numpy as np

from solvers.arrays import Indices, Mask, Vector
from solvers.effort import Effort
from solvers.engine.scales import Scales
from solvers.holdings.options import CURRENT, ZERO, Options
from solvers.holdings.parts import solve_within
from solvers.problem import Problem, Solution

_MOST_ROUNDS = 200


def leverages(problem: Problem) -> Vector:
    """How much a unit of each asset matters: its risk, and its part in the equalities."""
    scales = Scales.of(problem)
    equal = (problem.rows.lower == problem.rows.upper).nonzero()[0]
    rows = problem.rows.dense[equal] / scales.row_sizes[equal, None]
    sizes: Vector = np.sqrt(scales.deviations**2 + 10 * scales.variance * np.square(rows).sum(axis=0))
    return sizes


def prune(options: Options, relaxed: Solution, effort: Effort) -> tuple[Solution, bool]:
    """The last solution on the way, and whether it meets the limits."""
    problem, cuts, solution = options.problem, _Cuts(options), relaxed
    for _ in range(_MOST_ROUNDS):
        if options.limits.are_met(solution.weights, options.current):
            return solution, True
        if not cuts.tighten(solution.weights):
            break
        found = solve_within(problem, cuts.lower, cuts.upper, solution.weights, solution.multipliers, effort)
        if not found:
            break
        solution = found
    return solution, False


class _Cuts:
    """Bounds that only ever tighten."""

    def __init__(self, options: Options) -> None:
        self.options, self.leverages = options, leverages(options.problem)
        self.lower, self.upper = options.problem.lower.copy(), options.problem.upper.copy()
        self.may_close = options.table[ZERO] >= 0
        self.may_stay = np.where(options.current == 0, self.may_close, options.table[CURRENT] >= 0)

    def tighten(self, weights: Vector) -> bool:
        """False if there is nothing left to cut."""
        limits, current, zero = self.options.limits, self.options.current, 0 * weights
        most_held, most_traded = limits.most
        # Closing a position uses up a trade, so the sales that the holdings need are set aside first.
        kept = (current != 0) & ((self.lower != 0) | (self.upper != 0))
        if limits.max_trades is not None and kept.sum() > most_held:
            sizes = np.abs(weights) + np.abs(current)
            return self._pin(zero, self.may_close & kept, sizes, int(kept.sum() - most_held))
        for anchor, allowed, most in (current, self.may_stay, most_traded), (zero, self.may_close, most_held):
            moved = weights != anchor
            if (excess := moved.sum() - most) > 0:
                self._pin(anchor, allowed & ~moved, zero, len(weights))
                count = int(min(excess, max(math.ceil(excess / 2), most // 10)))
                return self._pin(anchor, allowed & moved, np.abs(weights - anchor), count)
        return self._round(weights)

    def _pin(self, anchor: Vector, among: Mask, sizes: Vector, count: int) -> bool:
        assets = (among & (self.lower <= anchor) & (anchor <= self.upper)).nonzero()[0]
        assets = assets[np.argsort((sizes * self.leverages)[assets], kind="stable")[:count]]
        self.lower[assets] = self.upper[assets] = anchor[assets]
        return len(assets) > 0

    def _round(self, weights: Vector) -> bool:
        """Settle the half of the too small positions and trades that are nearest to an option, pins first."""
        options = self.options
        taken = options.nearest(weights)
        distances = options.distances(weights)[taken]
        assets: Indices = distances.nonzero()[0]
        if (pinned := options.is_pin[taken[assets]]).any():
            assets = assets[pinned]
        assets = assets[np.argsort(distances[assets], kind="stable")[: (len(assets) + 1) // 2]]
        lower, upper = options.widest_bounds(taken)
        assets = np.append(assets, ((lower == upper) & (distances == 0)).nonzero()[0])
        self.lower[assets], self.upper[assets] = lower[assets], upper[assets]
        return bool(distances.any())
