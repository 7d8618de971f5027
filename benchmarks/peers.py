"""The other libraries, each given a problem in the form that suits it best.

Each function prepares what the peer can be given in advance, and returns the call that is timed.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import clarabel
import cvxpy
import daqp
import numpy as np
import osqp
import piqp
import skglm
import sortedl1
from scipy import sparse
from skglm.penalties import L1
from skglm.solvers import GramCD

from solvers.arrays import Matrix, Vector
from solvers.problem import Problem
from tests.oracle import formulate

Call = Callable[[], Vector]
ACCURACY = 1e-10  # on a problem scaled to unit variance


@dataclass(frozen=True)
class Program:
    """Minimise `x'Px/2 + q'x` with `low <= Ax <= high` and `floor <= x <= ceiling`. Weights come first."""

    curvature: sparse.csc_matrix
    cost: Vector
    rows: sparse.csc_matrix
    low: Vector
    high: Vector
    floor: Vector
    ceiling: Vector


def as_program(problem: Problem) -> Program:
    """A problem without SLOPE or L1 as a quadratic program, scaled; trades are split into buys and sales."""
    size, unit = problem.size, float(problem.quadratic.diagonal.mean())
    curvature, rows = (
        sparse.csc_matrix(problem.quadratic.dense() / unit),
        sparse.csc_matrix(problem.rows.matrix),
    )
    cost, low, high = -problem.linear / unit, problem.rows.lower, problem.rows.upper
    if not (trading := problem.trading):
        return Program(curvature, cost, rows, low, high, problem.lower, problem.upper)
    eye, ones = sparse.eye(size), np.ones((1, size))
    return Program(
        sparse.block_diag([curvature, sparse.csc_matrix((2 * size, 2 * size))], "csc"),
        np.concatenate([cost, trading.buy / unit, trading.sell / unit]),
        sparse.bmat([[rows, None, None], [eye, -eye, eye], [None, ones, ones]], "csc"),
        np.concatenate([low, trading.current, [-np.inf]]),
        np.concatenate([high, trading.current, [problem.max_turnover]]),
        np.append(problem.lower, np.zeros(2 * size)),
        np.append(problem.upper, np.full(2 * size, np.inf)),
    )


def with_daqp(problem: Problem) -> Call:
    program = as_program(problem)
    curvature, rows = program.curvature.toarray(order="C"), program.rows.toarray(order="C")
    high, low = np.append(program.ceiling, program.high), np.append(program.floor, program.low)
    sense = np.where(low == high, 5, 0).astype(np.intc)
    high, low = np.minimum(high, 1e30), np.maximum(low, -1e30)
    return lambda: daqp.solve(curvature, program.cost, rows, high, low, sense.copy(), primal_tol=ACCURACY)[0]


def with_piqp(problem: Problem) -> Call:
    """Its dense solver where the program is dense, and its sparse one where trades are split."""
    program = as_program(problem)
    equal, rows = program.low == program.high, program.rows.tocsr()
    matrices = [program.curvature, rows[equal].tocsc(), rows[~equal].tocsc()]
    curvature, equalities, ranges = matrices if problem.trading else [m.toarray(order="F") for m in matrices]

    def call() -> Vector:
        solver = piqp.SparseSolver() if problem.trading else piqp.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = ACCURACY
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = ACCURACY
        solver.setup(
            curvature,
            program.cost,
            equalities,
            program.low[equal],
            ranges,
            program.low[~equal],
            program.high[~equal],
            program.floor,
            program.ceiling,
        )
        solver.solve()
        return np.array(solver.result.x[: problem.size])

    return call


def _with_bounds_as_rows(program: Program) -> tuple[sparse.csr_matrix, Vector, Vector]:
    rows = sparse.vstack([program.rows, sparse.eye(len(program.cost))], "csr")
    return rows, np.append(program.low, program.floor), np.append(program.high, program.ceiling)


def with_osqp(problem: Problem) -> Call:
    program = as_program(problem)
    rows, low, high = _with_bounds_as_rows(program)
    curvature, columns = sparse.triu(program.curvature, format="csc"), rows.tocsc()

    def call() -> Vector:
        solver = osqp.OSQP()
        # Its polish reaches full accuracy from here, and is quicker than more iterations.
        solver.setup(
            curvature,
            program.cost,
            columns,
            low,
            high,
            eps_abs=1e-6,
            eps_rel=1e-6,
            polishing=True,
            max_iter=100_000,
            verbose=False,
        )
        return solver.solve(raise_error=False).x[: problem.size]

    return call


def with_clarabel(problem: Problem) -> Call:
    program = as_program(problem)
    rows, low, high = _with_bounds_as_rows(program)
    equal = low == high
    caps, floors = ~equal & np.isfinite(high), ~equal & np.isfinite(low)
    matrix = sparse.vstack([rows[equal], rows[caps], -rows[floors]], "csc")
    ends = np.concatenate([high[equal], high[caps], -low[floors]])
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(caps.sum() + floors.sum()))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = ACCURACY
    curvature = sparse.triu(program.curvature, format="csc")
    return lambda: np.array(
        clarabel.DefaultSolver(curvature, program.cost, matrix, ends, cones, settings)
        .solve()
        .x[: problem.size]
    )


def with_cvxpy(problem: Problem) -> Call:
    def call() -> Vector:
        weights, objective, constraints = formulate(problem)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            cvxpy.Problem(cvxpy.Minimize(objective), constraints).solve(
                solver="CLARABEL",
                tol_gap_abs=ACCURACY,
                tol_gap_rel=ACCURACY,
                tol_feas=ACCURACY,
                max_threads=1,
            )
        return weights.value

    return call


def with_sortedl1(returns: Matrix, target: Vector, lambdas: Vector) -> Call:
    """At a tolerance of 1e-8 it stalls on this problem; 1e-7 is within about 1e-8 of every weight."""
    unit = float(returns.std())
    columns = np.asfortranarray(returns / unit)
    model = sortedl1.Slope(
        lam=lambdas / lambdas[0], alpha=lambdas[0] / unit**2, fit_intercept=False, tol=1e-7, max_iter=10**4
    )
    return lambda: np.ravel(model.fit(columns, target / unit).coef_)


def with_skglm(returns: Matrix, target: Vector, strength: float) -> Call:
    unit = float(returns.std())
    columns = np.asfortranarray(returns / unit)
    model = skglm.Lasso(alpha=strength / unit**2, fit_intercept=False, tol=ACCURACY, max_iter=1000)
    model.fit(columns, target / unit)  # compiles its kernels
    return lambda: model.fit(columns, target / unit).coef_


def with_skglm_gram(returns: Matrix, target: Vector, strength: float) -> Call:
    """Greedy coordinate descent on the Gram matrix: not skglm's default, but its fastest solver here."""
    unit = float(returns.std())
    columns, penalty = np.asfortranarray(returns / unit), L1(strength / unit**2)
    solver = GramCD(max_iter=10**5, tol=ACCURACY, fit_intercept=False, greedy_cd=True)
    solver.solve(columns, target / unit, None, penalty)  # compiles its kernels
    return lambda: solver.solve(columns, target / unit, None, penalty)[0]
