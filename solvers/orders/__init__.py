"""Whole-lot orders that come near to target weights, keep to their limits, and that the cash pays for.

A first rounding heeds the cash and each asset's own limits, and as a rule stands if it breaks nothing.
Otherwise a linear program moves the orders back within the limits, a local search mends what rounding its
answer breaks, and an integer program settles small or stubborn cases. All of it is bounded by counts of work.
"""

from contextlib import suppress

import numpy as np

from solvers.arrays import Vector
from solvers.failures import check_deadline
from solvers.orders.ladder import Ladder
from solvers.orders.moves import Moves
from solvers.orders.programs import choose, relax
from solvers.orders.rebalance import Rebalance, Rounded, Unaffordable
from solvers.orders.restrictions import Restriction, needed_by
from solvers.orders.scorecard import Scorecard
from solvers.orders.search import break_out

__all__ = ["Rebalance", "Rounded", "Unaffordable", "round_to_lots"]

_SHORT_LIST = 500  # moves for the local search
_FEW = 12  # assets for the integer program
_FEW_WITH_EQUALITY = 6  # meeting one exactly is a subset sum, which soon takes seconds
_STUBBORN = 3  # with more limits broken, a few assets will not mend them
_ATTEMPTS = 4
_FINER = 0.3  # the share of the assets that the next attempt keeps
_TANGENTS = 12  # further attempts, each after a cap has given a new tangent


def round_to_lots(rebalance: Rebalance) -> Rounded:
    """Where no whole lots near the target meet the limits, those that break them least."""
    card, lots = _within_limits(rebalance)
    lots = _restricted(card, lots)
    ladder, trades = card.ladder, card.ladder.trades(lots)
    return Rounded(lots, trades, rebalance.least_cash + max(ladder.spare(lots), 0.0), ladder.closed(trades))


def _within_limits(rebalance: Rebalance) -> tuple[Scorecard, Vector]:
    check_deadline(rebalance.deadline)
    ladder = Ladder(rebalance)
    lots = ladder.rounded()
    card = Scorecard(ladder, lots)
    # The first rounding weighs each fee alone; with few assets they can be weighed together.
    if (card.breach or (rebalance.fee and _is_small(card))) and card.movable.any():
        card.cut(lots, 0.0)
        lots, prices = _searched(card, lots)
        broken = card.broken(lots)
        few = _FEW_WITH_EQUALITY if card.is_equality.any() and not broken else _FEW
        if card.movable.sum() <= few or 0 < broken <= _STUBBORN:
            lots = _settled(card, lots, prices)
    return card, lots


def _search(card: Scorecard, lots: Vector, prices: Vector, largest: float = np.inf) -> Vector:
    moves = Moves.around(card, lots)
    moves = moves.only(card.ladder.size[moves.assets] <= largest)
    return break_out(moves.among(moves.ranked(prices)[:_SHORT_LIST]))


def _searched(card: Scorecard, best: Vector) -> tuple[Vector, Vector]:
    """Better orders, and the limits' shadow prices.

    Where rounding the linear program's answer fails, the next one keeps a margin and moves only the assets
    with smaller lots, whose rounding does less harm.
    """
    lots, failures, sizes = best, 0, card.ladder.size
    ascending = np.sort(sizes[card.movable])
    for attempt in range(_ATTEMPTS + _TANGENTS):
        count = min(max(int(len(ascending) * _FINER**failures), 3 * len(card.upper)), len(ascending))
        moves, largest = Moves.around(card, lots), ascending[count - 1]
        lots, prices = relax(moves.only(sizes[moves.assets] <= largest), failures * ascending[count // 2])
        lots = _search(card, lots, prices, largest)
        best = min(best, lots, key=card.score)
        if not card.broken(best):
            break
        if not card.cut(lots, 0.0 if _is_small(card) else attempt / 2):
            failures += 1
            if _is_small(card) or failures == _ATTEMPTS:
                break
    return best, prices


def _is_small(card: Scorecard) -> bool:
    return int(card.movable.sum()) <= _FEW


def _settled(card: Scorecard, best: Vector, prices: Vector) -> Vector:
    """The integer program over the most promising assets."""
    for attempt in range(_TANGENTS):
        check_deadline(card.task.deadline)
        prices = np.pad(prices, (0, len(card.upper) - len(prices)))
        moves = Moves.around(card, best)
        assets = moves.assets[moves.ranked(prices)]
        firsts = np.sort(np.unique(assets, return_index=True)[1])
        moves = moves.only(np.isin(moves.assets, assets[firsts[:_FEW]]))
        lots = choose(moves, keeps_met=not (_is_small(card) and card.broken(best)))
        # Lots too small to count are rounded, and may land just outside.
        mended = _search(card, lots, prices) if card.broken(lots) else lots
        best = min(best, lots, mended, key=card.score)
        if not card.cut(lots, max(attempt - _TANGENTS / 2, 0)):
            break
    return best


def _restricted(card: Scorecard, best: Vector) -> Vector:
    """Round again with a restriction for each limit that is not convex, as and when the orders break it."""

    def needs(lots: Vector) -> list[Restriction]:
        return needed_by(card.task.limits, card.held(card.ladder.trades(lots)))

    task, lots = card.task, best
    applied: list[Restriction] = []
    with suppress(Unaffordable):
        while new := [each for each in needs(lots) if each not in applied]:
            applied.append(new[0])
            task = new[0](task)
            lots = _within_limits(task)[1]
            best = min(best, lots, key=lambda each: card.broken(each) + len(needs(each)))
    return best
