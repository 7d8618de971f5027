"""CVXPY with Clarabel at tight tolerances: an independent solver for the engine's problems."""

import warnings

import cvxpy as cp
import numpy as np

from solvers.quadratic import Dense

TIGHT = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12, "max_iter": 400}


def minimise(objective, constraints):
    """The status, which is "failed" if Clarabel gives up."""
    problem = cp.Problem(cp.Minimize(objective), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            problem.solve(solver=cp.CLARABEL, **TIGHT)
        except cp.SolverError:
            return "failed"
    return problem.status


def sorted_l1(w, lambdas):
    return cp.dotsort(cp.abs(w), np.asarray(lambdas, dtype=float))


def within(expression, lower, upper):
    lower, upper = np.asarray(lower), np.asarray(upper)
    equal = lower == upper
    floors, caps = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    return [
        *([expression[equal] == lower[equal]] if equal.any() else []),
        *([expression[floors] >= lower[floors]] if floors.any() else []),
        *([expression[caps] <= upper[caps]] if caps.any() else []),
    ]


def formulate(problem):
    """The weights, objective and constraints of a `Problem` in CVXPY, scaled to a variance of 1."""
    w = cp.Variable(problem.size)
    unit = float(np.median(problem.quadratic.diagonal)) or 1.0
    if isinstance(problem.quadratic, Dense):
        objective = 0.5 * cp.quad_form(w, cp.psd_wrap(problem.quadratic.matrix / unit))
    else:
        objective = 0.5 * cp.sum_squares(cp.multiply(np.sqrt(problem.quadratic.specific / unit), w))
        objective += 0.5 * cp.sum_squares(problem.quadratic.loadings.T / np.sqrt(unit) @ w)
    objective -= problem.linear / unit @ w
    if problem.l1 is not None:
        objective += problem.l1 / unit @ cp.abs(w)
    if problem.slope:
        objective += sorted_l1(w, problem.slope.lambdas / unit)
    constraints = within(w, problem.lower, problem.upper)
    if len(problem.rows.lower):
        sizes = np.abs(problem.rows.matrix).max(axis=1)
        sizes[sizes == 0] = 1
        constraints += within(
            problem.rows.matrix / sizes[:, None] @ w, problem.rows.lower / sizes, problem.rows.upper / sizes
        )
    if problem.max_gross < np.inf:
        constraints.append(cp.norm1(w) <= problem.max_gross)
    if trading := problem.trading:
        trades = w - trading.current
        objective += cp.sum(
            cp.maximum(cp.multiply(trading.buy / unit, trades), cp.multiply(-trading.sell / unit, trades))
        )
        if problem.max_turnover < np.inf:
            constraints.append(cp.norm1(trades) <= problem.max_turnover)
    return w, objective, constraints


def solve_with_cvxpy(problem):
    """The status and the weights."""
    w, objective, constraints = formulate(problem)
    return minimise(objective, constraints), w.value


def violation(problem, weights):
    """The most by which `weights` break a constraint, worked out without the engine's code."""
    sizes = np.abs(problem.rows.matrix).max(axis=1, initial=1e-300)
    values = problem.rows.matrix @ weights
    turnover = np.abs(weights - problem.trading.current).sum() if problem.trading else 0
    with np.errstate(over="ignore"):
        excess = [
            *(problem.rows.lower - values) / sizes,
            *(values - problem.rows.upper) / sizes,
            *(problem.lower - weights),
            *(weights - problem.upper),
            np.abs(weights).sum() - problem.max_gross,
            turnover - problem.max_turnover,
        ]
    return max(0.0, *excess) / max(1.0, np.abs(weights).sum())
