"""The changes that could be made to a set of orders, one asset at a time, and what each would do."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array, diags_array, vstack

from solvers.arrays import Indices, Mask, Matrix, Vector
from solvers.orders.scorecard import Scorecard

_SINGLE_STEPS = 3  # beyond, the steps grow by a factor
_GROWTH = 3
_HELPERS = 6  # for each broken limit
_MOST_HELPED = 60


@dataclass(frozen=True, eq=False)
class Moves:
    """Sorted by asset and rung. Staying put is a move too. Effects of different assets' moves add up."""

    card: Scorecard
    origin: Vector
    totals: Vector  # at the origin
    assets: Indices
    steps: Vector  # in lots
    shifts: Vector  # in weight
    losses: Vector
    terms: Matrix
    jumps: (
        Mask  # passes a fee, a count or a minimum size, so that a part of the move is no part of its effect
    )

    @classmethod
    def around(cls, card: Scorecard, origin: Vector) -> "Moves":
        ladder, limits = card.ladder, card.task.limits
        reach = np.maximum(min(card.allowance, 1.0, 4 * (card.sizes.max() + card.breach)) / ladder.size, 4)
        steps = list(range(1, _SINGLE_STEPS + 1))
        while steps[-1] < min(reach.max(), 1e15):
            steps.append(steps[-1] * _GROWTH)
        rungs = [origin + sign * np.minimum(step, np.ceil(reach)) for step in steps for sign in (-1, 1)]
        table = np.sort(np.clip([origin, *rungs, *card.landmarks], *card.rungs), axis=0)
        is_new = np.diff(table, axis=0, prepend=-np.inf) > 0
        is_new &= (np.abs(table - origin) <= _GROWTH * reach) & card.movable
        # Packing each asset's distinct rungs into the first rows leaves fewer rows to price.
        assets, rows = is_new.T.nonzero()
        places = (is_new.cumsum(axis=0) - 1)[rows, assets]
        lots = table[rows, assets]

        def effects(lots: Vector) -> Matrix:
            trades = ladder.trades(lots)
            trade_side = np.sign(trades) * bool(
                card.task.fee or np.any(limits.min_trade) or limits.max_trades
            )
            held_side = np.sign(card.held(trades)) * bool(np.any(limits.min_position) or limits.max_holdings)
            return np.vstack([trades, card.losses(lots), 3 * trade_side + held_side, card.terms(lots)])

        before = effects(origin)
        changes = np.empty((len(before), len(assets)))
        for place in range(places.max(initial=-1) + 1):
            moves = (places == place).nonzero()[0]
            moved = origin.copy()
            moved[assets[moves]] = lots[moves]
            changes[:, moves] = (effects(moved) - before)[:, assets[moves]]
        shifts, losses, sides = changes[:3]
        totals = card.totals(origin)
        return cls(
            card, origin, totals, assets, lots - origin[assets], shifts, losses, changes[3:], sides != 0
        )

    def only(self, kept: Mask) -> "Moves":
        return replace(
            self,
            assets=self.assets[kept],
            steps=self.steps[kept],
            shifts=self.shifts[kept],
            losses=self.losses[kept],
            terms=self.terms[:, kept],
            jumps=self.jumps[kept],
        )

    def effects(self) -> csc_array:
        """On each limit's total."""
        linear = self.card.matrix[:, self.assets] @ diags_array(self.shifts)
        return csc_array(vstack([csc_array(self.terms), linear]))

    def priced(self, prices: Vector) -> Vector:
        """`prices @ effects()`, without that matrix."""
        split = len(self.terms)
        slopes = np.asarray(prices[split:] @ self.card.matrix)
        priced: Vector = prices[:split] @ self.terms + slopes[self.assets] * self.shifts
        return priced

    def ranked(self, prices: Vector) -> Indices:
        """A few moves that mend each broken limit, then all by their reduced cost at `prices`."""
        costs = np.where(self.steps == 0, np.inf, self.losses + self.priced(prices))
        order = np.argsort(costs, kind="stable")
        excess = self.card.excess(self.totals)
        helpers = []
        for row in np.argsort(-excess, kind="stable")[: min(np.count_nonzero(excess), _MOST_HELPED)]:
            direction = np.zeros(len(excess))
            direction[row] = 1 if self.totals[row] < self.card.lower[row] else -1
            helps = self.priced(direction)[order] >= excess[row] / _HELPERS
            helpers.append(order[helps][:_HELPERS])
        return np.concatenate([*helpers, order])

    def among(self, chosen: Indices) -> "Moves":
        """The `chosen` moves, and staying put for their assets."""
        kept = (self.steps == 0) & np.isin(self.assets, self.assets[chosen])
        kept[chosen] = True
        return self.only(kept)

    def made(self, steps: Vector) -> Vector:
        """The lots after so many `steps` of each move, rounded."""
        return self.origin + np.round(np.bincount(self.assets, steps, len(self.origin)))
