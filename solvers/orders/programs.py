"""Choosing at most one move for each asset: as a linear program over all assets, or exactly over a few."""

import time
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import block_array, csc_array, diags_array, eye_array

from solvers.arrays import Indices, Vector
from solvers.failures import check_deadline
from solvers.muting import muted
from solvers.orders.moves import Moves

_FIRST_COLUMNS = 70
_PRICINGS = 12
_CLOSE = 0.02  # of the drift: a gain that is not worth another linear program
_LONGEST_RUN = 1000  # lots between two moves that are still counted one by one
_NODES = 200


def _memberships(assets: Indices) -> csc_array:
    distinct, rows = np.unique(assets, return_inverse=True)
    return csc_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(len(distinct), len(rows)))


def _sides(moves: Moves, margin: float = 0.0) -> tuple[Indices, Vector, Vector]:
    """Every finite end as `sign * change in row <= room`. Inequalities with an end in reach keep `margin`."""
    card = moves.card
    margins = np.minimum(margin, (card.upper - card.lower) / 3) * (card.most_excess > card.allowance)
    rooms = np.concatenate([card.upper - moves.totals - margins, moves.totals - card.lower - margins])
    finite = np.isfinite(rooms).nonzero()[0]
    return finite % len(margins), np.where(finite < len(margins), 1.0, -1.0), rooms[finite]


def relax(moves: Moves, margin: float) -> tuple[Vector, Vector]:
    """The best fractions of moves, rounded, and each limit's shadow price; by column generation.

    At a vertex there are no more assets between two moves than limits that bind, so that little is rounded.
    """
    card, moves = moves.card, moves.only(~moves.jumps & (moves.steps != 0))
    rows, signs, rooms = _sides(moves, margin)
    rates, unit = card.rates[rows], card.unit
    lots, prices = (
        moves.origin,
        np.bincount(rows, np.minimum(rates, 4) * signs * (rooms < 0), len(moves.totals)).astype(float),
    )
    used, rents = np.zeros(len(moves.assets), dtype=bool), np.zeros(len(lots))
    close, before, loss = _CLOSE * card.ladder.misses(lots).sum(), np.inf, np.inf
    is_met = False
    for pricing in range(_PRICINGS):
        check_deadline(card.task.deadline)
        costs = moves.losses + moves.priced(prices) + rents[moves.assets]
        gains = np.zeros(len(lots))
        np.maximum.at(gains, moves.assets, -costs)
        if pricing and (gains.sum() <= close or (is_met and before - loss <= close)):
            break
        # Each asset's best move: those that gain most, and those that gain most for their size.
        waiting = (~used & (costs < 0) & (costs == -gains[moves.assets])).nonzero()[0]
        if not len(waiting):
            break
        for merits in costs[waiting], costs[waiting] / np.abs(moves.shifts[waiting]).clip(1e-300):
            count = int((_FIRST_COLUMNS + len(lots) / 100) * 1.5**pricing)
            used[waiting[np.argsort(merits, kind="stable")[:count]]] = True
        chosen = moves.only(used)
        members = _memberships(chosen.assets)
        effects = diags_array(signs / unit) @ chosen.effects()[rows]
        blocks: Any = [[effects, -eye_array(len(rows))], [members, None]]
        result = linprog(
            np.concatenate([chosen.losses / unit, rates]),
            block_array(blocks),
            np.concatenate([rooms / unit, np.ones(members.shape[0])]),
            method="highs-ds",
            options={"presolve": False},
        )
        if result.x is None or result.fun is None or not result.success:
            break
        before, loss = loss, unit * result.fun
        is_met = not result.x[len(chosen.steps) :].any()
        duals = -result.ineqlin.marginals
        prices = np.bincount(rows, signs * duals[: len(rows)], len(prices)).astype(float)
        rents[np.unique(chosen.assets)] = unit * duals[len(rows) :]
        lots = chosen.made(chosen.steps * result.x[: len(chosen.steps)])
    return lots, prices


def choose(moves: Moves, keeps_met: bool) -> Vector:
    """The lots with the best score, or the best in a fixed number of nodes. `moves` has all of an asset's.

    The variables: whether each move is made; how many lots it goes on towards the next, along a chord that
    can only overstate convex costs; each limit's excess; and whether there is any. With `keeps_met`,
    no inequality is broken for the sake of another.
    """
    card, unit = moves.card, moves.card.unit
    rows, signs, rooms = _sides(moves)
    effects = signs[:, None] * moves.effects()[rows].toarray()
    firsts = np.unique(moves.assets, return_index=True)[1]
    worst = np.maximum.reduceat(effects, firsts, axis=1).sum(axis=1) - rooms
    rows, effects, rooms, worst = (values[worst > 0] for values in (rows, effects, rooms, worst))
    worst = np.minimum(worst, card.most_excess[rows])
    if keeps_met:
        worst[(rooms >= 0) & ~card.is_equality[rows]] = 0

    gaps = np.diff(moves.steps) * (np.diff(moves.assets) == 0)
    runs = (gaps > 1).nonzero()[0]
    is_counted = gaps[runs] <= _LONGEST_RUN
    lengths = np.where(is_counted, gaps[runs], 1)

    def along(values: Vector) -> Vector:
        """For the moves and then the runs."""
        return np.concatenate([values, np.diff(values)[..., runs] / lengths], axis=-1)

    count, limits = len(moves.steps), eye_array(len(rows))
    starts = csc_array((-lengths, (np.arange(len(runs)), runs)), shape=(len(runs), count))
    effects = along(effects) / unit
    blocks: Any = [
        [_memberships(moves.assets), None, None, None],
        [starts, eye_array(len(runs)), None, None],
        [csc_array(effects[:, :count]), csc_array(effects[:, count:]), -limits, None],
        [None, None, limits, diags_array(-worst / unit)],
    ]
    ones, zeros = np.ones(len(rows)), np.zeros(len(rows))
    upper = np.concatenate([np.ones(len(firsts)), 0 * lengths, rooms / unit, zeros])
    settings: Any = {"node_limit": _NODES, "mip_rel_gap": 1e-5, "presolve": False}
    settings["time_limit"] = max(min(card.task.deadline - time.monotonic(), 1e9), 1e-3)  # only to give up
    with muted():
        result = milp(
            np.concatenate([along(moves.losses) / unit, card.rates[rows], card.charges[rows] / unit]),
            integrality=np.concatenate([np.ones(count), is_counted, zeros, ones]).astype(int),
            bounds=Bounds(0, np.concatenate([np.ones(count), lengths, worst / unit, ones])),
            constraints=LinearConstraint(
                block_array(blocks), np.where(np.arange(len(upper)) < len(firsts), 1, -np.inf), upper
            ),
            options=settings,
        )
    check_deadline(card.task.deadline)
    if result.x is None:
        return moves.origin
    steps = moves.steps * np.round(result.x[:count])
    steps[runs] += result.x[count : count + len(runs)] * gaps[runs] / lengths
    return moves.made(steps)
