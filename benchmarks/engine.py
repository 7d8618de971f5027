"""The engine beside its peers: the same problems, one thread each, in one run."""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.markets import factor_model, invested, stock_market
from benchmarks.measuring import best_time, duration, isolated, print_table, times
from benchmarks.peers import Call
from solvers.arrays import Matrix, Vector
from solvers.engine import solve
from solvers.estimators import gram, ledoit_wolf
from solvers.problem import Problem, Rows, Trading
from solvers.quadratic import Dense, Quadratic
from solvers.sorted_l1 import SortedL1, quantile_lambdas
from tests.oracle import violation

STRENGTH = 3e-6
ROUNDS = 5
SLOW = 3.0  # seconds; such a run is not repeated


@dataclass(frozen=True)
class Case:
    name: str
    build: Callable[[], Problem]  # timed with our solve
    rivals: dict[str, Callable[[], Call]]
    target: float


def with_slope(problem: Problem, strength: float, q: float = 0.01) -> Problem:
    return replace(problem, slope=SortedL1(strength * quantile_lambdas(problem.size, q)))


def regression(returns: Matrix, target: Vector) -> Problem:
    size = returns.shape[1]
    free = np.full(size, np.inf)
    return Problem(
        gram(returns, 1 / len(returns)), target @ returns / len(returns), Rows.budget(size, None), -free, free
    )


def constrained_rebalance(covariance: Quadratic) -> Problem:
    """Ten sectors of 6% to 13%, weights of 0 to 3%, costs, and a turnover of 0.5 from 100 holdings."""
    problem = invested(covariance, 0, 0.03)
    size, rows = problem.size, problem.rows
    for sector in range(10):
        rows = rows.with_row(1.0 * (np.arange(size) % 10 == sector), 0.06, 0.13)
    current = np.zeros(size)
    current[np.random.default_rng(0).choice(size, 100, replace=False)] = 0.01
    return replace(
        problem,
        rows=rows,
        trading=Trading(current, np.full(size, 2e-6), np.full(size, 3e-6)),
        max_turnover=0.5,
    )


def given(name: str, problem: Problem, target: float, **rivals: Callable[[Problem], Call]) -> Case:
    # Each run gets a fresh copy, so that nothing cached on the problem is carried over.
    return Case(
        name,
        partial(replace, problem),
        {peer.replace("_", " + "): partial(prepare, problem) for peer, prepare in rivals.items()},
        target,
    )


def cases() -> Iterator[Case]:
    market = stock_market()
    assert market.index is not None
    covariances = {size: ledoit_wolf(market.returns[:500, :size]).quadratic for size in (100, 471)}
    covariances[2000] = Dense(factor_model(2000, 10).dense())
    for size, target in ((100, 1), (471, 8), (2000, 200)):
        yield given(
            f"long-only, {size}",
            invested(covariances[size], 0),
            target,
            PIQP=peers.with_piqp,
            DAQP=peers.with_daqp,
        )
    for size, target in ((471, 30), (2000, 200)):
        lasso = invested(covariances[size]).with_l1(np.full(size, STRENGTH))
        yield given(f"LASSO, {size}", lasso, target, CVXPY_Clarabel=peers.with_cvxpy)
    for size, target in ((100, 100), (471, 3000)):
        yield given(
            f"SLOPE, {size}",
            with_slope(invested(covariances[size]), STRENGTH),
            target,
            CVXPY_Clarabel=peers.with_cvxpy,
        )
    returns, index, strength = market.returns[:750], market.index[:750], STRENGTH
    yield Case(
        "SLOPE regression, 471",
        lambda: with_slope(regression(returns, index), strength, 0.1),
        {"sortedl1": partial(peers.with_sortedl1, returns, index, strength * quantile_lambdas(471, 0.1))},
        30,
    )
    yield Case(
        "LASSO regression, 471",
        lambda: regression(returns, index).with_l1(np.full(471, strength)),
        {
            "skglm Lasso": partial(peers.with_skglm, returns, index, strength),
            "skglm GramCD": partial(peers.with_skglm_gram, returns, index, strength),
        },
        10,
    )
    rebalance = constrained_rebalance(covariances[471])
    yield given(
        "sectors, bounds, costs, turnover, 471",
        rebalance,
        10,
        Clarabel=peers.with_clarabel,
        OSQP=peers.with_osqp,
        PIQP=peers.with_piqp,
    )


def race(calls: list[Callable[[], Any]]) -> list[tuple[float, Any, float]]:
    """Each call's best time, result and peak memory. Turns are taken, as a machine's speed drifts."""
    best = [(math.inf, None, 0.0)] * len(calls)
    for _ in range(ROUNDS):
        for place, call in enumerate(calls):
            if not SLOW < best[place][0] < math.inf:
                (seconds, result), memory = isolated(partial(best_time, call, 0.4, 2000))
                best[place] = min(seconds, best[place][0]), result, max(memory, best[place][2])
    return best


def compare(case: Case) -> Iterator[list[str]]:
    calls = [lambda: solve(case.build()), *(prepare() for prepare in case.rivals.values())]
    (seconds, solution, memory), *rivals = race(calls)
    problem, ours = case.build(), solution.weights
    residual = f"KKT {solution.certificate.kkt_residual:.0e}"
    yield [
        f"**{case.name}**",
        "sparsefolio",
        duration(seconds),
        "",
        times(case.target),
        f"{memory:.0f}",
        residual,
        "",
        f"{violation(problem, ours):.0e}",
    ]
    for peer, (theirs, weights, memory) in zip(case.rivals, rivals, strict=True):
        excess = (problem.objective(weights) - problem.objective(ours)) / abs(problem.objective(ours))
        errors = [np.abs(weights - ours).max(), excess, violation(problem, weights)]
        yield [
            "",
            peer,
            duration(theirs),
            times(theirs / seconds),
            "",
            f"{memory:.0f}",
            *(f"{error:.0e}" for error in errors),
        ]


def main(wanted: str = "") -> None:
    print(f"Returns: {stock_market().source}.\n")
    header = [
        "Problem, assets",
        "Solver",
        "Time",
        "Our lead",
        "Target",
        "Peak MB",
        "Weight error",
        "Objective excess",
        "Violation",
    ]
    print_table(header, (row for case in cases() if wanted in case.name for row in compare(case)))


if __name__ == "__main__":
    main(*sys.argv[1:])
