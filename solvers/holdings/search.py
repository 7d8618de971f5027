"""Improving a support, on one pool of assets after another, within a fixed amount of work."""

import numpy as np

from solvers.arrays import Indices
from solvers.effort import Effort
from solvers.engine.optimality import forces, separable_gains
from solvers.holdings.landscape import Landscape
from solvers.holdings.options import Options
from solvers.holdings.parts import part_of, solve_within
from solvers.holdings.pruning import leverages
from solvers.holdings.tabu import Walk
from solvers.problem import Solution

_POOL = 500
_MOST_FREE = 120  # of a pool's assets, on segments
_MOST_ROUNDS = 6


def improve(options: Options, solution: Solution, effort: Effort) -> Solution:
    problem, random = options.problem, np.random.default_rng(0)
    free = np.count_nonzero(~options.is_pin[options.nearest(solution.weights)])
    rounds = min(max(problem.size // 300, int(free) // 60), _MOST_ROUNDS) if problem.size > _POOL or free > _MOST_FREE else 1
    rounds = max(rounds, 1)
    for _ in range(rounds):
        assets = _pool(options, solution, random)
        part = Options(*part_of(problem, options.limits, assets, solution.weights))
        weights = solution.weights[assets]
        landscape = Landscape(part, weights, effort)
        start = landscape.settle(part.nearest(weights), weights)
        if not start:
            continue
        records = Walk(landscape, start, random).run(_work(min(int(free), _MOST_FREE), len(assets)) / rounds**0.5)
        effort.iterations += landscape.work
        # The walk works to nine digits, so the engine can still find its best point infeasible.
        for point in records[:-4:-1]:
            weights = solution.weights.copy()
            weights[assets] = point.weights
            lower, upper = options.widest_bounds(options.nearest(weights))
            if found := solve_within(problem, lower, upper, weights, solution.multipliers, effort):
                solution = min(solution, found, key=lambda each: problem.objective(each.weights))
                break
    return solution


def _work(free, size):
    return min(4000, 50 * size, 4000 * (15 / max(free, 1)) ** 2 + 100)


def _pool(options: Options, solution: Solution, random: np.random.Generator) -> Indices:
    """The assets on segments that are nearest to a pin, and pinned ones that are pulled hard or cheap to move."""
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
    pinned = (~is_free).nonzero()[0]
    pinned = pinned[np.argsort(-pulls[pinned], kind="stable")]
    held = pinned[options.current[pinned] != 0]
    held = held[np.argsort((np.abs(options.current) * noise)[held], kind="stable")[: _POOL // 5]]
    return np.unique(np.concatenate((free, held, pinned[: _POOL - len(free) - len(held)])))
