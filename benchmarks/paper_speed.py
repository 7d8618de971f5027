"""The papers' own speed tables, on simulated data of the same shapes."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.baselines import MOST_SWEEPS, coordinate_descent, fista
from benchmarks.markets import simulated
from benchmarks.measuring import best_time, duration, print_table, times
from solvers import engine
from solvers.algorithms import admm, split_bregman
from solvers.arrays import Vector
from solvers.estimators import ledoit_wolf
from solvers.problem import Problem, Rows
from solvers.quadratic import Dense, Quadratic
from solvers.studies.bootstrap import Resamples

# Assets, holdings, and the paper's seconds for Algorithm 3, plain Split Bregman and FISTA.
HO_TABLE_1 = (
    (2000, 88, 0.1, 20.6, 0.4),
    (2000, 142, 0.2, 14.5, 0.8),
    (2000, 450, 0.9, 14.6, 3.6),
    (2000, 853, 4.8, 23.0, 8.8),
    (2000, 1692, 10.4, 38.0, 21.4),
    (3000, 237, 0.3, 48.2, 12.9),
    (3000, 805, 1.3, 49.9, 55.7),
    (4000, 234, 0.5, 107.6, 24.6),
)
BASELINE_GAP = 1e-6
KREMER_SHAPES = ((500, 100), (500, 250), (1000, 500))
KREMER_STRENGTHS = (4.03e-6, 5.65e-4, 7.91e-2)


def _unbounded(quadratic: Quadratic, linear: Vector, budget: float | None) -> Problem:
    ends = np.full(len(linear), math.inf)
    return Problem(quadratic, linear, Rows.budget(len(linear), budget), -ends, ends)


def ho_problem(assets: int, holdings: int) -> tuple[Problem, float]:
    """A year of days with bootstrapped charges, scaled to give about `holdings`; and Ho's curvature."""
    returns = simulated(252, assets).returns
    resamples = Resamples(len(returns), 1.0, 200, seed=0)
    l1, l2 = resamples.mean_errors(returns, 0.5, math.inf), resamples.variance_errors(returns, 0.5, math.inf)
    smooth = _unbounded(ledoit_wolf(returns).quadratic.scaled(2), returns.mean(axis=0), None).with_ridge(l2)
    low, high, solution = 0.0, 8.0, None
    for _ in range(14):
        scale = (low + high) / 2
        solution = engine.solve(smooth.with_l1(scale * l1), solution)
        low, high = (scale, high) if np.count_nonzero(solution.weights) > holdings else (low, scale)
    return _unbounded(Dense(smooth.quadratic.dense()), smooth.linear, None).with_l1(scale * l1), 2 * l2.min()


def _error(weights: Vector, exact: Vector) -> str:
    return f"{np.abs(weights - exact).max() / np.abs(exact).max():.0e}"


def _lead(theirs: float, ours: tuple[float, float], published: float) -> str:
    short = "" if theirs / ours[0] >= published else ", short"
    return f"{times(theirs / ours[0])} and {times(theirs / ours[1])} ({times(published)}{short})"


def _ho_rows() -> Iterator[list[object]]:
    for assets, holdings, paper_adaptive, paper_plain, paper_fista in HO_TABLE_1:
        problem, curvature = ho_problem(assets, holdings)
        auto, exact = best_time(partial(engine.solve, problem), 0.5)
        adaptive, adapted = best_time(
            partial(split_bregman.solve, problem, None, 1e-9, math.inf, True, curvature), 0.5
        )
        accelerated, rough = best_time(partial(fista, problem, curvature, BASELINE_GAP), 0.5)
        whole = partial(split_bregman.iterate, problem, np.zeros(assets), curvature, gap=BASELINE_GAP)
        runs = [
            best_time(partial(whole, coupling=split_bregman.COUPLING * factor), 0) for factor in (1, 3, 9)
        ]
        plain, last = min(runs, key=lambda run: run[0])
        yield [
            f"{assets:,}",
            f"{np.count_nonzero(exact.weights):,}",
            f"{duration(auto)} ({exact.certificate.kkt_residual:.0e})",
            f"{duration(adaptive)} ({adapted.certificate.kkt_residual:.0e})",
            f"{duration(accelerated)} ({_error(rough, exact.weights)})",
            f"{duration(plain)} ({_error(last.weights, exact.weights)})",
            _lead(accelerated, (auto, adaptive), paper_fista / paper_adaptive),
            _lead(plain, (auto, adaptive), paper_plain / paper_adaptive),
        ]


def _kremer_rows() -> Iterator[list[object]]:
    coordinate_descent(np.eye(2), 0.1, 1e-7)  # compiling is not timed
    for correlation, (periods, assets) in product((0.2, 0.8), KREMER_SHAPES):
        generator = np.random.default_rng(0)
        returns = math.sqrt(1 - correlation) * generator.normal(size=(periods, assets))
        returns += math.sqrt(correlation) * generator.normal(size=(periods, 1))
        smooth = _unbounded(ledoit_wolf(returns).quadratic.scaled(2), np.zeros(assets), 1.0)
        for strength in KREMER_STRENGTHS:
            problem = smooth.with_l1(np.full(assets, strength))
            auto, exact = best_time(partial(engine.solve, problem), 0.2)
            split, theirs = best_time(partial(admm.solve, problem, None, 1e-9, math.inf), 0.2)
            cyclic, (weights, sweeps) = best_time(
                partial(coordinate_descent, smooth.quadratic.dense(), strength, 1e-7), 0.2
            )
            ending = ", gave up" if sweeps == MOST_SWEEPS else ""
            yield [
                correlation,
                f"{periods:,} x {assets}",
                f"{strength:.2e}",
                f"{duration(auto)} ({exact.certificate.kkt_residual:.0e})",
                f"{duration(split)} ({theirs.certificate.kkt_residual:.0e})",
                f"{duration(cyclic)} ({_error(weights, exact.weights)}{ending})",
                f"{times(cyclic / auto)} and {times(cyclic / split)}",
            ]


def main() -> None:
    with threadpool_limits(1):
        print(
            "Ho's Table 1 shapes, each from one dense covariance of 252 simulated days. `auto` and\n"
            "`adaptive_split_bregman` are certified. FISTA (step 1/L, restarts, sparse products) and\n"
            "plain Split Bregman (one Cholesky factor, the best of three step parameters) stop sooner,\n"
            f"on Ho's guarantee at a relative {BASELINE_GAP:g}. In brackets: our KKT residuals, and their\n"
            "largest weight error over the largest weight. Leads are those of `auto` and of\n"
            "`adaptive_split_bregman`, with the paper's for its Algorithm 3 in brackets.\n"
        )
        header = ["Assets", "Held", "auto", "adaptive_split_bregman", "FISTA", "Split Bregman"]
        print_table([*header, "Lead over FISTA", "Lead over Split Bregman"], _ho_rows())
        print(
            "Kremer's Table 7 shapes: LASSO minimum variance with a budget, under constant correlation.\n"
            "Coordinate descent is compiled by Numba (the paper's was MATLAB), updates its gradient in\n"
            "place, keeps the budget by an augmented Lagrangian, and stops on the paper's 1e-7 or gives\n"
            f"up after {MOST_SWEEPS:,} sweeps. In brackets: our KKT residuals, and its largest weight\n"
            "error over the largest weight.\n"
        )
        header = ["Correlation", "Rows x assets", "Strength", "auto", "admm", "Coordinate descent"]
        print_table([*header, "Lead of auto and admm"], _kremer_rows())


if __name__ == "__main__":
    main()
