"""The weights that `CountLimits` leave to each asset, as a few convex pieces.

An asset is pinned at zero, or pinned at its current weight, or on one of the three segments that those two
points cut from the line. A limit on concentration adds a third point. Within one piece the counts and fixed
costs are constant, and everything piecewise linear is linear. Choosing a support is choosing one piece for
each asset.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from solvers.arrays import Indices, Mask, Matrix, Vector
from solvers.engine.scales import Scales
from solvers.holdings.limits import CountLimits
from solvers.holdings.support import Support
from solvers.kinks import Hinge
from solvers.layered import Layered
from solvers.problem import Problem, Rows

ZERO, CURRENT, EDGE = range(3)  # the pins; there is an EDGE only under a limit on concentration
HOLDINGS, TRADES = range(2)
_ROUNDING = 5e-13  # 0.04 + 0.02 exceeds 0.06, yet that trade must fit under that bound


class Options:
    """Every piece that is not empty, in flat arrays.

    Its limits are the problem's, with the caps left open, and then concentration and the least gross.
    """

    def __init__(self, problem: Problem, limits: CountLimits) -> None:
        self.problem, self.limits = problem, limits
        self.current = current = problem.trading.current if problem.trading else np.zeros(problem.size)
        side, ones = np.sign(current), np.ones(problem.size)
        pins = [(0 * side, -side), (side, 0 * side)]
        segments = [(-ones, -ones), (side, -side), (ones, ones)]  # below, between and above the two
        larger = segments[1:] if limits.on_concentration else []
        pins += [(ones, np.sign(limits.large - current))] if larger else []
        signs, directions = np.array(pins + segments + larger).transpose(1, 0, 2)
        least, most = self._ends(signs, directions, 1 - _ROUNDING)
        first, first_large = len(pins), len(pins) + len(segments)
        if larger:
            most[EDGE:first_large] = np.minimum(most[EDGE:first_large], limits.large)
            least[[EDGE, -2, -1]] = np.maximum(least[[EDGE, -2, -1]], limits.large)
        lower, upper = (np.clip(end, least, most) for end in self._ends(signs, directions, 1.0))
        exists = least <= most
        exists[[CURRENT, first + 1]] &= current != 0
        exists[EDGE:] &= ((lower < upper) | ((lower != 0) & (lower != current)))[EDGE:]
        if larger:
            exists[first_large:] &= upper[first_large:] > limits.large

        flat = np.flatnonzero(exists)
        piece, self.asset = np.divmod(flat, problem.size)
        self.table = np.full(exists.shape, -1)  # by piece and asset
        self.table.flat[flat] = np.arange(len(flat))
        self.lower, self.upper = lower.take(flat) + 0.0, upper.take(flat) + 0.0
        self.sign, self.direction = signs.take(flat), directions.take(flat)  # of the weight, of the trade
        self.is_pin: Mask = piece < first
        self.is_edge: Mask = (piece >= EDGE) & self.is_pin
        self.is_large = (self.upper > limits.large) & limits.on_concentration
        self.uses = np.abs([self.sign, self.direction])  # of the holdings, of the trades
        self.fees: Vector = (limits.fixed * ones)[self.asset] * self.uses[TRADES]

    def value(self, weights: Vector) -> float:
        """The objective, fixed costs included."""
        return self.problem.objective(weights) + self.limits.fees(weights, self.current)

    def portfolio_size(self, weights: Vector) -> float:
        """The unit of every tolerance, so that fractions and dollars take the same steps."""
        limits = self.limits
        sizes = np.abs(weights).sum(), Scales.of(self.problem).width, limits.min_gross
        return float(max(*sizes, np.max(limits.min_position), np.max(limits.min_trade))) or 1.0

    def _ends(self, signs: Matrix, directions: Matrix, share: float) -> tuple[Matrix, Matrix]:
        """The bounds on weights and trades that have these signs and `share` of their least size.

        A sign of 0 pins, and one of NaN leaves free.
        """
        lower, upper = self.problem.lower, self.problem.upper
        for centre, sign, size in (
            (0 * self.current, signs, share * self.limits.min_position),
            (self.current, directions, share * self.limits.min_trade),
        ):
            edge = centre + sign * size
            short = np.abs(edge - centre) < size * (1 - _ROUNDING / 2) * np.abs(sign)
            edge[short] = np.nextafter(edge[short], np.copysign(np.inf, sign[short]))
            lower = np.where(sign >= 0, np.maximum(lower, edge), lower)
            upper = np.where(sign <= 0, np.minimum(upper, edge), upper)
        return lower, upper

    @cached_property
    def counts(self) -> Rows:
        """What each option adds to each count that has an upper limit. A floor is a cap on the negative."""
        limits, held = self.limits, self.uses[HOLDINGS]
        most = np.append(limits.most, -limits.min_holdings or np.inf)
        parts, ends = [Layered.whole(np.array([*self.uses, -held])[most < np.inf])], [most[most < np.inf]]
        for group in limits.groups:
            limited = group.most < np.inf
            places = np.append(np.where(limited, limited.cumsum() - 1, -1), -1)
            labels = np.where(held > 0, places[group.labels[self.asset]], -1)
            parts.append(Layered.indicating(labels, int(limited.sum())))
            ends.append(group.most[limited])
        most = np.concatenate(ends)
        return Rows(Layered.stacked(parts).simplest(), most - np.inf, most)

    def excess_counts(self, taken: Indices) -> Vector:
        chosen = np.zeros(len(self.asset))
        chosen[taken] = 1
        excess: Vector = self.counts.matrix.dot(chosen) - self.counts.upper
        return excess

    @cached_property
    def limit_ends(self) -> tuple[Vector, Vector]:
        lower, upper = (ends.copy() for ends in self.problem.limit_ends)
        upper[self.problem.first_cap :] = np.inf
        least = [-np.inf, self.limits.min_gross or -np.inf]
        return np.append(lower, least), np.append(upper, [self.limits.max_large, np.inf])

    @cached_property
    def row_sizes(self) -> Vector:
        return np.append(Scales.of(self.problem).row_sizes, [1.0, 1.0])

    @cached_property
    def lines(self) -> tuple[Matrix, Matrix]:
        """As `rows`, for the limits that follow the problem's linear ones."""
        lines = [self.line_of(limit.hinge.restricted(self.asset)) for limit in self.problem.all_sums]
        none = 0 * self.sign
        lines += [(none, none)] * len(self.problem.caps) + [(1.0 * self.is_large, none), (self.sign, none)]
        slopes, offsets = np.array(lines).transpose(1, 0, 2)
        return slopes, offsets

    @cached_property
    def rows(self) -> tuple[Matrix, Matrix]:
        """A weight x on an option adds `slopes * x + offsets` to each limit. Dense, so for few assets."""
        linear = self.problem.rows.layered.columns(self.asset).dense()
        return np.vstack([linear, self.lines[0]]), np.vstack([0 * linear, self.lines[1]])

    def line_of(self, hinge: Hinge) -> tuple[Vector, Vector]:
        """The slope and offset, on each option, of a hinge at zero or `current` that is given by option."""
        side = self.direction if np.ndim(hinge.centre) else self.sign
        slopes = (side > 0) * hinge.above - (side < 0) * hinge.below
        return slopes, -slopes * hinge.centre

    def contributions(self) -> Iterator[tuple[Vector | None, Vector, float]]:
        """Each end of a limit, as a cap: a linear row's coefficients, each option's least part, the cap."""
        count = len(self.problem.rows.lower)
        for limit, (least, most) in enumerate(zip(*self.limit_ends, strict=True)):
            if least == -np.inf and most == np.inf:
                continue
            if limit < count:
                row = _row_of(self.problem.rows, limit)
                slopes, offsets = row[self.asset], 0 * self.sign
            else:
                slopes, offsets = (part[limit - count] for part in self.lines)
            ends = [np.where(slopes == 0, 0, end) * slopes + offsets for end in (self.lower, self.upper)]
            for sign, cap in (1, most), (-1, -least):
                if cap < np.inf:
                    yield sign * row if limit < count else None, np.minimum(*(sign * np.array(ends))), cap

    def least_by_asset(self, values: Vector, among: Mask | bool = True) -> Vector:
        """Infinite for an asset with no option `among` these."""
        least: Vector = np.append(np.where(among, values, np.inf), np.inf)[self.table].min(axis=0)
        return least

    def cheapest(self, costs: Vector) -> Indices:
        """Each asset's option of least cost; of equals, a pin."""
        pieces = np.append(costs, np.inf)[self.table].argmin(axis=0)
        taken: Indices = self.table[pieces, np.arange(len(pieces))]
        return taken

    def distances(self, weights: Vector) -> Vector:
        """From each option to its asset's weight."""
        at = weights[self.asset]
        distances: Vector = np.abs(np.clip(at, self.lower, self.upper) - at)
        return distances

    def nearest(self, weights: Vector) -> Indices:
        return self.cheapest(self.distances(weights))

    def support(self, taken: Indices) -> Support:
        """Around the options `taken`. Its bounds stop at zero or `current` only if a limit needs it."""
        limits, sign, direction = self.limits, self.sign[taken], self.direction[taken]
        stays = (direction == 0) & ((limits.max_trades is not None) | np.greater(limits.fixed, 0))
        lower, upper = self._ends(
            np.where(
                np.greater(limits.min_position, 0) | ((sign == 0) & limits.counts_holdings), sign, np.nan
            ),
            np.where(np.greater(limits.min_trade, 0) | stays, direction, np.nan),
            1.0,
        )
        is_large = self.is_large[taken]
        if limits.on_concentration:
            lower = np.where(is_large, np.maximum(lower, 0), lower)
            upper = np.where(is_large, upper, np.minimum(upper, limits.large))
        lower, upper = np.minimum(lower, self.lower[taken]), np.maximum(upper, self.upper[taken])
        return Support(lower, upper, self.rows_for(is_large, sign, limits.min_gross or -np.inf))

    def rows_for(self, is_large: Mask, signs: Vector, least: float) -> Rows | None:
        """The large weights' cap and `signs @ w >= least`, both or neither."""
        if not (self.limits.on_concentration or self.limits.min_gross):
            return None
        ends = np.array([[-np.inf, least], [self.limits.max_large, np.inf]])
        return Rows(np.array([is_large, signs], dtype=float), *ends)


def _row_of(rows: Rows, row: int) -> Vector:
    matrix = rows.matrix
    coefficients: Vector = (
        matrix.rows(np.array([row])).dense()[0] if isinstance(matrix, Layered) else matrix[row]
    )
    return coefficients
