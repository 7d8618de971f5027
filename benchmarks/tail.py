"""Least CVaR, long-only at 95%: beside HiGHS on the dual form and skfolio, and as the scenarios grow."""

import tempfile
from functools import partial

import cvqp
import numpy as np
from scipy.optimize import linprog
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

from benchmarks.markets import stock_market
from benchmarks.measuring import best_time, duration, isolated, print_table, times
from solvers.arrays import Matrix, Vector
from sparsefolio import Client
from tests.asking import ask, weights_of
from tests.server import Server

FIELDS = {"objective": {"type": "min_cvar"}, "constraints": {"long_only": True}}


def scenarios(count: int) -> Matrix:
    """Student's t with five degrees of freedom, with the mean and covariance of 200 stocks."""
    stocks, random = stock_market().returns[:, :200], np.random.default_rng(0)
    drawn = random.normal(size=(count, 200)) @ np.linalg.cholesky(np.cov(stocks.T)).T
    drawn /= np.sqrt(random.chisquare(5, (count, 1)) / 3)
    drawn += stocks.mean(axis=0)
    return np.maximum(drawn, -0.85, out=drawn)


def with_highs(returns: Matrix) -> Vector:
    """The worst probabilities are the unknowns, and the weights their constraints' multipliers."""
    periods, assets = returns.shape
    bounds = np.vstack([np.tile([0, 20 / periods], (periods, 1)), [-np.inf, np.inf]])
    rows, total = (
        np.column_stack([returns.T / returns.std(), np.ones(assets)]),
        np.append(np.ones(periods), 0),
    )
    return -linprog(total - 1, rows, np.zeros(assets), total[None], [1], bounds, "highs-ds").ineqlin.marginals


def engine_seconds(returns: Matrix) -> tuple[float, Vector]:
    answers = [ask("optimize", data={"returns": returns}, **FIELDS) for _ in range(3)]
    return min(answer.solver.seconds for answer in answers), weights_of(answers[0])


def beside_cvqp(returns: Matrix) -> None:
    """CVQP takes CVaR only as a cap, so both find the most return within one."""
    assets, mean, unit = returns.shape[1], returns.mean(axis=0), returns.std()
    fields = {"objective": {"type": "max_return"}, "constraints": {"long_only": True, "max_cvar": 0.025}}
    answer = ask("optimize", data={"returns": returns}, **fields)
    rows, lower = np.vstack([np.ones(assets), np.eye(assets)]), np.append(1, np.zeros(assets))
    problem = (
        None,
        -mean / np.abs(mean).max(),
        -returns / unit,
        rows,
        lower,
        np.ones(1 + assets),
        0.95,
        0.025 / unit,
    )
    theirs, found = best_time(partial(cvqp.solve, *problem, settings=cvqp.Settings(time_limit=30)))
    seconds, error = answer.solver.seconds, np.abs(weights_of(answer) - found.x).max()
    print_table(
        ["The most return within a CVaR", "Engine", "CVQP, at most 30 s", "Its status", "Its weight error"],
        [
            [
                "{:,} x {}".format(*returns.shape),
                duration(seconds),
                duration(theirs),
                found.status,
                f"{error:.0e}",
            ]
        ],
    )


def main() -> None:
    grown = {
        count: isolated(lambda count=count: engine_seconds(scenarios(count))[0])
        for count in (10_000, 30_000, 100_000)
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, Client(server.url) as client:
        for returns in (stock_market().returns, scenarios(20_000)):
            seconds, weights = engine_seconds(returns)
            highs, found = best_time(partial(with_highs, returns), 2)
            call, _ = best_time(partial(client.optimize, returns, cache=False, **FIELDS), 1)
            fit, _ = best_time(partial(MeanRisk(risk_measure=RiskMeasure.CVAR).fit, returns), 1)
            shape, error = "{:,} x {}".format(*returns.shape), f"{np.abs(weights - found).max():.0e}"
            rows.append(
                [shape, duration(seconds), times(highs / seconds), error, duration(call), times(fit / call)]
            )
    print_table(
        [
            "Scenarios x assets",
            "Engine",
            "Lead over HiGHS",
            "Weights differ by",
            "Whole SDK call",
            "Lead over skfolio",
        ],
        rows,
    )
    print_table(
        ["Scenarios x 200", "Engine", "Peak MB, with the scenarios"],
        ([f"{count:,}", duration(seconds), f"{memory:.0f}"] for count, (seconds, memory) in grown.items()),
    )
    beside_cvqp(scenarios(100_000))


if __name__ == "__main__":
    main()
