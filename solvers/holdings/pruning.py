"""A first support: pin the weights that matter least, a share at a time, and solve again after each cut."""

import math

import numpy as np

from solvers.arrays import Indices, Mask, Vector
from solvers.effort import Effort
from solvers.engine.optimality import forces, separable_gains
from solvers.engine.scales import Scales
from solvers.holdings.options import CURRENT, ZERO, Options
from solvers.holdings.support import Support, solve_within
from solvers.problem import Problem, Solution
from solvers.quadratic import LowRank

_MOST_ROUNDS = 200


def leverages(problem: Problem) -> Vector:
    """How much a unit of each asset matters: its risk, and its part in the equalities."""
    scales = Scales.of(problem)
    equal = (problem.rows.lower == problem.rows.upper).nonzero()[0]
    rows = problem.rows.block(equal, np.arange(problem.size)) / scales.row_sizes[equal, None]
    sizes: Vector = np.sqrt(scales.deviations**2 + 10 * scales.variance * np.square(rows).sum(axis=0))
    return sizes


def prune(options: Options, relaxed: Solution, effort: Effort) -> tuple[Solution, bool]:
    """The last solution on the way, and whether it meets the limits."""
    problem, cuts, solution = options.problem, _Cuts(options), relaxed
    for _ in range(_MOST_ROUNDS):
        weights = solution.weights
        if options.limits.are_met(weights, options.current):
            return solution, True
        if not cuts.tighten(solution):
            break
        attempts = (
            solve_within(problem, it, weights, solution.multipliers, effort) for it in cuts.supports()
        )
        if not (found := next(filter(None, attempts), None)):
            break
        solution = found
    return solution, False


def drop_small_trades(options: Options, solution: Solution, effort: Effort) -> Solution:
    """Give up the trades that seem not to earn their fixed cost, for as long as that pays."""
    problem, current, fixed = options.problem, options.current, options.limits.fixed
    if not np.any(fixed):
        return solution
    form = problem.quadratic
    # What is left of an asset's risk once the others have made up for it.
    own_risk = form.specific if isinstance(form, LowRank) and form.specific.all() else 0.3 * form.diagonal
    may_stay, share = np.where(current == 0, options.table[ZERO], options.table[CURRENT]) >= 0, 0.5
    for _ in range(_MOST_ROUNDS):
        weights, multipliers = solution.weights, solution.multipliers
        trades = weights - current
        up, down = separable_gains(problem, weights, forces(problem, weights, multipliers), multipliers)
        earnings = (own_risk * np.abs(trades) / 2 - np.where(trades > 0, down, up)) * np.abs(trades)
        assets = ((trades != 0) & may_stay & (earnings < fixed)).nonzero()[0]
        assets = assets[np.argsort((earnings - fixed)[assets], kind="stable")]
        if not len(assets):
            break
        assets = assets[: math.ceil(share * len(assets))]
        trial = weights.copy()
        trial[assets] = current[assets]
        found = solve_within(problem, options.support(options.nearest(trial)), trial, multipliers, effort)
        is_allowed = found and options.limits.are_met(found.weights, current)
        if found and is_allowed and options.value(found.weights) < options.value(weights):
            solution = found
        elif len(assets) == 1:
            break
        else:
            share /= 2
    return solution


class _Cuts:
    """Bounds that tighten, and the sides on which the least gross exposure is sought."""

    def __init__(self, options: Options) -> None:
        self.options, self.leverages = options, leverages(options.problem)
        self.lower, self.upper = options.problem.lower.copy(), options.problem.upper.copy()
        self.may_close = options.table[ZERO] >= 0
        self.may_stay = np.where(options.current == 0, self.may_close, options.table[CURRENT] >= 0)
        self.sides: list[Vector] = []

    def supports(self) -> list[Support]:
        """To be tried in turn."""
        options, none = self.options, np.zeros(len(self.lower), dtype=bool)
        rows = [options.rows_for(none, signs, options.limits.min_gross) for signs in self.sides]
        return [Support(self.lower, self.upper, each) for each in rows or [None]]

    def tighten(self, solution: Solution) -> bool:
        """False if there is nothing left to cut."""
        limits, weights = self.options.limits, solution.weights
        if limits.min_gross:
            self.sides = self._sides(weights)
            if np.abs(weights).sum() < limits.min_gross * (1 - 1e-12):
                return True
        return (
            self._count_by_sector(weights)
            or self._count(weights)
            or self._spread(weights)
            or self._hold_more(solution)
            or self._round(weights)
        )

    def _sides(self, weights: Vector) -> list[Vector]:
        """The weights' own signs; then with some of the smallest turned round. Like assets take turns."""
        alike = np.argsort(self.options.problem.quadratic.times(np.ones(len(weights))), kind="stable")
        turns = 1 - 2.0 * (np.argsort(alike) % 2)
        own = np.where(weights != 0, np.sign(weights), turns)
        ranks = np.argsort(np.argsort(np.abs(weights), kind="stable")) / len(weights)
        guesses = own, np.where(ranks < 1 / 3, -(np.sign(weights.sum()) or 1.0), own), turns
        return [np.where(self.lower >= 0, 1.0, np.where(self.upper <= 0, -1.0, signs)) for signs in guesses]

    def _count(self, weights: Vector) -> bool:
        limits, current, zero = self.options.limits, self.options.current, 0 * weights
        most_held, most_traded = limits.most
        # Closing a position uses up a trade, so the sales that the holdings need are set aside first.
        kept = (current != 0) & ((self.lower != 0) | (self.upper != 0))
        if limits.max_trades is not None and kept.sum() > most_held:
            sizes = np.abs(weights) + np.abs(current)
            return self._pin(zero, self.may_close & kept, sizes, int(kept.sum() - most_held))
        return self._thin(weights, current, self.may_stay, True, most_traded) or self._thin(
            weights, zero, self.may_close, True, most_held
        )

    def _count_by_sector(self, weights: Vector) -> bool:
        cuts = [
            self._thin(weights, 0 * weights, self.may_close, group.labels == label, group.most[label])
            for group in self.options.limits.groups
            for label in (group.held(weights) > group.most).nonzero()[0]
        ]
        return any(cuts)

    def _thin(self, weights: Vector, anchor: Vector, allowed: Mask, among: Mask | bool, most: float) -> bool:
        """Pin about half of those by which too many are away from their anchor."""
        moved = (weights != anchor) & among
        if (excess := moved.sum() - most) <= 0:
            return False
        self._pin(anchor, allowed & among & ~moved, 0 * weights, len(weights))
        count = int(min(excess, max(math.ceil(excess / 2), most // 10)))
        return self._pin(anchor, allowed & moved, np.abs(weights - anchor), count)

    def _pin(self, anchor: Vector, among: Mask, sizes: Vector, count: int) -> bool:
        assets = (among & (self.lower <= anchor) & (anchor <= self.upper)).nonzero()[0]
        assets = assets[np.argsort((sizes * self.leverages)[assets], kind="stable")[:count]]
        self.lower[assets] = self.upper[assets] = anchor[assets]
        return len(assets) > 0

    def _spread(self, weights: Vector) -> bool:
        """Cap the smaller half of the large weights that do not fit under the limit on concentration."""
        limits = self.options.limits
        large = (weights > limits.large).nonzero()[0]
        large = large[np.lexsort((-weights[large], self.lower[large] <= limits.large))]
        surplus = large[weights[large].cumsum() > limits.max_large * (1 + 1e-12)]
        surplus = surplus[len(surplus) // 2 :]
        surplus = surplus[self.lower[surplus] <= limits.large]
        self.upper[surplus] = limits.large
        return len(surplus) > 0

    def _hold_more(self, solution: Solution) -> bool:
        """Hold the assets that come nearest to a position, as many as are missing."""
        options, problem, weights = self.options, self.options.problem, solution.weights
        if not options.limits.min_holdings:
            return False
        idle = options.sign[options.nearest(weights)] == 0
        at = weights[options.asset]
        steps = np.clip(at, options.lower, options.upper) - at
        costs = problem.quadratic.diagonal[options.asset] * steps**2 / 2
        costs -= forces(problem, weights, solution.multipliers)[options.asset] * steps
        costs[options.sign == 0] = np.inf
        least = options.least_by_asset(costs)
        assets = (idle & (least < np.inf)).nonzero()[0]
        missing = max(options.limits.min_holdings - int(np.count_nonzero(~idle)), 0)
        assets = assets[np.argsort(least[assets], kind="stable")[:missing]]
        taken = options.cheapest(costs)[assets]
        self.lower[assets], self.upper[assets] = options.lower[taken], options.upper[taken]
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
        support = options.support(taken)
        assets = np.append(assets, ((support.lower == support.upper) & (distances == 0)).nonzero()[0])
        self.lower[assets], self.upper[assets] = support.lower[assets], support.upper[assets]
        return bool(distances.any())
