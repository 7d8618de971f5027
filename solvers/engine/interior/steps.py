"""Mehrotra's predictor-corrector steps, with separate primal and dual lengths."""

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.engine.interior.program import Program
from solvers.engine.interior.start import starting_point

_TO_THE_BOUNDARY = 0.995
_FAR = 1e7
_SLOPE_CENTRING = 0.15
_REGULARISATION = 1e-10  # of a position's first stiffness; it only damps the steps


class Iterate:
    """A *pair* is a slack at one end of a piece, and its dual. Left ends come first."""

    def __init__(self, program: Program, weights: Vector) -> None:
        self.program, pieces = program, program.pieces
        self.left, self.right = program.with_left, program.with_right
        self.ends = pieces.left[self.left], pieces.right[self.right]
        self.split = len(self.ends[0])
        self.positions, self.gap, stiffness = starting_point(program, weights)
        self.first_gap, self.least_stiffness = self.gap, program.curvature + _REGULARISATION * stiffness
        self.slacks = self._paired(self.positions) - np.concatenate((self.ends[0], -self.ends[1]))
        self.duals = self.gap / self.slacks
        self.multipliers = np.zeros(program.first_limit - program.first_row)
        owners = pieces.owner[self.right]
        self.limit_pairs = self.split + (owners >= program.first_limit).nonzero()[0]
        self.prices = self.duals[self.limit_pairs]  # the limits' multipliers
        self.first_size = float(np.abs(self.positions[pieces.owner < len(weights)]).max(initial=0))
        self.last_moves = np.sqrt(self.gap / stiffness)
        self.infeasibility = 1.0  # the share of the first residuals that is left

    @property
    def is_running_away(self) -> bool:
        return bool(np.abs(self.values[: self.program.problem.size]).max() > _FAR * self.first_size)

    def _paired(self, by_piece: Vector) -> Vector:
        return np.concatenate((by_piece[self.left], -by_piece[self.right]))

    def predict(self) -> None:
        """Factorise, and find the affine-scaling direction."""
        program, pieces, positions = self.program, self.program.pieces, self.positions
        first_row, first_limit = program.first_row, program.first_limit
        self.values = values = pieces.totals(positions)
        rows, forces = program.system.values_and_forces(values[:first_row], self.multipliers)
        self.row_residuals = rows - values[first_row:first_limit]
        stiffness, prices = self.least_stiffness.copy(), [1.0]
        gradient = self._by_piece(forces, self.multipliers) + program.costs + program.curvature * positions
        if program.problem.slope:
            rates, curvature = program.ranked(values, pieces.added_up(np.abs(self.last_moves)))
            gradient += rates
            stiffness += curvature
        if program.impact:
            power, trades = program.impact[0], positions - program.impact[1]
            roots = np.sqrt(np.abs(trades)) + 1e-150
            gradient += np.copysign(1.5 * power * roots, trades)
            stiffness += 0.75 * power / roots
        self.limit_residuals = self.prices
        if len(self.prices):
            self.limit_residuals, self.slopes = program.limit_equations(
                positions, values[: program.problem.size]
            )
            gradient += self.prices.dot(self.slopes)
        for cap in program.curved:
            prices.append(self.duals[self.limit_pairs[cap.place]] / cap.most)
            stiffness += prices[-1] * cap.curvature
        barrier = self.duals / self.slacks
        stiffness[self.left] += barrier[: self.split]
        stiffness[self.right] += barrier[self.split :]
        self.mobility, self.descent = 1 / stiffness, -gradient
        mobility = pieces.added_up(self.mobility)
        program.system.factorise(mobility[:first_row], mobility[first_row:first_limit], np.array(prices))
        if len(self.prices):
            answers = [self._without_limits(slopes, 0 * rows) for slopes in self.slopes]
            self.responses: tuple[Matrix, ...] = tuple(map(np.array, zip(*answers, strict=True)))
            self.schur_inverse = np.linalg.inv(self.slopes.dot(self.responses[0].T))
        self.affine = self._direction(self.descent, self.limit_residuals)
        # Tapia's indicator: near -1 for a slack that is vanishing, and near 0 for one that stays.
        self.shrinkage = self._paired(self.affine[0]) / self.slacks

    def _by_piece(self, forces: Vector, multipliers: Vector) -> Vector:
        return np.concatenate((forces, -multipliers, 0 * self.prices)).take(self.program.pieces.owner)

    def _without_limits(self, descent: Vector, row_residuals: Vector) -> tuple[Vector, Vector]:
        program = self.program
        drifts = program.pieces.added_up(descent * self.mobility)
        wanted = drifts[program.first_row : program.first_limit] - row_residuals
        forces, multipliers = program.system.forces(drifts[: program.first_row], wanted)
        return (descent - self._by_piece(forces, multipliers)) * self.mobility, multipliers

    def _direction(self, descent: Vector, limit_residuals: Vector) -> tuple[Vector, Vector, Vector]:
        """The changes in the positions, the rows' multipliers and the limits'."""
        moves, multipliers = self._without_limits(descent, self.row_residuals)
        if not len(self.prices):
            return moves, multipliers, self.prices
        prices = self.schur_inverse.dot(self.slopes.dot(moves) + limit_residuals)
        return moves - prices.dot(self.responses[0]), multipliers - prices.dot(self.responses[1]), prices

    def correct(self) -> float:
        """Take the step. Gives the shorter of its two lengths."""
        slacks, duals, shrinkage = self.slacks, self.duals, self.shrinkage
        primal, dual = 1 / max(-shrinkage.min(), 1), 1 / max(1 + shrinkage.max(), 1)
        products = slacks * duals
        total, first, second = products.sum(), products.dot(shrinkage), products * shrinkage
        reached = (1 - dual) * total + (primal - dual - primal * dual) * first
        reached -= primal * dual * second.dot(shrinkage)
        centring = min(max(reached / total, 1e-3), 1) ** 3
        if self.program.problem.slope:  # the order needs some steps to settle
            centring = max(centring, _SLOPE_CENTRING)
        wanted = (centring * self.gap + second * (1 + shrinkage)) / slacks
        descent = self.descent.copy()
        descent[self.left] += wanted[: self.split]
        descent[self.right] -= wanted[self.split :]
        moves, multipliers, prices = self._direction(descent, self.limit_residuals)
        changes = self._paired(moves)
        shrinkage = changes / slacks
        growth = wanted / duals - shrinkage  # each dual's new value over its old
        primal = 1 / max(-shrinkage.min() / _TO_THE_BOUNDARY, 1)
        dual = 1 / max((1 - growth.min()) / _TO_THE_BOUNDARY, 1)
        if self.program.curved:
            primal = dual = min(primal, dual)
        self.last_moves = primal * moves
        self.positions += self.last_moves
        slacks += primal * changes
        duals *= dual * growth + (1 - dual)
        self.multipliers += dual * multipliers
        self.prices = self.prices + dual * prices
        self.gap = float(slacks.dot(duals)) / len(slacks)
        self.infeasibility *= 1 - min(primal, dual)
        return float(min(primal, dual))
