"""Whether any support meets the constraints: one that does, a proof that none does, or neither."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Indices, Vector
from solvers.effort import Effort
from solvers.holdings.counting import is_ruled_out
from solvers.holdings.integer_program import IntegerProgram
from solvers.holdings.options import CURRENT, ZERO, Options
from solvers.holdings.parts import part_of
from solvers.holdings.pruning import leverages
from solvers.holdings.support import solve_within
from solvers.problem import Solution

POOLS = (60, 300, 1500, 5000)
_REACHES = (10, 1000)  # in portfolios; a small one keeps HiGHS accurate
_RETRIES = 4


@dataclass(frozen=True, eq=False)
class Verdict:
    solution: Solution | None = None
    is_impossible: bool = False


def decide(
    options: Options, guide: Solution, effort: Effort, nodes: int, pools: tuple[int, ...], keep_near: bool
) -> Verdict:
    """Tries ever larger pools of the likeliest assets. Only a pool of all assets can give a proof.

    The problem is quadratic.
    """
    if is_ruled_out(options):
        return Verdict(is_impossible=True)
    size = options.problem.size
    ranks, resting = _ranks(options, guide.weights)
    order, needed = np.argsort(ranks, kind="stable"), int(np.count_nonzero(ranks < 0))
    for pool in pools:
        assets = np.sort(order[: size if size < needed + 1.6 * pool else needed + pool])
        verdict = _within_pool(options, assets, resting, guide, effort, nodes, keep_near)
        if verdict.solution or len(assets) == size:
            return verdict
    return Verdict()


def _ranks(options: Options, weights: Vector) -> tuple[Vector, Vector]:
    """Each asset's best rank by size or by use to a limit (-1: needed), and its weight if left out."""
    problem, limits = options.problem, options.limits
    stays = (options.current != 0) & (limits.on_trades and not limits.on_holdings)
    resting = np.where(stays, options.current, 0.0)
    sizes = np.abs(weights - resting) * leverages(problem)
    ranks = np.argsort(np.argsort(-sizes, kind="stable")).astype(float)
    for row, values, _ in options.contributions():
        if row is not None:
            order = np.lexsort((-sizes, row, options.least_by_asset(values) - row * resting))
            ranks = np.minimum(ranks, np.argsort(order) * len(problem.rows.lower))
    may_rest = np.where(stays, options.table[CURRENT], options.table[ZERO]) >= 0
    ranks[~may_rest | (resting != options.current)] = -1
    return ranks, resting


def _within_pool(
    options: Options,
    assets: Indices,
    resting: Vector,
    guide: Solution,
    effort: Effort,
    nodes: int,
    keep_near: bool,
) -> Verdict:
    is_whole = len(assets) == options.problem.size
    part = part_of(options, assets, resting)
    if not is_whole and is_ruled_out(part):
        return Verdict()
    program = IntegerProgram(part, options.portfolio_size(guide.weights), effort.deadline)
    costs = part.distances(guide.weights[assets]) * leverages(part.problem)[part.asset] if keep_near else None
    is_exact = is_whole
    for reach in _REACHES:
        for _ in range(_RETRIES):
            outcome = program.solve(reach, nodes, costs)
            if outcome.taken is None:
                break
            taken = options.nearest(resting)
            pieces = (part.table == outcome.taken).argmax(axis=0)
            taken[assets] = options.table[pieces, assets]
            support = options.support(taken)
            if found := solve_within(options.problem, support, guide.weights, guide.multipliers, effort):
                return Verdict(found)
            # The engine may have failed for want of precision, so from here on nothing is proved.
            program.exclude(outcome.taken)
            is_exact = False
        if program.is_bounded or not outcome.is_infeasible:
            return Verdict(is_impossible=is_exact and outcome.is_infeasible)
        if is_exact and reach == _REACHES[0] and program.solve(np.inf, nodes).is_infeasible:
            return Verdict(is_impossible=True)
    return Verdict()
