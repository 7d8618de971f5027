"""The weights that `CountLimits` leave to each asset, as a few convex pieces.

An asset is pinned at zero, or pinned at its current weight, or on one of the three segments that those two
points cut from the line. Within one piece the counts are constant, and the l1 penalty, the trading costs,
the gross exposure and the turnover are all linear. Choosing a support is choosing one piece for each asset.
"""

from functools import cached_property

import numpy as np

from solvers.arrays import Indices, Matrix, Vector
from solvers.engine.scales import Scales
from solvers.holdings.limits import CountLimits
from solvers.kinks import Hinge
from solvers.problem import Problem

ZERO, CURRENT, BELOW, BETWEEN, ABOVE = range(5)
HOLDINGS, TRADES = range(2)
_ROUNDING = 5e-13  # 0.04 + 0.02 exceeds 0.06, yet that trade must fit under that bound


class Options:
    """Every piece that is not empty, in flat arrays."""

    def __init__(self, problem: Problem, limits: CountLimits) -> None:
        self.problem, self.limits = problem, limits
        self.current = current = problem.trading.current if problem.trading else np.zeros(problem.size)
        side, ones = np.sign(current), np.ones(problem.size)
        signs = np.array([0 * side, side, -ones, side, ones])
        directions = np.array([-side, 0 * side, -ones, -side, ones])
        least, most = self._ends(signs, directions, 1 - _ROUNDING)
        lower, upper = (np.clip(end, least, most) for end in self._ends(signs, directions, 1.0))
        exists = least <= most
        exists[[CURRENT, BETWEEN]] &= current != 0
        exists[BELOW:] &= ((lower < upper) | ((lower != 0) & (lower != current)))[BELOW:]

        flat = np.flatnonzero(exists)
        piece, self.asset = np.divmod(flat, problem.size)
        self.table = np.full(exists.shape, -1)  # by piece and asset
        self.table.flat[flat] = np.arange(len(flat))
        self.lower, self.upper = lower.take(flat) + 0.0, upper.take(flat) + 0.0
        self.sign, self.direction = signs.take(flat), directions.take(flat)  # of the weight, of the trade
        self.is_pin = piece < BELOW
        self.uses = np.abs([self.sign, self.direction])  # of the holdings, of the trades

    def portfolio_size(self, weights: Vector) -> float:
        """The unit of every tolerance, so that fractions and dollars take the same steps."""
        sizes = np.abs(weights).sum(), Scales.of(self.problem).width
        return float(max(*sizes, self.limits.min_position, self.limits.min_trade)) or 1.0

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
    def rows(self) -> tuple[Matrix, Matrix]:
        """A weight x on an option adds `slopes * x + offsets` to each of the problem's limits."""
        hinges = [limit.hinge.restricted(self.asset) for limit in self.problem.all_sums]
        lines = [self.line_of(hinge) for hinge in hinges]
        slopes = np.vstack([self.problem.rows.dense[:, self.asset], *(slope for slope, _ in lines)])
        offsets = np.zeros(slopes.shape)
        offsets[-len(lines) :] = [offset for _, offset in lines]
        return slopes, offsets

    def line_of(self, hinge: Hinge) -> tuple[Vector, Vector]:
        """The slope and offset, on each option, of a hinge at zero or `current` that is given by option."""
        side = self.direction if np.ndim(hinge.centre) else self.sign
        slopes = (side > 0) * hinge.above - (side < 0) * hinge.below
        return slopes, -slopes * hinge.centre

    def contributions(self) -> tuple[Matrix, Matrix]:
        """The least and the most that each option can add to each limit."""
        slopes, offsets = self.rows
        ends = [np.where(slopes == 0, 0, end) * slopes + offsets for end in (self.lower, self.upper)]
        return np.minimum(*ends), np.maximum(*ends)

    def distances(self, weights: Vector) -> Vector:
        """From each option to its asset's weight."""
        at = weights[self.asset]
        distances: Vector = np.abs(np.clip(at, self.lower, self.upper) - at)
        return distances

    def nearest(self, weights: Vector) -> Indices:
        """Each asset's nearest option; of a pin and a segment that touch, the pin."""
        pieces = np.append(self.distances(weights), np.inf)[self.table].argmin(axis=0)
        taken: Indices = self.table[pieces, np.arange(len(weights))]
        return taken

    def widest_bounds(self, taken: Indices) -> tuple[Vector, Vector]:
        """Bounds around the options `taken`, which stop at zero or `current` only if a limit needs it."""
        limits = self.limits
        sign, direction = self.sign[taken], self.direction[taken]
        if not limits.min_position:
            sign = np.where((sign == 0) & limits.on_holdings, 0, np.nan)
        if not limits.min_trade:
            direction = np.where((direction == 0) & limits.on_trades, 0, np.nan)
        lower, upper = self._ends(sign, direction, 1.0)
        return np.minimum(lower, self.lower[taken]), np.maximum(upper, self.upper[taken])
