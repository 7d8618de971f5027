"""The Lagrangian dual of choosing one option for each asset.

With Q = D + R, D diagonal and R positive semidefinite, `w'Rw/2 >= x'Rw - x'Rx/2` for any x. With that, and
any prices on the limits and counts, the objective is at least a sum of one term for each asset: the least,
over its options, of a parabola on an interval. The best x and prices give the perspective relaxation's value.
"""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Mask, Matrix, Vector
from solvers.engine.scales import Scales
from solvers.holdings.proofs.cells import Cells
from solvers.holdings.proofs.minorants import Minorant
from solvers.problem import Problem
from solvers.quadratic import Quadratic

ROUNDING = 2e-14  # of the sizes of the terms that make up a bound
_LEVEL = 1e-12  # of the terms that make up a slope: so little is rounding, and no way down


@dataclass(frozen=True, eq=False)
class DualPoint:
    centre: Vector  # x
    prices: Vector  # of the cells' rows; not negative, except for an equality
    ends: Vector  # of those rows


@dataclass(frozen=True, eq=False)
class Bound:
    value: float
    excess: Matrix  # what it rises by if an asset must take this option


class Dual:
    def __init__(self, cells: Cells, problem: Problem, diagonal: Vector, remainder: Quadratic) -> None:
        """`problem` gives the linear term and the constant; its quadratic is `diagonal` plus `remainder`."""
        self.cells, self.problem, self.diagonal, self.remainder = cells, problem, diagonal, remainder
        self.scales, options = Scales.of(problem), cells.options
        rates, fees = np.zeros(len(options.asset)), options.fees
        for kink in options.problem.kinks:
            slopes, offsets = options.line_of(kink.restricted(options.asset))
            rates, fees = rates + slopes, fees + offsets
        self.rates, self.fees = rates[cells.index] - problem.linear, fees[cells.index]
        self.is_flat = diagonal <= 0
        self.has_flat = bool(self.is_flat.any())
        self.divisor = np.where(self.is_flat, 1.0, diagonal)

    def terms(self, pull: Vector, prices: Vector, under: Minorant) -> tuple[Matrix, Matrix]:
        """Each option's slope and offset in the Lagrangian. `pull` is Rx."""
        cells, shape = self.cells, self.rates.shape
        slopes = self.rates + (pull + under.slopes) + (prices @ cells.slopes).reshape(shape)
        if isinstance(under.rates, np.ndarray):
            slopes += under.rates * cells.sign
        return slopes, self.fees + (prices @ cells.offsets).reshape(shape)

    def bound(self, allowed: Mask, point: DualPoint, under: Minorant) -> Bound:
        cells, centre, prices, scales = self.cells, point.centre, point.prices, self.scales
        pull = self.remainder.times(centre)
        slopes, offsets = self.terms(pull, prices, under)
        risk, priced = float(scales.deviations @ np.abs(centre)), np.abs(prices)
        forces = scales.deviations * risk + np.abs(under.slopes)
        forces += scales.pull + scales.charge + float(priced[: len(cells.limits)].sum()) / cells.unit
        best = -slopes / self.divisor
        if self.has_flat:
            best = np.where(self.is_flat, np.where(slopes > 0, -np.inf, np.inf), best)
        best = np.minimum(np.maximum(best, cells.least), cells.most)
        if self.has_flat:
            is_level = np.isinf(best) & (np.abs(slopes) <= _LEVEL * forces)
            best = np.where(is_level, np.clip(centre, cells.least, cells.most), best)
        values = (0.5 * self.diagonal * best + slopes) * best + offsets
        values = np.where(allowed, np.where(np.isinf(best), -np.inf, values), np.inf)
        pieces, assets = values.argmin(axis=0), np.arange(len(centre))
        least = values[pieces, assets]
        constant = self.problem.constant + under.constant
        value = float(least.sum()) + constant - 0.5 * float(centre @ pull) - float(prices @ point.ends)
        sizes = float(forces @ np.maximum(np.abs(best[pieces, assets]), np.abs(centre)))
        sizes += float(np.abs(offsets[pieces, assets]).sum()) + float(priced @ np.abs(point.ends))
        rounding = ROUNDING * (sizes + abs(self.problem.constant) + abs(under.constant))
        if not np.isfinite(value - rounding):
            return Bound(-np.inf, np.zeros(values.shape))
        return Bound(value - rounding, values - least)
