"""A problem in the interior-point method's form: bounded positions, a separable cost, and equations.

The unknowns are the weights, each tail's threshold, the rows' values and the other limits' values, in that
order. Each is cut into `Pieces`, on which charges and sums are linear. Specific variance and market impact
are taken piece by piece too, which changes nothing where the pieces fill in order. So the Hessian is
diagonal, but for the part that the assets share.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.engine.interior.systems import system_for
from solvers.engine.scales import Scales
from solvers.engine.scenarios import Scenarios
from solvers.kinks import Pieces, breakpoints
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
    def __init__(self, problem: Problem, scales: Scales, scenarios: Sequence[Scenarios]) -> None:
        self.problem, self.scales, self.scenarios = problem, scales, scenarios
        size, rows = problem.size, problem.rows
        self.rows = (np.isfinite(rows.lower) | np.isfinite(rows.upper)).nonzero()[0]
        self.limits = [*problem.sum_limits, *range(problem.first_cap, problem.limit_count)]
        self.first_row = size + len(scenarios)
        self.edge_starts = np.cumsum(
            [self.first_row + len(self.rows), *(len(each.edge) for each in scenarios)]
        )
        self.first_limit = int(self.edge_starts[-1])
        risks = problem.deviations
        forms: list[Quadratic] = [problem.quadratic, *(risk.quadratic for risk in risks.values())]
        self.system = system_for(forms, rows.layered, self.rows, scenarios)

        most = problem.limit_ends[1].copy()
        most[list(risks)] /= 2
        self.pieces = pieces = self._cut(most[self.limits])
        self.nearest = self._spread(np.clip(0.0, problem.lower, problem.upper))
        self.curvature = self._spread(self.system.specifics[0]).take(pieces.owner)
        self.costs = -self._spread(problem.linear).take(pieces.owner)
        is_asset, assets = pieces.owner < size, np.minimum(pieces.owner, size - 1)
        on_assets = Pieces(assets, pieces.left, pieces.right, pieces.offsets[:size])
        for kink in problem.kinks:
            self.costs += on_assets.slopes(kink) * is_asset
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

    def _spread(self, by_asset: Vector) -> Vector:
        values = np.zeros(self.first_limit + len(self.limits))
        values[: len(by_asset)] = by_asset
        return values

    def _cut(self, most: Vector) -> Pieces:
        """Ordered so that those with a left end, and those with a right end, are each one slice."""
        problem, rows = self.problem, self.problem.rows
        kinks = -np.concatenate([np.zeros(0), *(each.tail.target[each.edge] for each in self.scenarios)])
        open_ends = np.full(len(self.scenarios), np.inf), np.full(len(kinks), np.inf)
        lower = np.concatenate(
            [problem.lower, -open_ends[0], rows.lower[self.rows], -open_ends[1], most - np.inf]
        )
        upper = np.concatenate([problem.upper, open_ends[0], rows.upper[self.rows], open_ends[1], most])
        centres = np.full((max(len(problem.kinks), min(len(kinks), 1)), len(lower)), np.inf)
        centres[: len(problem.kinks), : problem.size] = breakpoints(problem.kinks, problem.size)
        centres[:1, self.edge_starts[0] : self.first_limit] = kinks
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

    def ranked(self, values: Vector, moves: Vector) -> tuple[Vector, Vector]:
        """SLOPE's slope on each piece while the weights keep their order, and its curvature over such moves.

        The curvature is a secant: what a weight's lambda gains from the weights that it would pass.
        """
        assert self.problem.slope
        lambdas = self.problem.slope.lambdas[::-1]
        sizes, rates, curvature = np.abs(values[: len(lambdas)]), *np.zeros((2, len(values)))
        order = sizes.argsort()
        sizes, reach = sizes[order], moves[order] + 1e-300
        highest, lowest = sizes.searchsorted(sizes + reach, "right") - 1, sizes.searchsorted(sizes - reach)
        rates[order], curvature[order] = lambdas, (lambdas[highest] - lambdas[lowest]) / (2 * reach)
        return self.signs * rates.take(self.pieces.owner), curvature.take(self.pieces.owner)

    def limit_equations(self, positions: Vector, weights: Vector) -> tuple[Vector, Matrix]:
        """The residuals, and their gradients."""
        residuals, slopes = self.slopes.dot(positions) + self.constants, self.slopes
        if self.curved:
            slopes = slopes.copy()
        for cap in self.curved:
            variance, pull = cap.risk.variance_and_pull(weights)
            active, offsets = weights - cap.risk.centre, positions - cap.centres
            own, by_piece = cap.specific * active, cap.curvature * offsets
            variance += float(by_piece @ offsets - own @ active) - cap.overcount
            residuals[cap.place] += variance / (2 * cap.most)
            slopes[cap.place] += (self._spread(pull - own).take(self.pieces.owner) + by_piece) / cap.most
        return residuals, slopes
