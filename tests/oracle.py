"""CVXPY with Clarabel at tight tolerances: an independent solver for the engine's problems."""

import warnings

import cvxpy as cp
import numpy as np

from solvers.quadratic import Dense
from solvers.risks import Tail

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


def _root(quadratic, x):
    """A vector whose square is the form."""
    if isinstance(quadratic, Dense):
        values, vectors = np.linalg.eigh(quadratic.matrix)
        return (vectors * np.sqrt(np.maximum(values, 0))).T @ x
    own = cp.multiply(np.sqrt(quadratic.specific), x)
    return cp.hstack([own, quadratic.loadings.T @ x]) if quadratic.loadings.size else own


def hinge_of(hinge, w):
    return cp.sum(
        cp.maximum(cp.multiply(hinge.above, w - hinge.centre), cp.multiply(hinge.below, hinge.centre - w))
    )


def cvar_of(losses, shares):
    threshold = cp.Variable()
    return threshold + shares @ cp.pos(losses - threshold)


def _risk_over_typical(risk, w):
    if isinstance(risk, Tail):
        return risk.scale * cvar_of((risk.target - risk.returns @ w) / risk.typical, risk.shares)
    assert not np.any(risk.linear)
    return cp.norm(cp.hstack([_root(risk.quadratic, w - risk.centre), risk.constant**0.5]) / risk.typical)


def formulate(problem):
    """The weights, objective and constraints of a `Problem` in CVXPY, scaled to a variance of 1."""
    w = cp.Variable(problem.size)
    unit = float(np.median(problem.quadratic.diagonal)) or float(np.abs(problem.linear).max()) or 1.0
    if problem.tail:
        unit = problem.tail.scale * problem.tail.typical
    if isinstance(problem.quadratic, Dense):
        objective = 0.5 * cp.quad_form(w, cp.psd_wrap(problem.quadratic.matrix / unit))
    else:
        objective = 0.5 * cp.sum_squares(_root(problem.quadratic.scaled(1 / unit), w))
    objective -= problem.linear / unit @ w
    if problem.l1 is not None:
        objective += problem.l1 / unit @ cp.abs(w)
    if problem.slope:
        objective += sorted_l1(w, problem.slope.lambdas / unit)
    objective += sum(hinge_of(hinge, w) / unit for hinge in problem.hinges)
    if problem.tail:
        objective += _risk_over_typical(problem.tail, w) * problem.tail.typical / unit
    constraints = within(w, problem.lower, problem.upper)
    if len(problem.rows.lower):
        sizes = np.abs(problem.rows.dense).max(axis=1)
        sizes[sizes == 0] = 1
        constraints += within(
            problem.rows.dense / sizes[:, None] @ w, problem.rows.lower / sizes, problem.rows.upper / sizes
        )
    if problem.max_gross < np.inf:
        constraints.append(cp.norm1(w) <= problem.max_gross)
    constraints += [hinge_of(each.hinge, w) <= each.most for each in problem.sums if each.most < np.inf]
    constraints += [
        _risk_over_typical(cap.risk, w) <= cap.most / cap.risk.typical
        for cap in problem.caps
        if cap.most < np.inf
    ]
    if trading := problem.trading:
        trades = w - trading.current
        objective += cp.sum(
            cp.maximum(cp.multiply(trading.buy / unit, trades), cp.multiply(-trading.sell / unit, trades))
        )
        if trading.power is not None:
            objective += trading.power / unit @ cp.power(cp.abs(trades), 1.5)
        if problem.max_turnover < np.inf:
            constraints.append(cp.norm1(trades) <= problem.max_turnover)
    return w, objective, constraints


def solve_with_cvxpy(problem):
    """The status and the weights."""
    w, objective, constraints = formulate(problem)
    return minimise(objective, constraints), w.value


def _sum_at(hinge, weights):
    return np.sum(np.where(weights > hinge.centre, hinge.above, hinge.below) * np.abs(weights - hinge.centre))


def _risk_at(risk, weights):
    if isinstance(risk, Tail):
        losses = risk.target - risk.returns @ weights
        return risk.scale * (losses + np.maximum(losses - losses[:, None], 0) @ risk.shares).min()
    active = weights - risk.centre
    return np.sqrt(max(active @ risk.quadratic.dense() @ active + risk.constant, 0))


def violation(problem, weights):
    """The most by which `weights` break a constraint, worked out without the engine's code."""
    sizes = np.abs(problem.rows.dense).max(axis=1, initial=1e-300)
    values = problem.rows.dense @ weights
    turnover = np.abs(weights - problem.trading.current).sum() if problem.trading else 0
    with np.errstate(over="ignore"):
        excess = [
            *(problem.rows.lower - values) / sizes,
            *(values - problem.rows.upper) / sizes,
            *(problem.lower - weights),
            *(weights - problem.upper),
            np.abs(weights).sum() - problem.max_gross,
            turnover - problem.max_turnover,
            *(_sum_at(each.hinge, weights) - each.most for each in problem.sums),
            *((_risk_at(cap.risk, weights) - cap.most) / cap.risk.typical for cap in problem.caps),
        ]
    return max(0.0, *excess) / max(1.0, np.abs(weights).sum())
