"""Mehrotra's predictor-corrector steps, with separate primal and dual lengths."""

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.engine.interior.program import Program
from solvers.engine.interior.ranks import ranked_rates
from solvers.engine.interior.start import starting_point

_TO_THE_BOUNDARY = 0.995
_SHORT_PREDICTION = 0.2  # after a shorter one, the second-order term misleads, and is damped
_SLOPE_CENTRING = 0.15  # re-ranking needs some steps to settle
_REGULARISATION = 1e-10  # of a position's first stiffness; it only damps the steps
_FAR = 1e6  # times the portfolio's likely size
_PROVED = 1e-9  # of the sizes of a proof's terms


class Iterate:
    """A *pair* is a slack at one end of a piece, and its dual. Left ends come first."""

    def __init__(self, program: Program, weights: Vector) -> None:
        self.program, pieces = program, program.pieces
        self.left, self.right = program.with_left, program.with_right
        self.split = self.left.stop
        start = starting_point(program, weights)
        self.positions, self.last_moves = start.positions, start.reaches
        self.least_stiffness = program.curvature + _REGULARISATION * start.gap / start.reaches**2
        self.slacks = self._paired(self.positions) - np.concatenate(
            (pieces.left[self.left], -pieces.right[self.right])
        )
        self.duals = start.gap / self.slacks + np.maximum(self._paired(start.gradient), 0)
        self.gap = self.first_gap = float(self.slacks.dot(self.duals)) / len(self.slacks)
        self.multipliers = np.zeros(program.first_limit - program.first_row)
        self.limit_pairs = self.split + (pieces.owner[self.right] >= program.first_limit).nonzero()[0]
        self.prices = self.duals[self.limit_pairs]  # the limits' multipliers
        self.unforced = np.zeros(len(self.prices))
        self.limit_residuals, self.slopes = program.constants, program.slopes
        self.size = start.size
        self.infeasibility = 1.0  # the share of the first residuals that is left

    def _paired(self, by_piece: Vector) -> Vector:
        return np.concatenate((by_piece[self.left], -by_piece[self.right]))

    def _by_piece(self, forces: Vector, multipliers: Vector) -> Vector:
        return np.concatenate((forces, -multipliers, self.unforced)).take(self.program.pieces.owner)

    def predict(self) -> None:
        """Factorise, and find the affine-scaling direction."""
        program, pieces, positions = self.program, self.program.pieces, self.positions
        first_row, first_limit = program.first_row, program.first_limit
        self.values = values = pieces.totals(positions)
        rows, forces = program.system.values_and_forces(values[:first_row], self.multipliers)
        self.row_residuals = rows - values[first_row:first_limit]
        stiffness, prices = self.least_stiffness.copy(), [1.0]
        gradient = self._by_piece(forces, self.multipliers)
        gradient += program.costs
        gradient += program.curvature * positions
        if program.lambdas is not None:
            rates, curvature = ranked_rates(program.lambdas, values, pieces.added_up(np.abs(self.last_moves)))
            gradient += program.signs * rates.take(pieces.owner)
            stiffness += curvature.take(pieces.owner)
        if program.impact:
            power, trades = program.impact[0], positions - program.impact[1]
            roots = np.sqrt(np.abs(trades)) + 1e-150
            gradient += np.copysign(1.5 * power * roots, trades)
            stiffness += 0.75 * power / roots
        if len(self.prices):
            self.limit_residuals, self.slopes = program.limit_equations(positions, values)
            gradient += self.prices.dot(self.slopes)
        for cap in program.curved:
            prices.append(self.duals[self.limit_pairs[cap.place]] / cap.most)
            stiffness += prices[-1] * cap.curvature
        barrier = self.duals / self.slacks
        stiffness[self.left] += barrier[: self.split]
        stiffness[self.right] += barrier[self.split :]
        self.mobility, self.descent = np.reciprocal(stiffness, stiffness), np.negative(gradient, gradient)
        mobility = pieces.added_up(self.mobility)
        program.system.factorise(mobility[:first_row], mobility[first_row:first_limit], np.array(prices))
        if len(self.prices):
            answers = [self._without_limits(slopes, 0.0) for slopes in self.slopes]
            self.responses: list[Matrix] = [np.array([each[part] for each in answers]) for part in (0, 1)]
            schur = self.slopes.dot(self.responses[0].T)
            self.schur_inverse = 1 / schur if len(schur) == 1 else np.linalg.inv(schur)
        self.affine = self._direction(self.descent)
        # Tapia's indicator: near -1 for a slack that is vanishing, and near 0 for one that stays.
        self.shrinkage = self._paired(self.affine[0])
        self.shrinkage /= self.slacks

    def _without_limits(self, descent: Vector, row_residuals: Vector | float) -> tuple[Vector, Vector]:
        program = self.program
        drifts = program.pieces.added_up(descent * self.mobility)
        wanted = drifts[program.first_row : program.first_limit] - row_residuals
        forces, multipliers = program.system.forces(drifts[: program.first_row], wanted)
        moves = self._by_piece(forces, multipliers)
        np.subtract(descent, moves, moves)
        moves *= self.mobility
        return moves, multipliers

    def _direction(self, descent: Vector) -> tuple[Vector, Vector, Vector]:
        """The changes in the positions, the rows' multipliers and the limits'."""
        moves, multipliers = self._without_limits(descent, self.row_residuals)
        if not len(self.prices):
            return moves, multipliers, self.prices
        prices = self.schur_inverse.dot(self.slopes.dot(moves) + self.limit_residuals)
        moves -= prices.dot(self.responses[0])
        return moves, multipliers - prices.dot(self.responses[1]), prices

    def correct(self) -> float:
        """Take the step. Gives the shorter of its two lengths."""
        slacks, duals, shrinkage = self.slacks, self.duals, self.shrinkage
        primal, dual = 1 / max(-float(shrinkage.min()), 1), 1 / max(1 + float(shrinkage.max()), 1)
        # The prediction changes each dual by minus itself times (1 + shrinkage).
        wanted = duals * shrinkage
        changes, total = slacks * shrinkage, self.gap * len(slacks)
        reached = (1 - dual) * total + (primal - dual - primal * dual) * float(wanted.dot(slacks))
        reached -= primal * dual * float(wanted.dot(changes))
        centring = max(
            min(reached / total, 1) ** 3, 1e-9 if self.program.lambdas is None else _SLOPE_CENTRING
        )
        wanted *= 1 + shrinkage
        if min(primal, dual) < _SHORT_PREDICTION:
            wanted *= min(primal, dual)
        wanted += centring * self.gap / slacks
        self.descent[self.left] += wanted[: self.split]
        self.descent[self.right] -= wanted[self.split :]
        moves, multipliers, prices = self._direction(self.descent)
        changes = self._paired(moves)
        shrinkage = changes / slacks
        growth = np.divide(wanted, duals, wanted)
        growth -= shrinkage  # each dual's new value over its old
        primal = 1 / max(-float(shrinkage.min()) / _TO_THE_BOUNDARY, 1)
        dual = 1 / max((1 - float(growth.min())) / _TO_THE_BOUNDARY, 1)
        if self.program.curved:
            primal = dual = min(primal, dual)
        self.last_moves = np.multiply(moves, primal, moves)
        self.positions += moves
        slacks += np.multiply(changes, primal, changes)
        growth *= dual
        duals *= np.add(growth, 1 - dual, growth)
        self.multipliers += dual * multipliers
        self.prices = self.prices + dual * prices
        self.gap = float(slacks.dot(duals)) / len(slacks)
        self.infeasibility *= 1 - min(primal, dual)
        return min(primal, dual)

    @property
    def is_running_away(self) -> bool:
        weights = self.values[: self.program.problem.size]
        return bool(weights.dot(weights) > (_FAR * self.size) ** 2)

    @property
    def doubts(self) -> int:
        """The pairs that show neither way yet."""
        return int(np.count_nonzero(np.abs(self.shrinkage + 0.5) < 0.35))

    @property
    def freedom(self) -> int:
        """About how many more weights are free than limits bind: 0 at a vertex."""
        held = int(np.count_nonzero(self.shrinkage < -0.5)) + len(self.multipliers) + len(self.prices)
        return max(len(self.positions) - held, 0)

    def proves_infeasible(self) -> bool:
        """Whether the equations, weighted by their multipliers, stay above zero wherever the pieces are.

        That is Farkas's certificate. A cap counts by its tangent, which lies below it.
        """
        program, pieces, prices = self.program, self.program.pieces, np.maximum(self.prices, 0)
        lower, upper = program.row_ends
        multipliers = self.multipliers * np.isfinite(np.where(self.multipliers > 0, upper, lower))
        forces = program.system.values_and_forces(np.zeros(program.first_row), multipliers)[1]
        slopes = self._by_piece(forces, multipliers) + prices.dot(self.slopes)
        falls = slopes * np.where(
            slopes == 0, 0, np.where(slopes > 0, pieces.left, pieces.right) - self.positions
        )
        least = multipliers.dot(self.row_residuals) + prices.dot(self.limit_residuals) + falls.sum()
        sizes = np.abs(slopes).dot(np.abs(self.positions)) + np.abs(multipliers).dot(
            np.abs(self.row_residuals)
        )
        return bool(least > _PROVED * (sizes - falls.sum()))
