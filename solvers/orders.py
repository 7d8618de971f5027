"""Whole-lot orders that come near to target weights, and that the cash pays for.

Every trade is rounded to the nearest lot. If that overspends, trades that were rounded up are rounded down,
the closest calls first; after that all of them give way in proportion. What is left over is spent again.
Amounts are fractions of the portfolio's value throughout.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arrays import Vector
from solvers.holdings.limits import CountLimits

_DUST = 1e-13  # of the gross exposure: the rounding error in a sum of weights
_HAIR = 1e-9  # of a lot
_ALTERNATIVES = 8

Range = tuple[Vector, Vector]


class Unaffordable(Exception):
    """Even selling all that can be sold leaves the cash short."""

    def __init__(self, shortfall: float) -> None:
        super().__init__(f"the cash is short by {shortfall} of the portfolio's value")
        self.shortfall = shortfall


@dataclass(frozen=True, eq=False)
class Rebalance:
    current: Vector
    target: Vector
    lots: Vector  # the weight of one lot; NaN where there is no price, and so no trade
    costs: Callable[[Vector], Vector]  # of each trade; convex
    lower: Vector
    upper: Vector
    limits: CountLimits
    stubs: Vector | float = 0.0  # the part of each holding that is less than a share, and cannot be sold

    def without_stubs(self) -> "Rebalance":
        """The same trades, as seen from holdings of whole shares."""
        stubs = np.where(self.current * self.target < 0, 0, self.stubs)
        closes = np.abs(self.target) <= np.abs(stubs)
        shift = np.where(closes, 0, stubs)
        target = np.where(closes, 0, self.target - stubs)
        return Rebalance(
            self.current - stubs,
            target,
            self.lots,
            self.costs,
            self.lower - shift,
            self.upper - shift,
            self.limits,
        )

    @property
    def least_cash(self) -> float:
        """Zero, unless the target itself borrows."""
        cash = 1 - math.fsum(self.target)
        return cash if cash < -1e-9 else 0.0


@dataclass(frozen=True, eq=False)
class Rounded:
    lots: Vector  # whole numbers, of no meaning where a position is closed
    trades: Vector  # exactly minus the whole shares held, where a position is closed
    cash: float


def round_to_lots(rebalance: Rebalance) -> Rounded:
    ladder = _Ladder(rebalance.without_stubs(), 1 - math.fsum(rebalance.current) - rebalance.least_cash)
    for low, high in ladder.ranges():
        if candidates := list(ladder.candidates(low, high)):
            lots = min(candidates, key=lambda lots: float(ladder.misses(lots).sum()))
            return Rounded(lots, ladder.trades(lots), rebalance.least_cash + max(ladder.spare(lots), 0.0))
    raise Unaffordable(-ladder.spare(ladder.shrunk(*ladder.ranges()[-1], 1.0)))


class _Ladder:
    """Each asset's possible trades, by number of lots. A rung that would pass zero closes the position."""

    def __init__(self, rebalance: Rebalance, cash: float) -> None:
        self._cash = cash
        self.rebalance, self.wanted = rebalance, rebalance.target - rebalance.current
        current, target = rebalance.current, rebalance.target
        self.is_priced = ~np.isnan(rebalance.lots)
        self.size = np.where(self.is_priced, rebalance.lots, 1.0)
        self.floor = np.where(target >= 0, -current, -np.inf)
        self.ceiling = np.where(target <= 0, -current, np.inf)
        # A position that changes sides has no rung at zero: its odd lot goes along.
        self.floor[(current < 0) & (target > 0)] = -np.inf
        self.ceiling[(current > 0) & (target < 0)] = np.inf
        self.below = np.floor(self.wanted / self.size + _HAIR)  # the rung at or under the target
        self.dust = _DUST * max(1.0, float(np.abs(current).sum()), float(np.abs(target).sum()))

    def trades(self, lots: Vector) -> Vector:
        trades = np.clip(lots * self.size, self.floor, self.ceiling)
        closes = np.abs(trades + self.rebalance.current) < _HAIR * self.size
        return np.where(closes & (lots != 0), -self.rebalance.current, trades) + 0.0

    def misses(self, lots: Vector) -> Vector:
        return np.abs(self.trades(lots) - self.wanted)

    def outlays(self, lots: Vector) -> Vector:
        trades = self.trades(lots)
        return trades + self.rebalance.costs(trades)

    def spare(self, lots: Vector) -> float:
        return self._cash - float(self.outlays(lots).sum())

    def _within(self, rungs: Range, least: Vector, most: Vector) -> Range:
        """The `rungs` whose trades lie from `least` to `most`; failing any, the nearest to the target."""
        low = np.where(least <= self.floor, -np.inf, np.ceil(least / self.size - _HAIR))
        high = np.where(most >= self.ceiling, np.inf, np.floor(most / self.size + _HAIR))
        low, high = np.maximum(low, rungs[0]), np.minimum(high, rungs[1])
        nearest = np.clip(self._nearest, *rungs)
        return np.where(low <= high, low, nearest), np.where(low <= high, high, nearest)

    @cached_property
    def _nearest(self) -> Vector:
        below = self.below
        return below + (self.misses(below + 1) < self.misses(below))

    def _sized(self, rungs: Range, sides: Vector, origin: Vector, least: float, nothing: Vector) -> Range:
        """Trades at least `least` from `origin`; or `nothing`, the rung at `origin`, if that is nearer."""
        if not least:
            return rungs
        low, high = self._within(
            rungs, np.where(sides > 0, origin + least, -np.inf), np.where(sides < 0, origin - least, np.inf)
        )
        is_allowed = (rungs[0] <= nothing) & (nothing <= rungs[1]) & (self.trades(nothing) == origin)
        skip = is_allowed & (self.misses(nothing) < self.misses(np.clip(self._nearest, low, high)))
        return np.where(skip, nothing, low), np.where(skip, nothing, high)

    def ranges(self) -> list[Range]:
        """The rungs that may be used, from those that break nothing to those that only open no short."""
        rebalance, wanted = self.rebalance, self.wanted
        current, target, limits = rebalance.current, rebalance.target, rebalance.limits
        # No position is on the other side from its target, and no short passes it by the gross exposure.
        deepest = np.where(target < 0, wanted - np.abs(target).sum(), -current)
        anything = np.floor(self.floor / self.size + _HAIR), np.ceil(self.ceiling / self.size - _HAIR)
        sided = self._within(anything, deepest, np.where(target > 0, np.inf, -current))
        is_fixed = (target == 0) | ~self.is_priced
        fixed = np.where(target == 0, np.where(current > 0, *anything), 0)
        sided = np.where(is_fixed, fixed, sided[0]), np.where(is_fixed, fixed, sided[1])
        bounded = self._within(sided, rebalance.lower - current, rebalance.upper - current)
        still = np.where(wanted == 0, 0, np.inf)
        trading = self._within(bounded, -still, still)
        onward = self._within(trading, np.where(wanted > 0, 0, -np.inf), np.where(wanted < 0, 0, np.inf))
        closing = np.nan_to_num(np.where(target > 0, *anything), posinf=0, neginf=0)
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
            low[tipping] = before[tipping]

    def _refilled(self, lots: Vector, caps: Vector) -> Vector:
        """Spend what is spare on rungs up to `caps`, the most useful for their price first."""
        lots, spare = lots.copy(), self.spare(lots) + self.dust
        prices = np.maximum(
            self.outlays(caps) - self.outlays(caps - 1), self.outlays(lots + 1) - self.outlays(lots)
        )
        assets = ((lots < caps) & (prices > 0) & (prices <= spare)).nonzero()[0]
        gains = (self.misses(lots) - self.misses(lots + 1))[assets]
        for asset in assets[np.lexsort((-gains, -np.round(gains / self.size[assets], 6)))]:
            count = min(caps[asset] - lots[asset], max(spare // prices[asset], 0))
            lots[asset] += count
            spare -= count * prices[asset]
        return lots
