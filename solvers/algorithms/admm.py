"""ADMM as in Kremer et al. (2018), stopping on the primal value less the dual value."""

import math
from collections.abc import Callable

import numpy as np

from solvers.algorithms.equalities import Equalities
from solvers.algorithms.finishing import MOST_ITERATIONS, RELATIVE_GAP, Iterate, finished, objective_size
from solvers.arrays import Matrix, Vector
from solvers.engine.scales import Scales
from solvers.engine.splitting import proximal_blocks
from solvers.failures import NotCovered, check_deadline
from solvers.problem import Problem, Solution
from solvers.quadratic import Solve

_BURST = 20


def solve(problem: Problem, start: Solution | None, tolerance: float, deadline: float) -> Solution:
    with np.errstate(all="ignore"):  # the iterates of an unbounded problem may overflow
        last = iterate(problem, start, deadline)
    return finished("admm", problem, last, tolerance, deadline)


def iterate(
    problem: Problem, start: Solution | None = None, deadline: float = math.inf, gap: float = RELATIVE_GAP
) -> Iterate:
    """`smooth` carries the quadratic and `sparse` the penalty and bounds; `alpha` and `beta` are duals."""
    equalities = Equalities.of(problem, "admm")
    # At this length a budget is the paper's row of ones.
    length = math.sqrt(problem.size)
    rows, ends = length * equalities.matrix, length * equalities.ends
    scales = Scales.of(problem)
    inverse, invertible = problem.quadratic.factorised(scales.variance)
    eta = scales.variance
    linear_step, prox = _steps(problem, rows, eta)
    sparse = start.weights if start else equalities.ends @ equalities.matrix
    alpha, beta = np.zeros(problem.size), np.zeros(len(rows))
    converged, burst = False, 0
    while not converged and burst * _BURST < MOST_ITERATIONS:
        check_deadline(deadline)
        burst += 1
        for _ in range(_BURST):
            smooth = linear_step(problem.linear - alpha + eta * sparse + (eta * ends - beta) @ rows)
            previous, sparse = sparse, prox(smooth + alpha / eta)
            alpha = alpha + eta * (smooth - sparse)
            beta = beta + eta * (rows @ smooth - ends)
        size = float(np.linalg.norm(sparse)) + scales.pull / scales.variance + 1e-300
        apart, moved = float(np.linalg.norm(smooth - sparse)), float(np.linalg.norm(sparse - previous))
        feasible = _feasible_near(problem, equalities, sparse) if invertible else None
        if feasible is None:
            # A singular Q has no finite dual value, and a point held at its bounds no feasible neighbour.
            converged = max(apart, moved) <= gap * size
        else:
            # alpha is a subgradient at `sparse`, so it is dual feasible and gives the penalty's conjugate.
            pull = problem.linear - alpha - beta @ rows
            dual = problem.charges(sparse) - float(alpha @ sparse + beta @ ends + pull @ inverse(pull) / 2)
            allowed = gap * objective_size(problem, feasible, problem.quadratic.times(feasible))
            converged = problem.objective(feasible) - problem.constant - dual <= max(
                allowed, 1e-15 * eta * size**2
            )
        balance = math.sqrt((apart + 1e-300) / (moved + 1e-300))
        if math.isqrt(burst) ** 2 == burst and not 0.5 < balance < 2 and not converged:
            eta = float(
                np.clip(eta * np.clip(balance, 0.1, 10), 1e-6 * scales.variance, 1e8 * scales.stiffness)
            )
            linear_step, prox = _steps(problem, rows, eta)
    return Iterate(sparse, equalities.to_given @ (length * beta), burst * _BURST, converged)


def _steps(problem: Problem, rows: Matrix, eta: float) -> tuple[Solve, Callable[[Vector], Vector]]:
    """The product with `(Q + eta (I + rows'rows))^-1`, by Woodbury's identity, and the proximal operator."""
    prox, *others = proximal_blocks(problem, 1 / eta).values()
    if others:
        raise NotCovered("admm", "SLOPE together with trading costs, or with bounds other than 0 and one cap")
    inverse = problem.quadratic.inverse(eta)
    if not len(rows):
        return inverse, prox
    yielding = inverse(rows.T)
    correction = np.linalg.solve(rows @ yielding + np.eye(len(rows)) / eta, yielding.T)
    return lambda right: inverse(right) - yielding @ (correction @ right), prox


def _feasible_near(problem: Problem, equalities: Equalities, weights: Vector) -> Vector | None:
    """The weights with the equalities restored by those that are held and off their bounds."""
    movable = (weights != 0) & (weights > problem.lower) & (weights < problem.upper)
    restored = weights.copy()
    if len(equalities.ends) and np.isfinite(weights).all():
        shortfall = equalities.ends - equalities.matrix @ weights
        restored[movable] += np.linalg.lstsq(equalities.matrix[:, movable], shortfall, rcond=None)[0]
    error = np.abs(equalities.ends - equalities.matrix @ restored).max(initial=0)
    within = ((problem.lower <= restored) & (restored <= problem.upper)).all()
    return restored if within and error <= 1e-13 * np.abs(restored).sum() else None
