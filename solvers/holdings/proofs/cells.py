"""The options as a table of pieces by assets, and the convex relaxation of any subset of them."""

import numpy as np
from scipy import sparse

from solvers.arrays import Mask, Matrix, Vector
from solvers.holdings.integer_program import implied_bounds
from solvers.holdings.options import HOLDINGS, Options
from solvers.holdings.support import Support
from solvers.layered import Layered

_DENSE_ENTRIES = 400_000


class Cells:
    """A subset is a mask of the table's shape, `allowed`.

    All limits and counts are rows, `(slopes * x + offsets).sum() <= ends`, in units of the portfolio or of
    one holding. An equality is one row, and a range two. The last two rows are the most and the fewest
    holdings, which a branch may narrow.
    """

    def __init__(self, options: Options, unit: float) -> None:
        self.options, self.unit = options, unit
        exists = (options.table >= 0) & ~options.is_edge[options.table]  # the edge ends a segment anyway
        self.index, self.exists = options.table[exists.any(axis=1)], exists[exists.any(axis=1)]
        self.lower, self.upper = options.lower[self.index], options.upper[self.index]
        self.sign, self.is_large = options.sign[self.index], options.is_large[self.index]
        self.is_held, self.is_traded = options.uses[:, self.index] > 0
        # Within the bounds that the limits imply, a dual function is finite more often.
        lowest, highest = implied_bounds(options.problem)
        self.least, self.most = (np.clip(end, self.lower, self.upper) for end in (lowest, highest))

        lower, upper = options.limit_ends
        caps, floors = (upper < np.inf).nonzero()[0], ((lower > -np.inf) & (lower < upper)).nonzero()[0]
        self.limits = np.append(caps, floors)
        self.factors = np.append(np.ones(len(caps)), -np.ones(len(floors)))
        self.factors /= unit * options.row_sizes[self.limits]
        counts = options.counts
        self.ends = np.append(upper[caps], lower[floors]) * self.factors
        self.ends = np.concatenate((self.ends, counts.upper, [options.problem.size, 0]))
        self.is_equality = np.pad((lower == upper)[self.limits], (0, len(counts.upper) + 2))
        self.slopes, self.offsets = self._rows()

    def _rows(self) -> list[Matrix | sparse.csr_array]:
        options, flat = self.options, self.index.ravel()
        linear, held = options.problem.rows.layered, options.uses[HOLDINGS]
        counts = Layered.stacked([options.counts.layered, Layered.whole(np.array([held, -held]))]).columns(
            flat
        )
        if (linear.count + counts.count) * len(flat) <= _DENSE_ENTRIES:
            slopes, offsets = (self.factors[:, None] * part[self.limits][:, flat] for part in options.rows)
            return [np.vstack([slopes, 0 * counts.dense()]), np.vstack([offsets, counts.dense()])]
        firsts = linear.columns(options.asset[flat]).csr(), sparse.csr_array((linear.count, len(flat)))
        lasts = sparse.csr_array((counts.count, len(flat))), counts.csr()
        rows: list[Matrix | sparse.csr_array] = []
        for first, lines, last in zip(firsts, options.lines, lasts, strict=True):
            limits = sparse.vstack([first, sparse.csr_array(lines[:, flat])], format="csr")[self.limits]
            rows.append(sparse.csr_array(sparse.vstack([sparse.diags_array(self.factors) @ limits, last])))
        return rows

    def prices(self, multipliers: Vector) -> Vector:
        """The rows' prices, from multipliers of the options' limits. The counts get none."""
        prices = np.zeros(len(self.ends))
        prices[: len(self.limits)] = multipliers[self.limits] / self.factors
        return np.where(self.is_equality, prices, np.maximum(prices, 0))

    def hull(self, allowed: Mask) -> Support:
        lower = np.where(allowed, self.lower, np.inf).min(axis=0)
        upper = np.where(allowed, self.upper, -np.inf).max(axis=0)
        limits = self.options.limits
        if not (limits.on_concentration or limits.min_gross):
            return Support(lower, upper)
        slopes, offsets = self.chords(allowed)
        least = limits.min_gross - float(offsets.sum()) if limits.min_gross else -np.inf
        return Support(
            lower, upper, self.options.rows_for(~(allowed & ~self.is_large).any(axis=0), slopes, least)
        )

    def chords(self, allowed: Mask) -> tuple[Vector, Vector]:
        """The slope and offset of the lowest line above `|w|` over each asset's range."""
        low = np.where(allowed, self.least, np.inf).min(axis=0)
        high = np.where(allowed, self.most, -np.inf).max(axis=0)
        has_both = (low < 0) & (high > 0)
        offsets = np.where(has_both, 2 / (1 / high - 1 / low), 0)
        slopes = np.where(has_both, np.nan_to_num(1 - offsets / high), np.where(low >= 0, 1.0, -1.0))
        return slopes, offsets

    def narrowed(self, allowed: Mask) -> Mask | None:
        """Without the options that the counts rule out. None if they rule out all of some asset's."""
        limits, held = self.options.limits, self.is_held
        while True:
            before = np.count_nonzero(allowed)
            for counted, most in zip((held, self.is_traded), limits.most, strict=True):
                if most < np.inf:
                    must = ~(allowed & ~counted).any(axis=0)
                    if (used := np.count_nonzero(must)) > most:
                        return None
                    allowed = allowed & (must | ~counted) if used == most else allowed
            for group in limits.groups:
                must = ~(allowed & ~held).any(axis=0)
                room = np.append(group.most - group.held(1.0 * must), 1)
                if room.min() < 0:
                    return None
                allowed = allowed & (must | ~held | (room[group.labels] > 0))
            if limits.min_holdings:
                may = (allowed & held).any(axis=0)
                if (used := np.count_nonzero(may)) < limits.min_holdings:
                    return None
                allowed = allowed & (held | ~may) if used == limits.min_holdings else allowed
            if np.count_nonzero(allowed) == before:
                return allowed if allowed.any(axis=0).all() else None
