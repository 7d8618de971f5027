"""Whole SDK calls over loopback, beside skfolio and CVXPY in this process."""

import tempfile
from functools import partial

import numpy as np
import pandas as pd
from skfolio.moments import LedoitWolf
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior

from benchmarks import peers
from benchmarks.engine import with_slope
from benchmarks.markets import invested, stock_market
from benchmarks.measuring import best_time, duration, print_table, times
from solvers.estimators import ledoit_wolf
from sparsefolio import Client
from tests.server import Server

STRENGTH = 3e-6


def lasso(client: Client) -> None:
    market = stock_market()
    returns = pd.DataFrame(market.returns[:500], pd.bdate_range("2020-01-01", periods=500), market.assets)
    # skfolio minimises the whole variance, not half of it. Its objective is scaled up for accuracy.
    peer = MeanRisk(
        l1_coef=2 * STRENGTH,
        min_weights=None,
        max_weights=None,
        prior_estimator=EmpiricalPrior(covariance_estimator=LedoitWolf(nearest=False)),
        scale_objective=1e4,
    )
    theirs, fitted = best_time(lambda: peer.fit(returns), budget=5)
    penalty = {"type": "lasso", "strength": STRENGTH}
    ours, answer = best_time(lambda: client.optimize(returns, penalty=penalty, cache=False), budget=3)
    error = np.abs(np.array(list(answer.weights.values())) - fitted.weights_).max()
    print_table(
        ["500 x 471 returns, LASSO", "Time", "Our lead", "Target", "Weight error"],
        [
            [
                "`Client.optimize`, cache bypassed",
                duration(ours),
                "",
                "10x",
                f"KKT {answer.certificate.kkt_residual:.0e}",
            ],
            ["skfolio `MeanRisk.fit`", duration(theirs), times(theirs / ours), "", f"{error:.0e}"],
        ],
    )


def tuned_slope(client: Client) -> None:
    market = stock_market()
    assert market.index is not None
    returns, index, long_only = market.returns[:500], market.index[:500], {"long_only": True}
    fit, _ = best_time(partial(MeanRisk().fit, returns), 3)
    calls = {
        "Minimum variance": partial(client.optimize, returns),
        "Long-only minimum variance": partial(client.optimize, returns, constraints=long_only),
        "A long-only clone": partial(client.track, returns, benchmark=index, constraints=long_only),
    }
    seconds = {
        name: best_time(partial(call, penalty="slope", cache=False), 3)[0] for name, call in calls.items()
    }
    print_table(
        ["Tuned SLOPE, 500 x 471", "Whole call", "In plain skfolio fits (target: 1)"],
        ([name, duration(each), f"{each / fit:.2f}"] for name, each in seconds.items()),
    )


def slope_in_the_server(client: Client) -> None:
    def row(first: int) -> list[str]:
        returns = stock_market().returns[first : first + 500, :100]
        problem = with_slope(invested(ledoit_wolf(returns).quadratic), STRENGTH)
        theirs, _ = best_time(peers.with_cvxpy(problem), 2)
        call = partial(client.optimize, returns, penalty={"type": "slope", "strength": STRENGTH}, cache=False)
        ours = min(call().solver.seconds for _ in range(20))
        return [f"{first:,} to {first + 500:,}", duration(ours), duration(theirs), times(theirs / ours)]

    header = ["SLOPE, 100 stocks, rows", "`solver.seconds`", "CVXPY + Clarabel", "Our lead (target: 100x)"]
    print_table(header, map(row, (0, 300, 600, 900)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, Client(server.url) as client:
        for part in lasso, tuned_slope, slope_in_the_server:
            part(client)
