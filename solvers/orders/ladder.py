"""A first rounding, which heeds the cash and each asset's own limits.

Every trade is rounded to the nearest lot. If that overspends, trades that were rounded up are rounded down,
the closest calls first; after that all of them give way in proportion. What is left over is spent again.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.orders.rebalance import Rebalance, Unaffordable

_DUST = 1e-13  # of the gross exposure: the rounding error in a sum of weights
_HAIR = 1e-9  # of a lot
_BLUR = 1e-15  # of a weight: its rounding error, which exceeds a hair in a position of millions of lots
_ALTERNATIVES = 8
_TRIFLE = 1e-7  # of the portfolio: to save so small a lot is no reason to share the costs unevenly
_WEEDINGS = 6  # each drops half of the orders that have shrunk to less than their fee

Range = tuple[Vector, Vector]


class Ladder:
    """Each asset's possible trades, by number of lots. A rung that would pass zero closes the position."""

    def __init__(self, given: Rebalance) -> None:
        self.given, rebalance = given, given.tradable()
        self.cash = 1 - math.fsum(given.current) - given.least_cash
        self.rebalance, self.wanted = rebalance, rebalance.target - rebalance.current
        current, target = rebalance.current, rebalance.target
        self.is_priced = ~np.isnan(rebalance.lots)
        self.size = np.where(self.is_priced, rebalance.lots, 1.0)
        blur = _BLUR * np.maximum(np.abs(given.current), np.abs(target)) / self.size
        self.hair = np.clip(blur, _HAIR, 0.2)  # in lots
        self.floor = np.where(target >= 0, -current, -np.inf)
        self.ceiling = np.where(target <= 0, -current, np.inf)
        # A position that changes sides has no rung at zero: its odd lot goes along.
        self.floor[(current < 0) & (target > 0)] = -np.inf
        self.ceiling[(current > 0) & (target < 0)] = np.inf
        # A target of zero has rungs on the side of its holding, in case a limit needs them.
        self.floor[(target == 0) & (current < -2 * self.hair * self.size)] = -np.inf
        self.ceiling[(target == 0) & ((current == 0) | (current > 2 * self.hair * self.size))] = np.inf
        self.below = np.floor(self.wanted / self.size + self.hair)  # the rung at or under the target
        self.dust = _DUST * max(1.0, float(np.abs(current).sum()), float(np.abs(target).sum()))

    def rounded(self) -> Vector:
        ranges = self.ranges()
        for rungs in self._sparing_fees(ranges) if self.rebalance.fee else ranges:
            if (lots := self._best(*rungs)) is not None:
                return self._weeded(lots, *rungs)
        raise Unaffordable(-self.spare(self.shrunk(*ranges[-1], 1.0)))

    def _best(self, low: Vector, high: Vector) -> Vector | None:
        return min(self.candidates(low, high), key=lambda lots: float(self.misses(lots).sum()), default=None)

    def _sparing_fees(self, ranges: list[Range]) -> Iterator[Range]:
        """First without orders that save less drift than their fee; extra sales in few, large holdings."""
        low, high = ranges[0]
        saved = np.abs(self.wanted) - self.misses(np.clip(self._nearest, low, high))
        skip = (saved <= self.rebalance.fee) & self._may_rest
        yield np.where(skip, 0, low), np.where(skip, 0, high)
        for low, high in ranges:
            extra = ((self.wanted == 0) & (low < 0) & (high >= 0)).nonzero()[0]
            extra = extra[np.argsort((low * self.size)[extra], kind="stable")]
            for doublings in range(len(extra).bit_length()):
                fewer = low.copy()
                fewer[extra[2**doublings :]] = 0
                yield fewer, high
            yield low, high

    def _weeded(self, lots: Vector, low: Vector, high: Vector) -> Vector:
        """Drop orders that are smaller than their fee, smallest first. What that frees may save the rest."""
        for left in reversed(range(_WEEDINGS)):
            trades = self.trades(lots)
            if not (weeds := self.are_petty(trades) & self._may_rest).any():
                break
            if left:
                weeds &= np.abs(trades) <= np.median(np.abs(trades[weeds]))
            low, high = np.where(weeds, 0, low), np.where(weeds, 0, high)
            if (fewer := self._best(low, high)) is None:
                break
            lots = fewer
        return lots

    @cached_property
    def _may_rest(self) -> Mask:
        task = self.rebalance
        is_large = (task.current == 0) | (np.abs(task.current) >= task.limits.min_position)
        may: Mask = (
            (task.target != 0) & (task.lower <= task.current) & (task.current <= task.upper) & is_large
        )
        return may

    def are_petty(self, trades: Vector) -> Mask:
        """Orders of no more value than their fee, which close nothing."""
        petty: Mask = (np.abs(trades) <= self.rebalance.fee) & (trades != -self.rebalance.current)
        return petty & np.not_equal(trades, 0)

    def closed(self, trades: Vector) -> Mask:
        given = self.given
        is_meant = (trades != 0) | (given.target != given.current)
        closed: Mask = (trades == -self.rebalance.current) & (given.current != 0) & is_meant
        return closed

    def trades(self, lots: Vector) -> Vector:
        trades = np.clip(lots * self.size, self.floor, self.ceiling)
        closes = np.abs(trades + self.rebalance.current) < 2 * self.hair * self.size
        return np.where(closes & (lots != 0), -self.rebalance.current, trades) + 0.0

    def misses(self, lots: Vector) -> Vector:
        return np.abs(self.trades(lots) - self.wanted)

    def outlays(self, lots: Vector) -> Vector:
        trades = self.trades(lots)
        outlays: Vector = trades + self.rebalance.costs(trades) + self.rebalance.fee * (trades != 0)
        return outlays

    def spare(self, lots: Vector) -> float:
        return self.cash - float(self.outlays(lots).sum())

    def _within(self, rungs: Range, least: Vector, most: Vector) -> Range:
        """The `rungs` whose trades lie from `least` to `most`; failing any, the nearest to the target."""
        low = np.where(least <= self.floor, -np.inf, np.ceil(least / self.size - self.hair))
        high = np.where(most >= self.ceiling, np.inf, np.floor(most / self.size + self.hair))
        low, high = np.maximum(low, rungs[0]), np.minimum(high, rungs[1])
        nearest = np.clip(self._nearest, *rungs)
        return np.where(low <= high, low, nearest), np.where(low <= high, high, nearest)

    @cached_property
    def _nearest(self) -> Vector:
        below = self.below
        return below + (self.misses(below + 1) < self.misses(below))

    def _sized(
        self, rungs: Range, sides: Vector, origin: Vector, least: Vector | float, nothing: Vector
    ) -> Range:
        """Trades at least `least` from `origin`; or `nothing`, the rung at `origin`, if that is nearer."""
        if not np.any(least):
            return rungs
        low, high = self._within(
            rungs, np.where(sides > 0, origin + least, -np.inf), np.where(sides < 0, origin - least, np.inf)
        )
        is_allowed = (rungs[0] <= nothing) & (nothing <= rungs[1]) & (self.trades(nothing) == origin)
        skip = is_allowed & (self.misses(nothing) < self.misses(np.clip(self._nearest, low, high)))
        low, high = np.where(skip, nothing, low), np.where(skip, nothing, high)
        return np.where(least, low, rungs[0]), np.where(least, high, rungs[1])

    @cached_property
    def _ends(self) -> Range:
        return np.floor(self.floor / self.size + self.hair), np.ceil(self.ceiling / self.size - self.hair)

    @cached_property
    def sided(self) -> Range:
        """No position is on the other side from its target, and no short passes it by the gross exposure."""
        current, target = self.rebalance.current, self.rebalance.target
        deepest = np.where(target < 0, self.wanted - np.abs(target).sum(), -current)
        low, high = self._within(self._ends, deepest, np.where(target > 0, np.inf, -current))
        is_fixed = (target == 0) | ~self.is_priced
        fixed = np.where(target == 0, np.where(current >= 0, *self._ends), 0)
        return np.where(is_fixed, fixed, low), np.where(is_fixed, fixed, high)

    def ranges(self) -> list[Range]:
        """The rungs that may be used, from those that break nothing to those that only open no short."""
        rebalance, wanted, sided = self.rebalance, self.wanted, self.sided
        current, target, limits = rebalance.current, rebalance.target, rebalance.limits
        bounded = self._within(sided, rebalance.lower - current, rebalance.upper - current)
        still = np.where(wanted == 0, 0, np.inf)
        trading = self._within(bounded, -still, still)
        onward = self._within(trading, np.where(wanted > 0, 0, -np.inf), np.where(wanted < 0, 0, np.inf))
        closing = np.nan_to_num(np.where(target > 0, *self._ends), posinf=0, neginf=0)
        sized = self._sized(onward, target, -current, limits.min_position, closing)
        sized = self._sized(sized, wanted, 0 * wanted, limits.min_trade, 0 * wanted)
        # Each range gives up more, but only in order to sell: the rungs above stay out of it.
        return [(low, sized[1]) for low, _ in (sized, onward, trading, bounded, sided)]

    def shrunk(self, low: Vector, high: Vector, pressure: float) -> Vector:
        """From the nearest rungs at a pressure of -1, by way of the next below at 0, to the lowest at 1."""
        if pressure <= 0:
            lots = np.where(self._merits >= 1 + pressure, self._nearest, self.below)
        else:
            top = np.clip(self.below, low, high)
            # A position gives up at most itself; only near a pressure of 1 does a short go deeper still.
            stake = np.minimum(top - low, np.abs(self.rebalance.target) / self.size + 1)
            lots = np.floor(top - pressure * stake - pressure**8 * (top - low - stake) + 0.5)
        return np.clip(lots, low, high)

    @cached_property
    def _merits(self) -> Vector:
        """The drift that rounding up saves, for each unit of cash: below 1."""
        below = self.below
        step = self.trades(below + 1) - self.trades(below)
        return (self.misses(below) - self.misses(below + 1)) / np.where(step > 0, step, 1) * (1 - _HAIR)

    def candidates(self, low: Vector, high: Vector) -> Iterator[Vector]:
        """Affordable orders. The lot that tips the balance may free far too much, so others are tried too."""
        low = low.copy()
        for _ in range(_ALTERNATIVES):
            if self.spare(nearest := self.shrunk(low, high, -1.0)) >= -self.dust:
                yield nearest
                return
            # With market impact, selling everything can raise less than selling a part.
            pressures = (0.0, *2.0 ** np.arange(-12, 1))
            enough = next((p for p in pressures if self.spare(self.shrunk(low, high, p)) >= -self.dust), None)
            if enough is None:
                return
            short = -1.0
            for _ in range(50):
                middle = (short + enough) / 2
                if self.spare(self.shrunk(low, high, middle)) >= -self.dust:
                    enough = middle
                else:
                    short = middle
            lots, before = self.shrunk(low, high, enough), self.shrunk(low, high, short)
            yield lots
            below = np.clip(self.below, low, high)
            for caps in (below, nearest), (nearest, below):
                refilled = self._refilled(self._refilled(lots, caps[0]), caps[1])
                if self.spare(refilled) >= -self.dust:
                    yield refilled
            tipping = int(np.argmax((before - lots) * self.size))
            if self.size[tipping] < _TRIFLE:
                return
            low[tipping] = before[tipping]

    def _refilled(self, lots: Vector, caps: Vector) -> Vector:
        """Spend what is spare on rungs up to `caps`, the most useful for their price first."""
        lots, spare = lots.copy(), self.spare(lots) + self.dust
        first = self.outlays(lots + 1) - self.outlays(lots)
        fees = self.rebalance.fee * (lots == 0)  # due once, however many lots follow
        last = self.outlays(caps) - self.outlays(caps - 1) - self.rebalance.fee * (caps == 1)
        prices = np.maximum(last, first - fees)
        assets = ((lots < caps) & (prices > 0) & (prices + fees <= spare)).nonzero()[0]
        gains = (self.misses(lots) - self.misses(lots + 1))[assets]
        for asset in assets[np.lexsort((-gains, -np.round(gains / self.size[assets], 6)))]:
            count = min(caps[asset] - lots[asset], max((spare - fees[asset]) // prices[asset], 0))
            lots[asset] += count
            spare -= count * prices[asset] + (fees[asset] if count else 0)
        return lots
