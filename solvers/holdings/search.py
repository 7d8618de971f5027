"""Improving a support, on one pool of assets after another, within a fixed amount of work."""

import numpy as np

from solvers.arrays import Indices, Vector
from solvers.effort import Effort
from solvers.engine.optimality import forces, separable_gains
from solvers.holdings.landscape import Landscape
from solvers.holdings.options import Options
from solvers.holdings.parts import part_of
from solvers.holdings.pruning import leverages
from solvers.holdings.support import solve_within
from solvers.holdings.swaps import suits_swaps, swapped
from solvers.holdings.tabu import TabuSearch
from solvers.problem import Solution

_POOL = 500
_MOST_FREE = 120  # of a pool's assets, on segments
_MOST_ROUNDS = 6
_MOST_WORK = 5_000
_FINALISTS = 3
_GENERAL_SHARE = 0.4  # of the work, where the lean search can do the rest


def improve(
    options: Options, solution: Solution, effort: Effort, thoroughness: float = 1, costs: Vector | None = None
) -> Solution:
    """`costs` say how unlikely each asset is to be free in a good support."""
    problem, random = options.problem, np.random.default_rng(0)
    free = int(np.count_nonzero(~options.is_pin[options.nearest(solution.weights)]))
    rounds = min(max(1, 2 * problem.size // (_POOL + 1), 2 * free // (_MOST_FREE + 1)), _MOST_ROUNDS)
    # With few holdings a step is cheap and each choice matters; with many, local optima differ little.
    work = thoroughness * min(_MOST_WORK, 80 * problem.size, 500 + 1e9 / (1 + free) ** 4) / rounds**0.5
    for _ in range(rounds):
        solution = _search_pool(
            options,
            solution,
            pool_of(options, solution, random, costs),
            work,
            random,
            effort,
            costs is not None,
        )
    return solution


def _search_pool(
    options: Options,
    solution: Solution,
    assets: Indices,
    work: float,
    random: np.random.Generator,
    effort: Effort,
    is_guided: bool,
) -> Solution:
    problem, weights = options.problem, solution.weights.copy()
    part = part_of(options, assets, weights)
    landscape = Landscape(part, weights[assets], effort)
    start = landscape.settle(part.nearest(weights[assets]), weights[assets])
    is_lean = start and not is_guided and suits_swaps(landscape, start)
    records = (
        TabuSearch(landscape, random).run(start, work * (_GENERAL_SHARE if is_lean else 1)) if start else []
    )
    if is_lean:
        records += swapped(landscape, records[-1], work, random)
    effort.iterations += landscape.work
    # The search works to nine digits, so the engine can still find its best point infeasible.
    for point in records[::-1][:_FINALISTS]:
        weights[assets] = point.weights
        support = options.support(options.nearest(weights))
        found = solve_within(problem, support, weights, solution.multipliers, effort)
        if found and options.limits.are_met(found.weights, options.current):
            return min(solution, found, key=lambda each: options.value(each.weights))
    return solution


def pool_of(
    options: Options, solution: Solution, random: np.random.Generator, costs: Vector | None = None
) -> Indices:
    """The free assets that are nearest to a pin, and pinned ones that are pulled hard or cheap to move."""
    problem, weights = options.problem, solution.weights
    is_free = ~options.is_pin[options.nearest(weights)]
    if problem.size <= _POOL and is_free.sum() <= _MOST_FREE:
        return np.arange(problem.size)
    sizes = leverages(problem)
    noise = random.lognormal(0, 0.4, problem.size)
    free = is_free.nonzero()[0]
    margins = np.minimum(np.abs(weights), np.abs(weights - options.current)) * sizes * noise
    free = free[np.argsort(margins[free], kind="stable")[:_MOST_FREE]]
    force = forces(problem, weights, solution.multipliers)
    pulls = np.maximum(*separable_gains(problem, weights, force, solution.multipliers)) / sizes * noise
    pulls = pulls if costs is None else -costs * noise
    pinned = (~is_free).nonzero()[0]
    pinned = pinned[np.argsort(-pulls[pinned], kind="stable")]
    held = pinned[options.current[pinned] != 0]
    held = held[np.argsort((np.abs(options.current) * noise)[held], kind="stable")[: _POOL // 5]]
    return np.unique(np.concatenate((free, held, pinned[: _POOL - len(free) - len(held)])))
