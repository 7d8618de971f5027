"""The engine: one certified solver for every `Problem`."""

import math
from dataclasses import replace

import numpy as np

from solvers.arrays import Vector
from solvers.engine.attempt import Attempt
from solvers.engine.bordering import forget
from solvers.engine.certificate import DEFAULT_TOLERANCE, is_optimal
from solvers.engine.conflicts import require_ordered_ends
from solvers.engine.descent import descend
from solvers.engine.newton import newton
from solvers.engine.rays import refuse_if_ray
from solvers.engine.scales import Scales
from solvers.engine.working_set import estimates
from solvers.failures import NotConverged
from solvers.problem import Problem, Solution

__all__ = ["solve"]


def solve(
    problem: Problem,
    start: Solution | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    deadline: float = math.inf,
) -> Solution:
    """The certified optimum, or one of the `SolverFailure`s.

    `start` is the solution of a similar problem in the same assets. `deadline` is on `time.monotonic`.
    """
    require_ordered_ends(problem)
    attempt = Attempt(problem, Scales.of(problem), deadline)
    with np.errstate(all="ignore"):  # a stage that goes astray may overflow; the certificate rejects that
        _search(attempt, start)
    best = attempt.best
    if not best or not is_optimal(best.certificate, tolerance):
        reached = f"a kkt_residual of {best.certificate.kkt_residual:.1e}" if best else "no feasible point"
        raise NotConverged(
            f"The solver reached {reached}, and the tolerance is {tolerance:g}. The problem is badly "
            "conditioned "
            "or barely feasible: add a small ridge penalty, loosen a tight constraint or raise "
            "solver.tolerance."
        )
    return best if best.iterations == attempt.iterations else replace(best, iterations=attempt.iterations)


def _search(attempt: Attempt, start: Solution | None) -> None:
    problem = attempt.problem
    multipliers = np.zeros(len(problem.rows.lower) + 2)
    weights = problem.trading.current if problem.trading else np.zeros(problem.size)
    if start:
        weights = start.weights
        if len(start.multipliers) == len(multipliers):
            multipliers = start.multipliers
    else:
        forget(problem.quadratic)
    weights = np.minimum(np.maximum(weights, problem.lower), problem.upper)
    if not _run_stages(attempt, weights, multipliers, warm=start is not None) and not attempt.best:
        attempt.require_feasible()
    if attempt.best:
        # Far enough along a ray, the pull that makes it one is lost in rounding, and looks like an optimum.
        refuse_if_ray(attempt, attempt.best.weights)


def _run_stages(attempt: Attempt, weights: Vector, multipliers: Vector, warm: bool) -> bool:
    """Each stage is slower and surer than the last. From nothing, Newton cannot guess SLOPE's order."""
    if (warm or not attempt.problem.slope) and newton(attempt, weights, multipliers, patience=3):
        return True
    estimate = weights, multipliers
    for estimate in estimates(attempt, weights, multipliers):
        if newton(attempt, *estimate, patience=2):
            return True
    return descend(attempt, *estimate)
