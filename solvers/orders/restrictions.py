"""The limits that rounding cannot steer by, as convex restrictions that the target meets."""

from collections.abc import Callable

import numpy as np

from solvers.arrays import Vector
from solvers.holdings.limits import CountLimits
from solvers.orders.rebalance import Rebalance

Restriction = Callable[[Rebalance], Rebalance]

_TOLERANCE = 1e-9


def needed_by(limits: CountLimits, weights: Vector) -> list[Restriction]:
    """One for each kind of limit that the weights break."""
    large = weights[weights > limits.large + _TOLERANCE].sum()
    are_broken = {
        _no_new_holdings: any((group.held(weights) > group.most).any() for group in limits.groups),
        _enough_holdings: np.count_nonzero(weights) < limits.min_holdings,
        _same_large_weights: large > limits.max_large + _TOLERANCE,
        _enough_gross: np.abs(weights).sum() < limits.min_gross - _TOLERANCE,
    }
    return [restriction for restriction, is_broken in are_broken.items() if is_broken]


def _no_new_holdings(task: Rebalance) -> Rebalance:
    is_counted = np.any([np.append(it.most, np.inf)[it.labels] < np.inf for it in task.limits.groups], axis=0)
    reach = np.where(is_counted & (task.target == 0), 0, np.inf)
    return task.within(-reach, reach)


def _enough_holdings(task: Rebalance) -> Rebalance:
    """The target's positions of the most lots stay open."""
    sizes = np.abs(task.target)
    lots = np.where(np.isnan(task.lots), np.sign(sizes) * 1e300, sizes / task.lots)  # no price, no sale
    sides = np.sign(task.target) * (np.argsort(np.argsort(-lots, kind="stable")) < task.limits.min_holdings)
    least = sides * np.fmin(sizes, task.lots) / 2
    return task.within(np.where(sides > 0, least, -np.inf), np.where(sides < 0, least, np.inf))


def _same_large_weights(task: Rebalance) -> Rebalance:
    is_large = task.target > task.limits.large
    capped = task.within(np.where(is_large, 0, -np.inf), np.where(is_large, np.inf, task.limits.large))
    return capped.with_row(is_large.astype(float), -np.inf, task.limits.max_large)


def _enough_gross(task: Rebalance) -> Rebalance:
    return task.with_row(np.sign(task.target), task.limits.min_gross, np.inf)
