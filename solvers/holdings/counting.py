"""Proofs by counting that no support exists. They take one sort for each limit, at any size."""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.engine.certificate import FEASIBLE
from solvers.holdings.options import HOLDINGS, TRADES, ZERO, Options


def is_ruled_out(options: Options) -> bool:
    if (options.table < 0).all(axis=0).any():
        return True
    limits, must_hold = options.limits, options.table[ZERO] < 0
    most = limits.most
    for group in limits.groups:
        if (group.held(1.0 * must_hold) > group.most).any():
            return True
        room = np.minimum(group.most, group.held(np.ones(len(must_hold)))).sum()
        most[HOLDINGS] = min(most[HOLDINGS], room + np.count_nonzero(group.labels < 0))
    if np.count_nonzero(options.current) > most.sum():  # each position that goes takes a trade
        return True
    if limits.min_holdings > np.count_nonzero(options.current) + most[TRADES]:  # and so does each that comes
        return True
    if limits.on_concentration:
        fit = limits.max_large / limits.large * (1 + FEASIBLE) if limits.large else np.inf
        if _misses_a_limit(options, options.is_large, 0, np.floor(fit)):
            return True
    return _misses_a_limit(options, options.uses[HOLDINGS] > 0, limits.min_holdings, most[HOLDINGS]) or (
        limits.on_trades and _misses_a_limit(options, options.uses[TRADES] > 0, 0, most[TRADES])
    )


def _misses_a_limit(options: Options, counted: Mask, fewest: int, most: float) -> bool:
    """Whether, for every number of assets on `counted` options, some limit is out of their reach."""
    least_by_asset = options.least_by_asset
    can_move, can_rest = (least_by_asset(0 * options.sign, among) == 0 for among in (counted, ~counted))
    optional = can_move & can_rest
    room = min(most - np.count_nonzero(~can_rest), np.count_nonzero(optional))
    if room < 0:
        return True
    possible = np.arange(int(room) + 1) + np.count_nonzero(~can_rest) >= fewest
    demands = []
    for values, end in _caps(options):
        moved, resting = least_by_asset(values, counted), least_by_asset(values, ~counted)
        base = np.where(can_rest, resting, moved)
        if (base == -np.inf).any():
            continue
        changes = moved[optional] - resting[optional]
        steps = np.append(0, np.sort(changes)[: int(room)])
        sizes = np.abs(base).sum() + np.abs(steps).cumsum() + abs(end)
        reached = base.sum() + steps.cumsum() <= end + FEASIBLE * sizes
        possible &= reached
        if not reached[0] and reached.any():
            demands.append((changes < 0, int(reached.argmax())))
    return not possible.any() or _separate_total(demands) > int(room)


def _caps(options: Options) -> Iterator[tuple[Vector, float]]:
    """Each option's least part in each limit, and its cap; and again with the large weights as one."""
    for row, values, end in options.contributions():
        yield values, end
        if row is not None and options.limits.on_concentration and row.min() < 0:
            yield np.where(options.is_large, 0, values), end - float(row.min()) * options.limits.max_large


def _separate_total(demands: list[tuple[Mask, int]]) -> int:
    """Each demand is for so many of some assets. Those that share no asset, like sectors, add up."""
    total, claimed = 0, np.zeros(1, dtype=bool)
    for assets, count in sorted(demands, key=lambda demand: np.count_nonzero(demand[0]) / demand[1]):
        if not (assets & claimed).any():
            total, claimed = total + count, claimed | assets
    return total
