"""The one convex problem that every route reduces to, and its solution."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from solvers.arrays import Indices, Mask, Matrix, Vector
from solvers.kinks import Hinge, Kink, SumLimit, table_of
from solvers.layered import Layered
from solvers.quadratic import Quadratic, diagonal_form
from solvers.risks import Cap, Deviation, Tail
from solvers.sorted_l1 import SortedL1

Side = Literal["min", "max"]
SIDES: tuple[Side, Side] = ("min", "max")
_NO_SUMS = tuple(SumLimit(name, Hinge(0.0, 1.0, 1.0), math.inf) for name in ("gross", "turnover"))


@dataclass(frozen=True, eq=False)
class Rows:
    """`lower <= matrix @ w <= upper`; an open end is infinite."""

    matrix: Matrix | Layered
    lower: Vector
    upper: Vector

    @staticmethod
    def budget(assets: int, total: float | None) -> "Rows":
        ends = np.array([] if total is None else [total], dtype=float)
        return Rows(np.ones((len(ends), assets)), ends, ends)

    def with_row(self, coefficients: Vector, lower: Vector | float, upper: Vector | float) -> "Rows":
        """Takes one row, or several."""
        matrix = Layered.stacked([self.layered, Layered.whole(np.atleast_2d(coefficients))])
        return Rows(matrix.simplest(), np.append(self.lower, lower), np.append(self.upper, upper))

    @property
    def layered(self) -> Layered:
        return self.matrix if isinstance(self.matrix, Layered) else Layered.whole(self.matrix)

    @cached_property
    def dense(self) -> Matrix:
        return self.matrix.dense() if isinstance(self.matrix, Layered) else self.matrix

    @cached_property
    def sizes(self) -> Vector:
        """The size of each row's largest coefficient; 1 for a row of zeros."""
        matrix = self.matrix
        largest: Vector = matrix.largest() if isinstance(matrix, Layered) else np.abs(matrix).max(axis=1)
        return np.where(largest == 0, 1.0, largest)

    def combined(self, multipliers: Vector) -> Vector:
        """The sum of the rows, each times its multiplier. Those of later limits are passed over."""
        own, matrix = multipliers[: len(self.lower)], self.matrix
        return matrix.combined(own) if isinstance(matrix, Layered) else own.dot(matrix)

    def block(self, rows: Indices, assets: Indices) -> Matrix:
        if isinstance(self.matrix, Layered):
            return self.matrix.columns(assets).rows(rows).dense()
        return self.matrix.take(rows, 0).take(assets, 1)

    def restricted(self, assets: Indices) -> "Rows":
        matrix = self.matrix
        part = matrix.columns(assets).simplest() if isinstance(matrix, Layered) else matrix[:, assets]
        return Rows(part, self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class Trading:
    """Current holdings, the cost of each unit bought or sold from there, and of a trade's size to the 1.5."""

    current: Vector
    buy: Vector
    sell: Vector
    power: Vector | None = None

    def cost(self, weights: Vector) -> float:
        trades = weights - self.current
        cost = float(self.buy @ np.maximum(trades, 0) - self.sell @ np.minimum(trades, 0))
        return cost if self.power is None else cost + float(self.power @ np.abs(trades) ** 1.5)

    def restricted(self, assets: Indices) -> "Trading":
        power = None if self.power is None else self.power[assets]
        return Trading(self.current[assets], self.buy[assets], self.sell[assets], power)


@dataclass(frozen=True, eq=False)
class Member:
    """One end of a constraint as its caller knows it. It is blamed, and loosened, as a whole."""

    name: str
    side: Side
    limits: tuple[int, ...] = ()  # positions among the problem's limits
    bounds: Vector | None = None  # in their place: a bound on each weight, infinite for none


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `w'Qw/2 - linear'w + constant + l1'|w| + slope(w) + trading.cost(w) + hinges(w) + tail(w)`.

    Subject to `lower <= w <= upper` and to its limits: the `rows`, `sum|w| <= max_gross`,
    `sum|w - current| <= max_turnover`, the `sums` and the `caps`. Multipliers come in that order.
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
    hinges: tuple[Hinge, ...] = ()
    sums: tuple[SumLimit, ...] = ()
    tail: Tail | None = None
    caps: tuple[Cap, ...] = ()
    members: tuple[Member, ...] = ()  # names for the constraints; see `solvers.members`

    @property
    def size(self) -> int:
        return len(self.linear)

    @property
    def is_quadratic(self) -> bool:
        """Whether it is a quadratic program on each face, with no curved limit and no scenarios."""
        return not (self.caps or self.tail or (self.trading and self.trading.power is not None))

    def objective(self, weights: Vector) -> float:
        smooth = float(weights @ (0.5 * self.quadratic.times(weights) - self.linear))
        return smooth + self.constant + self.charges(weights) + (self.tail.value(weights) if self.tail else 0)

    def charges(self, weights: Vector) -> float:
        """The penalties and costs that are not quadratic."""
        total = 0.0 if self.l1 is None else float(self.l1 @ np.abs(weights))
        if self.slope:
            total += self.slope.value(weights)
        total += sum(hinge.value(weights) for hinge in self.hinges)
        return total + self.trading.cost(weights) if self.trading else total

    @cached_property
    def all_sums(self) -> tuple[SumLimit, ...]:
        gross, turnover = _NO_SUMS
        if self.max_gross < math.inf:
            gross = SumLimit(gross.name, gross.hinge, self.max_gross)
        if self.trading:
            turnover = SumLimit(turnover.name, Hinge(self.trading.current, 1.0, 1.0), self.max_turnover)
        return gross, turnover, *self.sums

    @cached_property
    def sum_limits(self) -> dict[int, SumLimit]:
        """The sums that have a limit, by their position among all limits."""
        return {
            at: each for at, each in enumerate(self.all_sums, len(self.rows.lower)) if each.most < math.inf
        }

    @cached_property
    def kinks(self) -> list[Kink]:
        charges = list(self.hinges)
        if self.l1 is not None or self.slope:
            rate = 0.0 if self.l1 is None else self.l1
            charges.append(Hinge(0.0, rate, rate))
        if self.trading:
            charges.append(Hinge(self.trading.current, self.trading.sell, self.trading.buy))
        return table_of(charges, {at: limit.hinge for at, limit in self.sum_limits.items()})

    @property
    def limit_count(self) -> int:
        return self.first_cap + len(self.caps)

    @property
    def first_cap(self) -> int:
        """Its position among the limits."""
        return len(self.rows.lower) + 2 + len(self.sums)  # gross and turnover always have their places

    @cached_property
    def deviations(self) -> dict[int, Deviation]:
        """Those under a cap, by their position among the limits."""
        capped = enumerate(self.caps, self.first_cap)
        return {at: cap.risk for at, cap in capped if isinstance(cap.risk, Deviation)}

    @cached_property
    def tails(self) -> list[tuple[Tail, int | None]]:
        """Each with its position among the limits; None for the objective's."""
        own: list[tuple[Tail, int | None]] = [(self.tail, None)] if self.tail else []
        capped = enumerate(self.caps, self.first_cap)
        return own + [(cap.risk, at) for at, cap in capped if isinstance(cap.risk, Tail)]

    @cached_property
    def limit_ends(self) -> tuple[Vector, Vector]:
        most = [limit.most for limit in self.all_sums] + [cap.most for cap in self.caps]
        return np.concatenate((self.rows.lower, [-math.inf] * len(most))), np.concatenate(
            (self.rows.upper, most)
        )

    @cached_property
    def ranged(self) -> Mask:
        """The limits that are inequalities."""
        lower, upper = self.limit_ends
        return (lower < upper) & ((lower > -np.inf) | (upper < np.inf))

    def limit_values(self, weights: Vector) -> Vector:
        """0 for a sum that has no limit."""
        values = np.zeros(self.limit_count)
        values[: len(self.rows.lower)] = self.rows.matrix.dot(weights)
        for at, limit in self.sum_limits.items():
            values[at] = limit.hinge.value(weights)
        for at, cap in enumerate(self.caps, self.first_cap):
            values[at] = cap.risk.value(weights)
        return values

    def with_limit_ends(self, lower: Vector, upper: Vector) -> "Problem":
        count = len(self.rows.lower)
        gross, turnover, *others = upper[count:].tolist()
        return replace(
            self,
            rows=Rows(self.rows.matrix, lower[:count], upper[:count]),
            max_gross=gross,
            max_turnover=turnover,
            sums=tuple(replace(each, most=most) for each, most in zip(self.sums, others, strict=False)),
            caps=tuple(
                replace(cap, most=most) for cap, most in zip(self.caps, others[len(self.sums) :], strict=True)
            ),
        )

    def with_smooth_part(self, quadratic: Quadratic, linear: Vector, constant: float) -> "Problem":
        return self._sharing(quadratic=quadratic, linear=linear, constant=constant)

    def named(self, members: Iterable[Member]) -> "Problem":
        return self._sharing(members=tuple(members))

    def _sharing(self, **changes: object) -> "Problem":
        """`replace` for the fields on which no cached property rests, so that the copy can keep those."""
        copy = object.__new__(Problem)
        vars(copy).update(vars(self), **changes)
        return copy

    def with_ridge(self, l2: Vector | float) -> "Problem":
        """This problem plus `sum l2_i w_i^2`."""
        return self._sharing(quadratic=self.quadratic.shifted(2 * l2))

    def with_l1(self, l1: Vector) -> "Problem":
        """This problem plus `sum l1_i |w_i|`."""
        return replace(self, l1=l1 if self.l1 is None else self.l1 + l1)

    def constraints_alone(self) -> "Problem":
        zero = np.zeros(self.size)
        return replace(
            self,
            quadratic=diagonal_form(zero),
            linear=zero,
            constant=0.0,
            l1=None,
            slope=None,
            trading=self.trading and Trading(self.trading.current, zero, zero),
            hinges=(),
            tail=None,
        )

    def restricted(self, assets: Indices) -> "Problem":
        """The problem in `assets` alone, which rise, with all other weights at zero."""
        zero, fewer = np.zeros(self.size), np.zeros(len(assets))

        def left_out(hinge: Hinge) -> float:
            return float(np.delete(hinge.terms(zero), assets).sum()) if np.any(hinge.centre) else 0.0

        trading = self.trading and self.trading.restricted(assets)
        constant = self.constant + sum(map(left_out, self.hinges))
        if self.trading and trading:
            constant += self.trading.cost(zero) - trading.cost(fewer)
        gross, turnover, *sums = (each.most - left_out(each.hinge) for each in self.all_sums)
        return Problem(
            self.quadratic.restricted(assets),
            self.linear[assets],
            self.rows.restricted(assets),
            self.lower[assets],
            self.upper[assets],
            None if self.l1 is None else self.l1[assets],
            self.slope and self.slope.restricted(assets),
            trading,
            gross,
            turnover,
            constant,
            tuple(hinge.restricted(assets) for hinge in self.hinges),
            tuple(
                SumLimit(each.name, each.hinge.restricted(assets), most)
                for each, most in zip(self.sums, sums, strict=True)
            ),
            self.tail and self.tail.restricted(assets),
            tuple(replace(cap, risk=cap.risk.restricted(assets)) for cap in self.caps),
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
    chances: tuple[Vector, ...] = ()  # the scenarios' multipliers, for each of the problem's `tails`
