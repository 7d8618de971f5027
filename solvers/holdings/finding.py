"""The search for a good support: from the convex optimum to a first one, and from there to better ones."""

from dataclasses import replace

import numpy as np

from solvers.arrays import Vector
from solvers.effort import Effort
from solvers.failures import NotConverged, Unbounded
from solvers.holdings.feasibility import POOLS, Verdict, decide
from solvers.holdings.landscape import Landscape
from solvers.holdings.moves import score_moves
from solvers.holdings.options import Options
from solvers.holdings.parts import part_of
from solvers.holdings.proofs.diving import dive
from solvers.holdings.proofs.relaxation import Relaxation
from solvers.holdings.pruning import drop_small_trades, prune
from solvers.holdings.quadratic_models import QuadraticModels
from solvers.holdings.search import improve, pool_of
from solvers.holdings.support import Support, solve_within
from solvers.problem import Solution

_NODES = 3_000
_MOST_MODELS = 6
_MODEL_SHARE = 0.3  # of a whole search's work, on each model
_EXCHANGES, _EXCHANGE_TRIES = 80, 25  # solves of a curved problem: in all, and without a gain


def find(options: Options, relaxed: Solution, effort: Effort, thoroughness: float = 1) -> Verdict:
    """`relaxed` is the optimum without the limits."""
    if not options.problem.is_quadratic:
        return _CurvedSearch(options, effort, thoroughness).run(relaxed)
    verdict = _first_support(options, relaxed, effort)
    if not verdict.solution:
        return verdict
    if not thoroughness or effort.is_late:
        return verdict
    start, costs = _from_perspective(options, relaxed, verdict.solution, effort)
    return Verdict(improve(options, start, effort, thoroughness, costs))


def _from_perspective(
    options: Options, relaxed: Solution, first: Solution, effort: Effort
) -> tuple[Solution, Vector | None]:
    """A better start, and what the bound rises by if each asset is free, if that relaxation helps."""
    relaxation = Relaxation(options, None, relaxed, effort)
    bound, value = options.problem.objective(relaxed.weights), options.value(first.weights)
    ascent, cells = relaxation.perspective(first), relaxation.cells
    if not (value > bound and relaxation.may_gain(ascent, first.weights, value - bound)):
        return first, None
    peak = ascent.from_root(relaxation.point(relaxed), bound, value, int(np.count_nonzero(first.weights)))
    if not peak.is_worthwhile(bound, value):
        return first, None
    costs = np.where(cells.lower < cells.upper, peak.bound.excess, np.inf).min(axis=0)
    return drop_small_trades(options, dive(relaxation, ascent, peak, first), effort), costs


def solve_near(options: Options, weights: Vector, effort: Effort) -> Solution | None:
    """The optimum on the support of `weights`, if it meets the limits."""
    problem, support = options.problem, options.support(options.nearest(weights))
    found = solve_within(problem, support, weights, np.zeros(problem.limit_count), effort)
    return found if found and options.limits.are_met(found.weights, options.current) else None


def _first_support(options: Options, relaxed: Solution, effort: Effort) -> Verdict:
    if (options.table < 0).all(axis=0).any():
        return Verdict(is_impossible=True)
    guide, is_done = prune(options, relaxed, effort)
    verdict = Verdict(guide) if is_done else decide(options, guide, effort, _NODES, POOLS, keep_near=True)
    return Verdict(drop_small_trades(options, verdict.solution, effort)) if verdict.solution else verdict


class _CurvedSearch:
    """Searches one quadratic model after another. Each support found is solved truly, and sets the prices."""

    def __init__(self, options: Options, effort: Effort, thoroughness: float) -> None:
        self.options, self.effort, self.thoroughness = options, effort, thoroughness
        self.problem, self.models = options.problem, QuadraticModels(options.problem)
        self.best: Solution | None = None

    def run(self, relaxed: Solution) -> Verdict:
        first = self.problem.first_cap
        anchor, prices, seen = relaxed, relaxed.multipliers[first:], set()
        enough, growth = None, 4.0  # the last prices that led to a support within the caps
        for step in range(_MOST_MODELS):
            if self.best and self.effort.is_late:
                break
            touches = step == 0 and self.problem.tails
            model = self.models.touching(relaxed) if touches else self.models.around(anchor.weights, prices)
            verdict = self._search(Options(model, self.options.limits), anchor, afresh=step < 2)
            if not verdict.solution:
                return Verdict(self.best, verdict.is_impossible)
            weights = verdict.solution.weights
            if (key := self.options.nearest(weights).tobytes()) in seen and self.best and step > 1:
                break
            seen.add(key)
            if found := self._offer(weights):
                anchor, enough, prices = found, prices, found.multipliers[first:]
                continue
            is_over = self.problem.limit_values(weights)[first:] > self.problem.limit_ends[1][first:]
            raised = np.where(prices > 0, growth * prices, 0.1 * growth * self.models.natural_prices)
            if enough is not None:
                raised = np.where(enough > prices, np.sqrt(enough * np.maximum(prices, enough / 16)), raised)
            prices, growth = np.where(is_over, raised, prices), growth * (1 if self.best else 2)
            anchor = self.best or verdict.solution
        if self.best:
            self._exchange()
        return Verdict(self.best)

    def _search(self, model: Options, anchor: Solution, afresh: bool) -> Verdict:
        problem, share = model.problem, _MODEL_SHARE * self.thoroughness
        if not afresh and (start := solve_near(model, anchor.weights, self.effort)):
            return Verdict(improve(model, start, self.effort, share))
        anchor = replace(anchor, multipliers=anchor.multipliers[: problem.limit_count], chances=())
        whole = Support(problem.lower, problem.upper)
        try:
            relaxed = solve_within(problem, whole, anchor.weights, anchor.multipliers, self.effort)
        except (Unbounded, NotConverged):
            relaxed = None
        return find(model, relaxed or anchor, self.effort, share)

    def _offer(self, weights: Vector) -> Solution | None:
        found, value = solve_near(self.options, weights, self.effort), self.options.value
        if found and (not self.best or value(found.weights) < value(self.best.weights)):
            self.best = found
        return found

    def _exchange(self) -> None:
        """A local search on the true objective, which tries the moves in the order that a model suggests."""
        left, random = int(_EXCHANGES * self.thoroughness), np.random.default_rng(0)
        while left > 0 and not self.effort.is_late and (start := self.best):
            for weights in self._neighbours(start, min(left, _EXCHANGE_TRIES), random):
                left -= 1
                self._offer(weights)
                if self.best is not start:
                    break
            else:
                return

    def _neighbours(self, solution: Solution, count: int, random: np.random.Generator) -> list[Vector]:
        model, weights = Options(self.models.touching(solution), self.options.limits), solution.weights
        multipliers = solution.multipliers[: model.problem.limit_count]
        assets = pool_of(model, replace(solution, multipliers=multipliers), random)
        part = part_of(model, assets, weights)
        landscape = Landscape(part, weights[assets], self.effort)
        point = landscape.settle(part.nearest(weights[assets]), weights[assets])
        if not point:
            return []
        moves = score_moves(landscape, point, 0.0, np.zeros(len(part.asset), dtype=bool))
        neighbours = []
        for place in np.argsort(moves.changes, axis=None, kind="stable")[:count]:
            if np.isfinite(moves.changes.flat[place]) and (
                found := landscape.settle(moves.applied(part, point.taken, int(place)), point.weights)
            ):
                neighbours.append(weights.copy())
                neighbours[-1][assets] = found.weights
        return neighbours
