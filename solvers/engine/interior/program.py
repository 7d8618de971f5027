"""A problem in the interior-point method's form: bounded positions, a separable cost, and equations.

The unknowns are the weights, each tail's threshold, those of any `Ranks`, the rows' values and the other
limits' values, in that order. The rows are the problem's own, the tails' edges and those of the ranks.

Each unknown is cut into `Pieces`, on which charges and sums are linear. Specific variance and market
impact are taken piece by piece too, which changes nothing where the pieces fill in order. So the Hessian is
diagonal, but for the part that the assets share.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.engine.interior.ranks import Ranks
from solvers.engine.interior.systems import system_for
from solvers.engine.scales import Scales
from solvers.engine.scenarios import Scenarios
from solvers.kinks import Kink, Pieces, breakpoints
from solvers.problem import Problem
from solvers.quadratic import Quadratic
from solvers.risks import Deviation


@dataclass(frozen=True, eq=False)
class _Curved:
    """A cap on a deviation, as `variance / 2 most <= most / 2`."""

    place: int  # among the program's limits
    risk: Deviation
    most: float
    specific: Vector  # by asset, and then the next two by piece
    curvature: Vector
    centres: Vector
    overcount: float  # what the pieces add to the variance when they fill in order


class Program:
    def __init__(
        self, problem: Problem, scales: Scales, scenarios: Sequence[Scenarios], exactly: bool
    ) -> None:
        """SLOPE is taken `exactly` at a cost of the square of the assets."""
        self.problem, self.scales, self.scenarios = problem, scales, scenarios
        size, rows = problem.size, problem.rows
        self.rows = (np.isfinite(rows.lower) | np.isfinite(rows.upper)).nonzero()[0]
        self.limits = [*problem.sum_limits, *range(problem.first_cap, problem.limit_count)]
        self.kinks, self.ranks, self.lambdas = list(problem.kinks), None, None
        if problem.slope:
            lambdas = problem.slope.lambdas
            last = np.pad(np.full(len(lambdas), lambdas[-1]), (0, size - len(lambdas)))
            self.kinks = problem.with_l1(last).kinks
            if lambdas[0] > lambdas[-1] and exactly:
                self.ranks = Ranks.of(lambdas, size + len(scenarios))
            elif lambdas[0] > lambdas[-1]:
                self.lambdas = lambdas - lambdas[-1]  # to be ranked anew in each step
        ranks = self.ranks
        self.first_row = size + len(scenarios) + (len(ranks.costs) if ranks else 0)
        self.edge_starts = np.cumsum(
            [self.first_row + len(self.rows), *(len(each.edge) for each in scenarios)]
        )
        self.first_limit = int(self.edge_starts[-1]) + (ranks.row_count if ranks else 0)
        risks = problem.deviations
        forms: list[Quadratic] = [problem.quadratic, *(risk.quadratic for risk in risks.values())]
        self.system = system_for(forms, rows.layered, self.rows, scenarios, ranks)

        most = problem.limit_ends[1].copy()
        most[list(risks)] /= 2
        self.pieces = pieces = self._cut(most[self.limits])
        self.nearest = self._spread(np.clip(0.0, problem.lower, problem.upper))
        self.curvature = self._spread(self.system.specifics[0]).take(pieces.owner)
        self.costs = -self._spread(problem.linear).take(pieces.owner)
        is_asset, assets = pieces.owner < size, np.minimum(pieces.owner, size - 1)
        on_assets = Pieces(assets, pieces.left, pieces.right, pieces.offsets[:size])
        for kink in self.kinks:
            self.costs += on_assets.slopes(kink) * is_asset
        if ranks:
            own, above = np.zeros((2, len(pieces.offsets)))
            own[ranks.first : self.first_row], above[self.pairs] = ranks.costs, ranks.rates
            self.costs += own.take(pieces.owner) + above.take(pieces.owner) * (pieces.right == np.inf)
        self.signs = np.where(pieces.left >= 0, 1.0, -1.0) * is_asset  # where there is a kink at zero
        self.impact = None  # the 3/2-power's coefficients, and the current weights
        if (trading := problem.trading) and trading.power is not None:
            self.impact = trading.power.take(assets) * is_asset, trading.current.take(assets)

        # A limit is `slopes @ positions + constant = 0`, with its own value among the positions.
        self.slopes: Matrix = -1.0 * (pieces.owner == self.first_limit + np.arange(len(self.limits))[:, None])
        self.constants = np.zeros(len(self.limits))
        filled = pieces.filled(self.nearest)
        for place, limit in enumerate(problem.sum_limits.values()):
            slopes = on_assets.slopes(limit.hinge) * is_asset
            self.slopes[place] += slopes
            self.constants[place] = limit.hinge.value(self.nearest[:size]) - slopes @ filled
        for place, each in enumerate(scenarios):
            self._add_tail(place, each)
        self.curved = []
        for (at, risk), specific in zip(risks.items(), self.system.specifics[1:], strict=True):
            curvature, centres = specific.take(assets) * is_asset, risk.centre.take(assets)
            overcount = (
                curvature @ (filled - centres) ** 2 - specific @ (self.nearest[:size] - risk.centre) ** 2
            )
            cap = max(2 * most[at], 1e-9 * risk.typical * (scales.width or 1.0))
            self.curved.append(
                _Curved(self.limits.index(at), risk, cap, specific, curvature, centres, float(overcount))
            )

    @property
    def pairs(self) -> slice:
        """The ranks' rows for a size less a level."""
        return slice(self.edge_starts[-1] + 2 * self.problem.size, self.first_limit)

    def _spread(self, by_asset: Vector) -> Vector:
        values = np.zeros(self.first_limit + len(self.limits))
        values[: len(by_asset)] = by_asset
        return values

    def _felt(self, kink: Kink) -> Kink:
        """Without it where nothing bends: two pieces could there run apart for ever."""
        rates = kink.below + kink.above + sum(each.below + each.above for each in kink.limits.values())
        if self.problem.trading and self.problem.trading.power is not None and np.ndim(kink.centre):
            rates = rates + self.problem.trading.power
        if np.all(rates) or (self.lambdas is not None and not np.ndim(kink.centre)):
            return kink
        return Kink(np.where(rates, kink.centre, np.inf))

    def _cut(self, most: Vector) -> Pieces:
        """Ordered so that those with a left end, and those with a right end, are each one slice."""
        problem, rows = self.problem, self.problem.rows
        count, size, own = (
            self.first_limit + len(most),
            problem.size,
            slice(self.first_row, self.edge_starts[0]),
        )
        lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
        lower[:size], upper[:size], upper[self.first_limit :] = problem.lower, problem.upper, most
        lower[own], upper[own] = rows.lower[self.rows], rows.upper[self.rows]
        centres = np.full((max(len(self.kinks), min(len(self.scenarios), 1)), count), np.inf)
        centres[: len(self.kinks), :size] = breakpoints([self._felt(kink) for kink in self.kinks], size)
        for each, first in zip(self.scenarios, self.edge_starts, strict=False):
            centres[0, first : first + len(each.edge)] = -each.tail.target[each.edge]
        if self.ranks:
            lower[self.edge_starts[-1] : self.pairs.start] = centres[0, self.pairs] = 0
        self.row_ends = lower[self.first_row : self.first_limit], upper[self.first_row : self.first_limit]
        pieces = Pieces.of(lower, upper, centres)
        has_left, has_right = pieces.left > -np.inf, pieces.right < np.inf
        classes = [
            among.nonzero()[0]
            for among in (
                has_left & ~has_right,
                has_left & has_right,
                has_right & ~has_left,
                ~(has_left | has_right),
            )
        ]
        order, (first, second, third, _) = np.concatenate(classes), np.cumsum([len(each) for each in classes])
        self.with_left, self.with_right = slice(0, int(second)), slice(int(first), int(third))
        return Pieces(pieces.owner[order], pieces.left[order], pieces.right[order], pieces.offsets)

    def _add_tail(self, place: int, scenarios: Scenarios) -> None:
        """An edge row's value is the loss beyond the threshold, less the scenario's target."""
        pieces, tail = self.pieces, scenarios.tail
        gradient, of_threshold, constant = scenarios.folded
        linear, beyond = self._spread(gradient), self._spread(gradient[:0])
        linear[self.problem.size + place] = of_threshold
        beyond[self.edge_starts[place] : self.edge_starts[place + 1]] = tail.shares[scenarios.edge]
        upper_pieces = beyond.take(pieces.owner) * (pieces.right == np.inf)
        slopes = tail.scale * (linear.take(pieces.owner) + upper_pieces)
        if scenarios.limit is None:
            self.costs += slopes
            return
        at = self.limits.index(scenarios.limit)
        self.slopes[at] += slopes
        constant += float(tail.shares[scenarios.edge] @ tail.target[scenarios.edge] - linear @ pieces.offsets)
        self.constants[at] = tail.scale * constant

    def limit_equations(self, positions: Vector, values: Vector) -> tuple[Vector, Matrix]:
        """The residuals, and their gradients."""
        residuals, slopes = self.slopes.dot(positions) + self.constants, self.slopes
        if self.curved:
            slopes, weights = slopes.copy(), values[: self.problem.size]
        for cap in self.curved:
            variance, pull = cap.risk.variance_and_pull(weights)
            active, offsets = weights - cap.risk.centre, positions - cap.centres
            own, by_piece = cap.specific * active, cap.curvature * offsets
            variance += float(by_piece @ offsets - own @ active) - cap.overcount
            residuals[cap.place] += variance / (2 * cap.most)
            slopes[cap.place] += (self._spread(pull - own).take(self.pieces.owner) + by_piece) / cap.most
        return residuals, slopes
