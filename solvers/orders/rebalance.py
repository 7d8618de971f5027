"""What is to be rounded to whole lots, and the result. Amounts are fractions of the portfolio's value."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from solvers.arrays import Mask, Vector
from solvers.holdings.limits import CountLimits


class Unaffordable(Exception):
    """Even selling all that can be sold leaves the cash short."""

    def __init__(self, shortfall: float) -> None:
        super().__init__(f"the cash is short by {shortfall} of the portfolio's value")
        self.shortfall = shortfall


@dataclass(frozen=True, eq=False)
class Rebalance:
    """Every limit is on the weights w after the orders."""

    current: Vector
    target: Vector
    lots: Vector  # the weight of one lot; NaN where there is no price, and so no trade
    costs: Callable[[Vector], Vector]  # of each trade; convex
    lower: Vector  # an asset with both bounds at its holding is frozen
    upper: Vector
    limits: CountLimits
    stubs: Vector | float = 0.0  # the part of each holding that is less than a share, and cannot be sold
    _: KW_ONLY
    fee: float = 0.0  # for each order
    rows: tuple[csr_array, Vector, Vector] | None = None  # matrix, lower, upper
    # centre, below, above, cap: sum(below * max(centre - w, 0) + above * max(w - centre, 0)) <= cap
    sums: Sequence[tuple[Vector, float, float, float]] = ()
    caps: Sequence[Callable[[Vector], tuple[float, Vector]]] = ()  # convex, at most 0: value and subgradient
    deadline: float = math.inf

    def tradable(self) -> "Rebalance":
        """The same trades as seen from holdings of whole shares, with no price for what is frozen."""
        is_frozen = (self.lower == self.current) & (self.upper == self.current)
        target = np.where(is_frozen, self.current, self.target)
        stubs = np.where(self.current * target < 0, 0, self.stubs)
        closes = np.abs(target) <= np.abs(stubs)
        shift = np.where(closes, 0, stubs)
        return Rebalance(
            self.current - stubs,
            np.where(closes, 0, target - stubs),
            np.where(is_frozen, np.nan, self.lots),
            self.costs,
            self.lower - shift,
            self.upper - shift,
            self.limits,
            fee=self.fee,
        )

    def within(self, lower: Vector, upper: Vector) -> "Rebalance":
        lower, upper = np.clip([lower, upper], self.lower, self.upper)
        return replace(self, lower=lower, upper=upper)

    def with_row(self, row: Vector, least: float, most: float) -> "Rebalance":
        matrix, lower, upper = self.rows or (csr_array((0, len(row))), np.empty(0), np.empty(0))
        matrix = csr_array(vstack([matrix, csr_array(row[None])]))
        return replace(self, rows=(matrix, np.append(lower, least), np.append(upper, most)))

    @property
    def least_cash(self) -> float:
        """Zero, unless the target itself borrows."""
        cash = 1 - math.fsum(self.target)
        return cash if cash < -1e-9 else 0.0


@dataclass(frozen=True, eq=False)
class Rounded:
    lots: Vector  # whole numbers, of no meaning where a position is closed
    trades: Vector  # exactly minus the holding less its stub, where a position is closed
    cash: float  # after costs and fees
    closed: Mask  # what was held and now is not, but for its stub
