"""Over-relaxed ADMM, with the equality rows met exactly inside the linear step."""

import numpy as np
from scipy.linalg import lapack

from solvers.arrays import Vector
from solvers.engine.faces import is_free
from solvers.engine.splitting import proximal_blocks, sum_block
from solvers.problem import Problem
from solvers.quadratic import cholesky

_RELAXATION = 1.7
_RANGE_WEIGHT = 3.0  # of a unit-length inequality row, against one block
_EQUALITY_REGULARISATION = 1e-7


class Admm:
    """In the Douglas-Rachford form: a block's state is its copy of the weights plus its scaled dual."""

    def __init__(
        self, problem: Problem, rho: float, weights: Vector, duals: dict[str, Vector], multipliers: Vector
    ) -> None:
        """`duals` are the blocks' subgradients; the first block's is `duals["rest"]` less the others'."""
        self.problem, self.rho = problem, rho
        self.blocks = proximal_blocks(problem, 1 / rho)
        shares = [duals.get(name, 0 * weights) for name in list(self.blocks)[1:]]
        self.states = [weights + dual / rho for dual in (duals["rest"] - sum(shares), *shares)]
        self.copies = [weights] * len(self.blocks)
        self.weights = weights

        lengths = np.linalg.norm(problem.rows.dense, axis=1)
        self.row_lengths = np.where(lengths > 0, lengths, 1e-6 * (lengths.max(initial=0) or 1))
        self.rows = problem.rows.dense / self.row_lengths[:, None]
        self.row_lower, self.row_upper = (
            problem.rows.lower / self.row_lengths,
            problem.rows.upper / self.row_lengths,
        )
        self.ranged = problem.rows.lower < problem.rows.upper
        self.regularisation = np.where(self.ranged, 1 / _RANGE_WEIGHT, _EQUALITY_REGULARISATION) / rho
        self.row_duals = multipliers[: len(lengths)] * self.row_lengths
        inside = np.clip(self.rows @ weights, self.row_lower, self.row_upper)
        self.row_state = inside + self.ranged * self.regularisation * self.row_duals

        self.inverse = problem.quadratic.inverse(len(self.blocks) * rho)
        self.solved_rows, self.schur_inverse = self.rows.T, np.zeros((0, 0))
        if len(self.rows):
            self.solved_rows = np.ascontiguousarray(self.inverse(self.rows.T))
            factor, _ = cholesky(
                self.rows @ self.solved_rows + np.diag(self.regularisation), self.regularisation, 1e-15
            )
            self.schur_inverse = lapack.dpotrs(factor, np.eye(len(factor)), lower=1)[0]
        self.primal_residual = self.dual_residual = np.inf

    def run(self, iterations: int) -> None:
        rho, linear, inverse, states = self.rho, self.problem.linear, self.inverse, self.states
        proxes = list(self.blocks.values())
        has_rows, has_ranges = bool(len(self.rows)), bool(self.ranged.any())
        ends = inside = self.row_lower
        weights, copies = self.weights, self.copies
        previous = copies
        for _ in range(iterations):
            previous, copies = copies, [prox(state) for prox, state in zip(proxes, states, strict=True)]
            pull = copies[0] + copies[0] - states[0]
            for copy, state in zip(copies[1:], states[1:], strict=True):
                pull += copy + copy - state
            weights = inverse(rho * pull + linear)
            if has_rows:
                if has_ranges:
                    inside = np.minimum(np.maximum(self.row_state, self.row_lower), self.row_upper)
                    ends = inside + inside - self.row_state
                self.row_duals = self.schur_inverse.dot(self.rows.dot(weights) - ends)
                weights -= self.solved_rows.dot(self.row_duals)
                if has_ranges:
                    self.row_state += _RELAXATION * self.ranged * (self.rows.dot(weights) - inside)
            for copy, state in zip(copies, states, strict=True):
                state += _RELAXATION * (weights - copy)
        self.weights, self.copies = weights, copies
        size = float(np.linalg.norm(weights)) + 1e-300
        apart = [weights - copy for copy in copies] + [self.rows @ weights - inside]
        self.primal_residual = float(np.linalg.norm(np.concatenate(apart))) / size
        self.dual_residual = float(np.linalg.norm(np.concatenate(copies) - np.concatenate(previous))) / size

    def duals(self) -> dict[str, Vector]:
        """Each block's subgradient at its copy, and their sum as `rest`."""
        duals = {
            name: self.rho * (state - prox(state))
            for (name, prox), state in zip(self.blocks.items(), self.states, strict=True)
        }
        return duals | {"rest": sum(duals.values(), np.zeros(self.problem.size))}

    def multipliers(self, duals: dict[str, Vector]) -> Vector:
        multipliers = np.zeros(self.problem.limit_count)
        beyond = self.row_state - np.clip(self.row_state, self.row_lower, self.row_upper)
        row_duals = np.where(self.ranged, beyond / self.regularisation, self.row_duals)
        multipliers[: len(row_duals)] = row_duals / self.row_lengths
        for limit in self.problem.sum_limits:
            size = float(np.abs(duals[sum_block(self.problem, limit)]).max())
            multipliers[limit] = size if size > 1e-13 * self.rho * np.abs(self.weights).max() else 0
        return multipliers

    def pattern(self) -> Vector:
        """One point within the bounds that has the kinks and ties of all the blocks' copies."""
        problem, first = self.problem, self.copies[0]
        weights = first.copy()
        for copy in self.copies[1:]:
            kinked = ~is_free(problem, copy) & is_free(problem, weights)
            weights[kinked] = copy[kinked]
        weights = weights.clip(problem.lower, problem.upper)
        if problem.slope and len(self.copies) > 1:
            # A level that has a member at a kink lies at that kink as a whole.
            sizes, level = np.unique(np.abs(first), return_inverse=True)
            moved = (weights != first) & (first != 0)
            sizes[level[moved]] = np.abs(weights[moved])
            weights = np.where(moved | (first == 0), weights, np.copysign(sizes[level], first))
            weights = np.clip(weights, problem.lower, problem.upper)
        return weights
