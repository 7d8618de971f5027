"""Proofs by counting that no support exists. They take one sort for each limit, at any size."""

import numpy as np

from solvers.arrays import Mask, Matrix, Vector
from solvers.engine.certificate import FEASIBLE
from solvers.holdings.options import HOLDINGS, TRADES, Options


def is_ruled_out(options: Options) -> bool:
    if (options.table < 0).all(axis=0).any():
        return True
    most = options.limits.most
    if np.count_nonzero(options.current) > most.sum():  # each position that goes takes a trade
        return True
    lowest, highest = options.contributions()
    return any(
        _misses_a_limit(options, options.uses[count] > 0, most[count], lowest, highest)
        for count, applies in ((HOLDINGS, options.limits.on_holdings), (TRADES, options.limits.on_trades))
        if applies
    )


def _misses_a_limit(options: Options, counted: Mask, most: float, lowest: Matrix, highest: Matrix) -> bool:
    """Whether, for every number of assets on `counted` options, some limit is out of their reach."""

    def least_by_asset(values: Vector, among: Mask) -> Vector:
        least: Vector = np.append(np.where(among, values, np.inf), np.inf)[options.table].min(axis=0)
        return least

    can_move, can_rest = (least_by_asset(0 * options.sign, among) == 0 for among in (counted, ~counted))
    optional = can_move & can_rest
    room = min(most - np.count_nonzero(~can_rest), np.count_nonzero(optional))
    if room < 0:
        return True
    possible = np.ones(int(room) + 1, dtype=bool)
    demands = []
    lower, upper = options.problem.limit_ends
    for values, end in zip((*lowest, *-highest), (*upper, *-lower), strict=True):
        if end < np.inf:
            moved, resting = least_by_asset(values, counted), least_by_asset(values, ~counted)
            base = np.where(can_rest, resting, moved)
            changes = moved[optional] - resting[optional]
            steps = np.append(0, np.sort(changes)[: int(room)])
            sizes = np.abs(base).sum() + np.abs(steps).cumsum() + abs(end)
            reached = base.sum() + steps.cumsum() <= end + FEASIBLE * sizes
            possible &= reached
            if not reached[0]:
                demands.append((changes < 0, int(reached.argmax())))
    return not possible.any() or _separate_total(demands) > int(room)


def _separate_total(demands: list[tuple[Mask, int]]) -> int:
    """Each demand is for so many of some assets. Those that share no asset, like sectors, add up."""
    total, claimed = 0, np.zeros(1, dtype=bool)
    for assets, count in sorted(demands, key=lambda demand: np.count_nonzero(demand[0]) / demand[1]):
        if not (assets & claimed).any():
            total, claimed = total + count, claimed | assets
    return total
