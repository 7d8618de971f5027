"""From an algorithm's last iterate to a certified solution."""

from dataclasses import dataclass, replace

import numpy as np

from solvers import engine
from solvers.arrays import Vector
from solvers.engine.certificate import certify, is_optimal
from solvers.failures import NotConverged
from solvers.problem import Problem, Solution

MOST_ITERATIONS = 20_000
RELATIVE_GAP = 1e-9  # at which the iterative algorithms stop, of the size of the objective's terms
_EXACT = 1e-12


@dataclass(frozen=True, eq=False)
class Iterate:
    weights: Vector
    row_multipliers: Vector
    iterations: int
    converged: bool = True


def objective_size(problem: Problem, weights: Vector, product: Vector) -> float:
    """The sum of the sizes of the objective's terms, given `Q @ weights`."""
    return float(weights @ product) / 2 + abs(float(problem.linear @ weights)) + problem.charges(weights)


def finished(name: str, problem: Problem, iterate: Iterate, tolerance: float, deadline: float) -> Solution:
    """A small gap gives no exact zeros, so the engine takes the last step, from the iterate's own pattern."""
    multipliers = np.pad(iterate.row_multipliers, (0, len(problem.all_sums)))
    weights = np.clip(iterate.weights, problem.lower, problem.upper) + 0.0
    solution = Solution(weights, multipliers, certify(problem, weights, multipliers), iterate.iterations)
    if is_optimal(solution.certificate, min(tolerance, _EXACT)):
        return solution
    # Where the algorithm did not settle, this raises the proof that nothing could have.
    polished = engine.solve(problem, solution if iterate.converged else None, tolerance, deadline)
    if not iterate.converged:
        raise NotConverged(
            f"{name} did not meet its stopping rule in {iterate.iterations:,} steps. "
            'Set solver.algorithm to "auto", which solves this problem.'
        )
    return replace(polished, iterations=iterate.iterations + polished.iterations)
