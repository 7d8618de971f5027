"""The one convex problem that every route reduces to, and its solution."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.arrays import Indices, Matrix, Vector
from solvers.quadratic import Quadratic
from solvers.sorted_l1 import SortedL1

# A problem's "limits" are its linear rows followed by these two; multipliers come in the same order.
GROSS, TURNOVER = -2, -1


@dataclass(frozen=True, eq=False)
class Rows:
    """`lower <= matrix @ w <= upper`; an open end is infinite."""

    matrix: Matrix
    lower: Vector
    upper: Vector

    @staticmethod
    def budget(assets: int, total: float | None) -> "Rows":
        ends = np.array([] if total is None else [total], dtype=float)
        return Rows(np.ones((len(ends), assets)), ends, ends)

    def with_row(self, coefficients: Vector, lower: float, upper: float) -> "Rows":
        return Rows(
            np.vstack([self.matrix, coefficients]), np.append(self.lower, lower), np.append(self.upper, upper)
        )


@dataclass(frozen=True, eq=False)
class Trading:
    """Current holdings, and the cost of each unit bought or sold from there."""

    current: Vector
    buy: Vector
    sell: Vector

    def cost(self, weights: Vector) -> float:
        trades = weights - self.current
        return float(self.buy @ np.maximum(trades, 0) - self.sell @ np.minimum(trades, 0))


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `w'Qw/2 - linear'w + constant + l1'|w| + slope(w) + trading.cost(w)`.

    Subject to `rows`, `lower <= w <= upper`, `sum|w| <= max_gross` and `sum|w - current| <= max_turnover`.
    """

    quadratic: Quadratic
    linear: Vector
    rows: Rows
    lower: Vector
    upper: Vector
    l1: Vector | None = None
    slope: SortedL1 | None = None
    trading: Trading | None = None
    max_gross: float = math.inf
    max_turnover: float = math.inf  # needs `trading`
    constant: float = 0.0

    @property
    def size(self) -> int:
        return len(self.linear)

    def objective(self, weights: Vector) -> float:
        smooth = float(weights @ (0.5 * self.quadratic.times(weights) - self.linear))
        return smooth + self.constant + self.charges(weights)

    def charges(self, weights: Vector) -> float:
        """The part of the objective that has kinks."""
        total = 0.0 if self.l1 is None else float(self.l1 @ np.abs(weights))
        if self.slope:
            total += self.slope.value(weights)
        return total + self.trading.cost(weights) if self.trading else total

    def limit_values(self, weights: Vector) -> Vector:
        """The linear rows' values, the gross exposure and the turnover."""
        values = np.zeros(len(self.rows.lower) + 2)
        values[:GROSS] = self.rows.matrix.dot(weights)
        if self.max_gross < math.inf:
            values[GROSS] = np.abs(weights).sum()
        if self.trading:
            values[TURNOVER] = np.abs(weights - self.trading.current).sum()
        return values

    @cached_property
    def limit_ends(self) -> tuple[Vector, Vector]:
        return (
            np.concatenate((self.rows.lower, (-math.inf, -math.inf))),
            np.concatenate((self.rows.upper, (self.max_gross, self.max_turnover))),
        )

    @property
    def kinked_at_zero(self) -> bool:
        return self.l1 is not None or self.slope is not None or self.max_gross < math.inf

    def with_ridge(self, l2: Vector | float) -> "Problem":
        """This problem plus `sum l2_i w_i^2`."""
        return replace(self, quadratic=self.quadratic.shifted(2 * l2))

    def with_l1(self, l1: Vector) -> "Problem":
        """This problem plus `sum l1_i |w_i|`."""
        return replace(self, l1=l1 if self.l1 is None else self.l1 + l1)

    def restricted(self, assets: Indices) -> "Problem":
        """The problem in `assets` alone, with all other weights at zero."""
        trading, max_turnover, constant = None, self.max_turnover, self.constant
        if self.trading:
            trading = Trading(
                self.trading.current[assets], self.trading.buy[assets], self.trading.sell[assets]
            )
            closed = self.trading.current.copy()
            closed[assets] = 0
            max_turnover -= float(np.abs(closed).sum())
            constant += self.trading.cost(self.trading.current - closed)
        return Problem(
            self.quadratic.restricted(assets),
            self.linear[assets],
            Rows(self.rows.matrix[:, assets], self.rows.lower, self.rows.upper),
            self.lower[assets],
            self.upper[assets],
            None if self.l1 is None else self.l1[assets],
            SortedL1(self.slope.lambdas[: len(assets)]) if self.slope else None,
            trading,
            self.max_gross,
            max_turnover,
            constant,
        )


@dataclass(frozen=True)
class Certificate:
    kkt_residual: float
    constraint_violation: float


@dataclass(frozen=True, eq=False)
class Solution:
    weights: Vector
    multipliers: Vector  # one for each limit: positive at its upper end, negative at its lower
    certificate: Certificate
    iterations: int
