"""Local search among a short list of moves."""

import numpy as np

from solvers.arrays import Vector
from solvers.failures import check_deadline
from solvers.orders.moves import Moves

_STEPS = 400
_RESTARTS = 4  # from orders within the limits, in search of less drift
_RAISE = 1.6


def break_out(moves: Moves) -> Vector:
    """The best orders met by descent on the loss plus penalties for the excesses (the breakout method).

    Where no move helps, the penalties of the limits that are still broken rise until one does.
    """
    card, assets, effects = moves.card, moves.assets, moves.effects()
    # Only the limits that these moves can reach, or that are broken anyway.
    swing = abs(effects).sum(axis=1)
    rows = ((moves.totals + swing > card.upper) | (moves.totals - swing < card.lower)).nonzero()[0]
    changes, losses = effects[rows].toarray().T.copy(), moves.losses.copy()
    totals, lower, upper = moves.totals[rows], card.lower[rows], card.upper[rows]
    rates, charges, most = card.rates[rows], card.charges[rows], card.most_excess[rows]
    is_equality = card.is_equality[rows]
    penalties = np.where(is_equality, rates, 0.5)
    lots, loss, restarts, last = moves.origin.copy(), 0.0, 0, -1
    best, least = moves.origin, np.inf

    def excesses(totals: Vector) -> Vector:
        excess: Vector = np.abs(totals - np.minimum(np.maximum(totals, lower), upper))
        return excess

    def pains(excess: Vector) -> Vector:
        """The square lets a large excess be traded for small ones, which other moves can then mend."""
        return excess * (1 + excess * (~is_equality / card.unit))

    gains = None
    for _ in range(_STEPS):
        check_deadline(card.task.deadline)
        excess = excesses(totals)
        if gains is None:
            if (excess <= most).all() and (
                score := loss + float(rates @ excess + charges @ (excess > 0))
            ) < least:
                best, least = lots.copy(), score
            gains = pains(excess) - pains(excesses(totals + changes))
        merits = gains @ penalties - losses
        is_broken = (excess > 0) & ~is_equality
        if is_broken.any():
            merits[assets == last] = -np.inf  # or two limits hand one lot back and forth
        if merits[move := int(merits.argmax())] > 1e-9 * card.unit:
            last, gains = int(assets[move]), None
            lots[last] = moves.origin[last] + moves.steps[move]
            totals, loss = totals + changes[move], loss + losses[move]
            changes[assets == last] -= changes[move].copy()
            losses[assets == last] -= losses[move]
        elif is_broken.any():
            if not (gains[assets != last] @ is_broken > 0).any():
                last = -1
            penalties[is_broken] = np.minimum(_RAISE * penalties[is_broken] + 0.5, 1e30)
        elif (restarts := restarts + 1) > _RESTARTS:
            break
        else:
            penalties[~is_equality] /= 4
    return best
