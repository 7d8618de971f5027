"""A whole SDK call over loopback, beside skfolio's fit in this process."""

import tempfile

import numpy as np
import pandas as pd
from skfolio.moments import LedoitWolf
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior

from benchmarks.markets import stock_market
from benchmarks.measuring import best_time, duration, print_table, times
from sparsefolio import Client
from tests.server import Server

STRENGTH = 3e-6


def main() -> None:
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
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, Client(server.url) as client:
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


if __name__ == "__main__":
    main()
