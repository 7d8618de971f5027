"""What the stages of one solve share."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Vector, highest
from solvers.engine.certificate import FEASIBLE, certify, is_optimal
from solvers.engine.elastic import require_feasible
from solvers.engine.scales import Scales
from solvers.failures import check_deadline
from solvers.problem import Problem, Solution

EXACT = 1e-13  # a gain below this is rounding error; the search goes on until no larger one is left
_DUST = 1e-14  # of the largest weight, or of a usual one if all are dust


@dataclass(eq=False)
class Attempt:
    problem: Problem
    scales: Scales
    deadline: float
    iterations: int = 0
    best: Solution | None = None  # the feasible point that is nearest to optimal so far
    known_feasible: bool = False

    def require_feasible(self) -> None:
        """Raise `Infeasible` if the constraints are. The linear program runs at most once."""
        if not (self.best or self.known_feasible):
            require_feasible(self.problem, self.deadline)
            self.known_feasible = True

    def count(self, iterations: int = 1) -> None:
        self.iterations += iterations
        check_deadline(self.deadline)

    def offer(self, weights: Vector, multipliers: Vector, chances: tuple[Vector, ...] = ()) -> bool:
        """Certify a point and keep it if it is the best so far. True if it is exact."""
        sizes = np.abs(weights)
        # Beside a riskless asset, a weight can belong at zero with no kink there to hold it.
        dust = sizes < _DUST * max(highest(sizes), self.scales.width / len(sizes))
        if np.count_nonzero(weights[dust]):
            tidy = np.where(dust, 0.0, weights).clip(self.problem.lower, self.problem.upper)
            if self._consider(tidy, multipliers, chances):
                return True
        return self._consider(weights, multipliers, chances)

    def _consider(self, weights: Vector, multipliers: Vector, chances: tuple[Vector, ...]) -> bool:
        certificate = certify(self.problem, weights, multipliers, self.scales, chances)
        if certificate.constraint_violation > FEASIBLE:
            return False
        exact = is_optimal(certificate, 10 * EXACT)
        if exact or not self.best or certificate.kkt_residual < self.best.certificate.kkt_residual:
            weights = weights + 0.0  # -0.0 becomes 0.0
            self.best = Solution(weights, multipliers, certificate, self.iterations, chances)
        return exact

    def sides(self, multipliers: Vector) -> Vector:
        """The end at which each limit is held: 1 upper (and for equalities), -1 lower, 0 neither."""
        lower, upper = self.problem.limit_ends
        sides = ((multipliers > 0) & (upper < np.inf)) * 1.0 - ((multipliers < 0) & (lower > -np.inf))
        sides[lower == upper] = 1
        return sides
