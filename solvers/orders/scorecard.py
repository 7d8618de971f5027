"""How good a set of orders is: its drift, and how far it breaks each limit.

Every limit is a sum over the assets, kept between two ends and scaled to the size of a weight. A convex cap
takes part through its tangent planes.
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from solvers.arrays import Mask, Matrix, Vector
from solvers.orders.ladder import Ladder

_TOLERANCE = 5e-10  # half of what counts as a broken constraint
_NEAR = 4  # lots of each asset: the most drift that is added in order to meet the limits
_RATE = 20.0  # the drift that is worth taking on for each unit by which a limit is broken less
_EQUALITY_RATE = 3.0  # enough to pay for a sale and a purchase
_SPREAD = 0.01  # of two equal drifts, that which is spread over more assets is this much better at most
_DRIFT, _OWN, _SUMS = 1, 2, 5  # the rows: cash, drift, own limits, two counts, sums, linear limits


class Scorecard:
    """`start` is affordable. No orders may break an asset's own limits, or the counts, by more than it."""

    def __init__(self, ladder: Ladder, start: Vector) -> None:
        self.ladder, self.task = ladder, ladder.given
        task, self._unavoidable = self.task, np.zeros(len(start))
        in_play = ladder.is_priced & ((task.current != 0) | (task.target != 0))
        self.sizes = np.minimum(ladder.size[in_play], 1) if in_play.any() else np.ones(1)
        self.unit = float(self.sizes.mean())
        if (breaks := self._own_breaches(ladder.trades(start)) > 0).any():
            least = np.min([self._own_breaches(ladder.trades(lots)) for lots in self.landmarks], axis=0)
            self._unavoidable = np.where(breaks, least, 0)

        counts = (task.limits.most + 1e-6) * self.unit
        caps = [cap + _TOLERANCE for *_, cap in task.sums]
        self.upper = np.array([ladder.cash + ladder.dust, np.inf, 0, *counts, *caps])
        self.lower = np.full(len(self.upper), -np.inf)
        self.is_equality = np.zeros(len(self.upper), dtype=bool)
        self.matrix = csr_array((0, len(start)))
        if task.rows:
            self._add(*task.rows)
        self._limits = len(self.upper)  # the tangents follow

        excess = self.excess(totals := self.totals(start))
        self.breach = float(excess.sum() + self._cap_excess(start).sum())
        self.allowance = _NEAR * float(self.sizes.sum()) + _RATE * self.breach + 2 * task.fee * len(start)
        self.upper[_DRIFT] = totals[_DRIFT] + self.allowance
        self._firm = np.r_[0, 0, excess[_OWN:_SUMS]]

    def _add(self, matrix: csr_array, lower: Vector, upper: Vector) -> None:
        if not len(lower):
            return
        largest = abs(matrix).max(axis=1).toarray().ravel()
        scales = 1 / np.where(largest > 0, largest, 1)
        margins = _TOLERANCE * (abs(matrix) @ np.abs(self.task.target))
        self.matrix = csr_array(vstack([self.matrix, diags_array(scales) @ matrix]))
        self.lower = np.r_[self.lower, scales * (lower - margins) - 1e-15]
        self.upper = np.r_[self.upper, scales * (upper + margins) + 1e-15]
        self.is_equality = np.r_[self.is_equality, upper - lower <= margins]

    def cut(self, lots: Vector, overshoot: float) -> bool:
        """Add the tangent of each cap that `lots` break, moved in by `overshoot` times the breach."""
        weights, before = self.weights(lots), len(self.upper)
        for cap, excess in zip(self.task.caps, self._cap_excess(lots), strict=True):
            if excess:
                value, slopes = cap(weights)
                end = slopes @ weights - value * (1 + overshoot)
                self._add(csr_array(slopes[None]), np.array([-np.inf]), np.array([end]))
        return len(self.upper) > before

    def _cap_excess(self, lots: Vector) -> Vector:
        weights = self.weights(lots)
        excess = np.zeros(len(self.task.caps))
        for index, cap in enumerate(self.task.caps):
            value, slopes = cap(weights)
            if value > _TOLERANCE * (np.abs(slopes) @ np.abs(self.task.target)):
                excess[index] = value / (np.abs(slopes).max() or 1)
        return excess

    @cached_property
    def rungs(self) -> tuple[Vector, Vector]:
        """Any position may be left as it is, and what is not held may be bought."""
        ladder, (low, high) = self.ladder, self.ladder.sided
        is_out = ladder.is_priced & (self.task.current == 0) & (self.task.target == 0)
        high = np.where(is_out, np.inf, np.maximum(high, 0))
        return np.where(ladder.is_priced, np.minimum(low, 0), 0), np.where(ladder.is_priced, high, 0)

    @cached_property
    def movable(self) -> Mask:
        return self.rungs[0] < self.rungs[1]

    @cached_property
    def landmarks(self) -> list[Vector]:
        """The rungs on both sides of every kink and jump. Between them, only the costs are not linear."""
        task, ladder = self.task, self.ladder
        limits, flat, still = task.limits, -ladder.rebalance.current, np.zeros(len(task.current))
        places = [task.target, task.lower, task.upper, *(centre for centre, *_ in task.sums)]
        if np.any(limits.min_position):
            places += [still + limits.min_position, still - limits.min_position]
        trades = [place - task.current for place in places]
        if np.any(limits.min_trade):
            trades += [still + limits.min_trade, still - limits.min_trade]
        if task.fee:
            trades += [still + task.fee, still - task.fee]
        marks = [np.floor(trade / ladder.size) + step for trade in trades for step in (0, 1)]
        marks += [np.round(trade / ladder.size) + step for trade in (flat, still) for step in (-1, 0, 1)]
        return [np.clip(np.where(np.isfinite(mark), mark, 0), *self.rungs) for mark in marks]

    def weights(self, lots: Vector) -> Vector:
        return self.task.current + self.ladder.trades(lots)

    def held(self, trades: Vector) -> Vector:
        """The weights, without the stubs of closed positions."""
        return np.where(self.ladder.closed(trades), 0, self.task.current + trades)

    def _own_breaches(self, trades: Vector) -> Vector:
        task, held = self.task, self.held(trades)
        breaches = np.maximum(np.maximum(task.lower - held, held - task.upper), 0)
        for amounts, least in (held, task.limits.min_position), (trades, task.limits.min_trade):
            breaches += np.maximum(least - np.abs(amounts), 0) * (amounts != 0)
        return np.where(breaches > self._unavoidable + _TOLERANCE, breaches - self._unavoidable, 0)

    def terms(self, lots: Vector) -> Matrix:
        """Each asset's part in the limits that are not linear."""
        trades = self.ladder.trades(lots)
        terms = [self.ladder.outlays(lots), np.abs(trades - self.ladder.wanted), self._own_breaches(trades)]
        terms += [self.unit * (self.held(trades) != 0), self.unit * (trades != 0)]
        for centre, below, above, _ in self.task.sums:
            gaps = self.task.current + trades - centre
            terms.append(np.where(gaps < 0, -below, above) * gaps)
        return np.array(terms)

    def totals(self, lots: Vector) -> Vector:
        return np.concatenate([self.terms(lots).sum(axis=1), self.matrix @ self.weights(lots)])

    def excess(self, totals: Vector) -> Vector:
        excess: Vector = np.maximum(np.maximum(self.lower - totals, totals - self.upper), 0)
        return excess

    def _are_unasked(self, trades: Vector) -> Mask:
        """Trades of what the target leaves alone, and positions that it would close or reverse."""
        wanted, task = self.ladder.wanted, self.ladder.rebalance
        after = task.current + trades
        unasked: Mask = ((wanted == 0) & (trades != 0)) | ((after != 0) & (after * task.target <= 0))
        return unasked

    def losses(self, lots: Vector) -> Vector:
        """Each asset's drift and fee, with surcharges that leave unasked and petty orders to the last."""
        ladder, task = self.ladder, self.task
        trades, misses = ladder.trades(lots), ladder.misses(lots)
        losses: Vector = misses * (1 + _SPREAD * misses / (misses + np.abs(task.target) + ladder.size))
        losses += self._are_unasked(trades) * _NEAR * (misses + 2 * self.unit)
        losses += task.fee * ((trades != 0) + _RATE * ladder.are_petty(trades))
        return losses

    @property
    def rates(self) -> Vector:
        """The loss for each unit of excess."""
        rates = np.where(self.is_equality, _EQUALITY_RATE, _RATE)
        rates[:_SUMS] *= _RATE
        return rates

    @property
    def charges(self) -> Vector:
        """The loss for any excess at all: a little for an equality, else more than any drift in reach."""
        return np.where(self.is_equality, 2 * self.unit, _RATE * self.allowance)

    @property
    def most_excess(self) -> Vector:
        return np.concatenate([self._firm, np.full(len(self.upper) - _SUMS, np.inf)])

    def _true_excess(self, lots: Vector) -> tuple[Vector, Vector]:
        excess = self.excess(self.totals(lots))
        excess[self._limits :] = 0
        return excess, self._cap_excess(lots)

    def broken(self, lots: Vector) -> float:
        """How many limits other than equalities; infinite for orders that must not be placed."""
        excess, caps = self._true_excess(lots)
        if (excess > self.most_excess).any():
            return math.inf
        return float(np.count_nonzero(excess[~self.is_equality]) + np.count_nonzero(caps))

    def score(self, lots: Vector) -> float:
        """Less is better; infinite for orders that must not be placed."""
        excess, caps = self._true_excess(lots)
        if (excess > self.most_excess).any():
            return math.inf
        broken = self.rates @ excess + self.charges @ (excess > 0)
        broken += _RATE * (caps.sum() + self.allowance * np.count_nonzero(caps))
        return float(self.losses(lots).sum() + broken)
