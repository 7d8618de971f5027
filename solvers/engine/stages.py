"""A quadratic problem, and the order in which the methods try it."""

from dataclasses import replace

import numpy as np

from solvers.arrays import Vector
from solvers.engine.attempt import Attempt
from solvers.engine.bordering import forget
from solvers.engine.certificate import is_optimal
from solvers.engine.descent import FEW_PIVOTS, descend
from solvers.engine.elastic import has_crossed_ends
from solvers.engine.interior import interior_estimates
from solvers.engine.newton import newton
from solvers.engine.rays import refuse_if_ray
from solvers.engine.scales import Scales
from solvers.engine.staircase import climb
from solvers.engine.working_set import estimates
from solvers.failures import Infeasible, NotConverged
from solvers.problem import Problem, Solution
from solvers.quadratic import LowRank, Quadratic

_MANY_RANGES = 6  # with so many inequalities, Newton seldom guesses from nothing which ones bind
_MANY_GROUPS = 20
_SMALL = 250  # assets, or a low rank: up to here, a dozen factorisations cost less than ADMM


def solve_quadratic(problem: Problem, start: Solution | None, tolerance: float, deadline: float) -> Solution:
    if has_crossed_ends(problem):
        raise Infeasible
    attempt = Attempt(problem, Scales.of(problem), deadline)
    with np.errstate(all="ignore"):  # a stage that goes astray may overflow; the certificate rejects that
        _search(attempt, start)
    best = attempt.best
    if not best or not is_optimal(best.certificate, tolerance):
        raise not_converged(best, tolerance)
    return best if best.iterations == attempt.iterations else replace(best, iterations=attempt.iterations)


def solve_nearby(problem: Problem, start: Solution, tolerance: float, deadline: float) -> Solution:
    """By a few Newton steps alone."""
    attempt = Attempt(problem, Scales.of(problem), deadline)
    if not (newton(attempt, *first_guess(problem, start), 3 if problem.slope else 1, True) and attempt.best):
        raise not_converged(attempt.best, tolerance)
    return attempt.best


def not_converged(best: Solution | None, tolerance: float) -> NotConverged:
    reached = f"a kkt_residual of {best.certificate.kkt_residual:.1e}" if best else "no feasible point"
    return NotConverged(
        f"The solver reached {reached}, and the tolerance is {tolerance:g}. The problem is badly conditioned "
        "or barely feasible: add a small ridge penalty, loosen a tight constraint or raise solver.tolerance."
    )


def first_guess(problem: Problem, start: Solution | None) -> tuple[Vector, Vector]:
    multipliers = np.zeros(problem.limit_count)
    weights = problem.trading.current if problem.trading else np.zeros(problem.size)
    if start:
        weights = start.weights
        if len(start.multipliers) == len(multipliers):
            multipliers = start.multipliers
    return np.minimum(np.maximum(weights, problem.lower), problem.upper), multipliers


def _search(attempt: Attempt, start: Solution | None) -> None:
    if not start:
        forget(attempt.problem.quadratic)
    solved = _run_stages(attempt, *first_guess(attempt.problem, start), warm=start is not None)
    if not solved and not attempt.best:
        attempt.require_feasible()
    if attempt.best:
        # Far enough along a ray, the pull that makes it one is lost in rounding, and looks like an optimum.
        refuse_if_ray(attempt, attempt.best.weights)


def _run_stages(attempt: Attempt, weights: Vector, multipliers: Vector, warm: bool) -> bool:
    """Each stage is slower and surer than the last."""
    problem = attempt.problem
    is_low_rank = isinstance(problem.quadratic, LowRank)
    is_mandate = is_low_rank and (problem.sum_limits or np.count_nonzero(problem.ranged) >= _MANY_RANGES)
    # From nothing, Newton cannot guess SLOPE's order; and many groups are sorted more cheaply by ADMM.
    if warm:
        tries_newton = not problem.slope or is_low_rank or len(np.unique(np.abs(weights))) <= _MANY_GROUPS
    else:
        tries_newton = not (problem.slope or is_mandate)
    if tries_newton and newton(attempt, weights, multipliers, 3, warm):
        return True
    is_near_a_vertex = warm and not problem.quadratic.diagonal.all()
    if is_near_a_vertex and descend(attempt, weights.copy(), multipliers, FEW_PIVOTS):
        return True
    if is_mandate or (not problem.slope and _order(problem.quadratic) <= _SMALL):
        found = None
        for tries, found in enumerate(interior_estimates(attempt, weights)):
            weights, multipliers = found.weights, found.multipliers
            if newton(attempt, weights, multipliers, 3 if problem.slope else 1, True):
                return True
            if not tries and climb(attempt, weights, multipliers):
                return True
        if found is None:
            attempt.require_feasible()
        elif descend(attempt, weights.copy(), multipliers, FEW_PIVOTS):
            return True
    estimate = weights, multipliers
    for estimate in estimates(attempt, weights, multipliers):
        if newton(attempt, *estimate, patience=2):
            return True
    return descend(attempt, *estimate)


def _order(quadratic: Quadratic) -> int:
    """The dense columns, on whose square the cost of an interior-point step depends."""
    if not isinstance(quadratic, LowRank):
        return len(quadratic.matrix)
    return len(quadratic.factors.exposures.full) if quadratic.factors else int(quadratic.loadings.shape[1])
