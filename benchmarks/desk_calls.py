"""A desk's whole calls: through the SDK on a stored model, and in this process as the assets grow."""

import tempfile
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from benchmarks.mandates import Desk, Mandate, desk
from benchmarks.measuring import best_time, duration, isolated, print_table, times
from sparsefolio import Client
from tests.asking import ask
from tests.server import Server


def model_of(market: Desk) -> dict[str, Any]:
    specific = market.covariance.specific.tolist()
    return {
        "loadings": market.exposures,
        "factor_covariance": market.factor_covariance,
        "specific_variance": specific,
    }


def fields_of(market: Desk, current: np.ndarray) -> dict[str, Any]:
    """An enhanced index fund's rebalance."""
    bands = {"factor_0": 0.02, "*": 0.005} | {f"factor_{1 + style}": 0.05 for style in range(market.styles)}
    factors = {"min": {name: -band for name, band in bands.items()}, "max": bands, "relative": True}
    limits = {"long_only": True, "min_active_weight": -0.01, "max_active_weight": 0.01, "max_turnover": 0.3}
    return {
        "current": current.tolist(),
        "benchmark_weights": market.index.tolist(),
        "objective": {"type": "mean_variance", "risk_aversion": 20, "relative": True},
        "costs": dict.fromkeys(("buy", "sell"), market.spreads.tolist()),
        "constraints": limits | {"factors": factors},
    }


def with_cvxpy(mandate: Mandate) -> np.ndarray:
    market, problem = mandate.desk, mandate.problem()
    weights, exposures = cp.Variable(problem.size), cp.Variable(market.exposures.shape[1])
    trades, active = weights - market.index, exposures - market.index @ market.exposures
    risk = cp.quad_form(active, market.factor_covariance) + market.covariance.specific @ cp.square(trades)
    limits = [
        cp.sum(weights) == 1,
        weights >= problem.lower,
        weights <= problem.upper,
        cp.norm1(trades) <= 0.3,
    ]
    limits += [
        exposures == market.exposures.T @ weights,
        exposures >= problem.rows.lower[1:],
        exposures <= problem.rows.upper[1:],
    ]
    cp.Problem(
        cp.Minimize(10 * risk - market.alphas[1] @ weights + market.spreads @ cp.abs(trades)), limits
    ).solve(cp.CLARABEL)
    return np.array(weights.value)


def through_the_sdk() -> None:
    market = desk(3_000)
    theirs, found = best_time(partial(with_cvxpy, Mandate(market, held="index")), 3)
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, Client(server.url) as client:
        stored, engine = client.upload({"factor_model": model_of(market)}), []
        fields = fields_of(market, market.index)

        def call() -> Any:
            answer = client.rebalance(stored, mean=market.alphas[1], cache=False, **fields)
            engine.append(answer.solver.seconds)
            return answer

        seconds, answer = best_time(call, 3)
    error = np.abs(np.array(list(answer.weights.values())) - found).max()
    print_table(
        [
            "A rebalance on a stored model of 3,000",
            "Whole call",
            "Over the engine's time",
            "CVXPY + Clarabel",
            "Our lead",
            "Its weight error",
        ],
        [
            [
                "`Client.rebalance`",
                duration(seconds),
                times(seconds / min(engine)),
                duration(theirs),
                times(theirs / seconds),
                f"{error:.0e}",
            ]
        ],
    )


def with_sectors(assets: int) -> float:
    """The engine's seconds. The model is built in here, so that its memory counts."""
    market = desk(assets)
    fields = fields_of(market, market.index)
    labels = [f"sector {label}" for label in np.random.default_rng(0).integers(0, 200, assets)]
    fields["constraints"]["sectors"] = [{"labels": labels, "min": -0.001, "max": 0.001, "relative": True}]
    data = {"factor_model": model_of(market), "mean": market.alphas[1].tolist()}
    return float(min(ask("rebalance", data=data, **fields).solver.seconds for _ in range(2)))


def growth() -> None:
    results = [isolated(partial(with_sectors, assets)) for assets in (5_000, 20_000, 50_000)]
    (first, least), (last, most) = results[0], results[-1]
    cells = [f"{duration(seconds)}, {memory:.0f} MB" for seconds, memory in results]
    print_table(
        ["Problem", "5,000 assets", "20,000", "50,000", "Time for 10x", "Memory for 10x"],
        [
            [
                "A rebalance with 51 factor and 200 sector bands",
                *cells,
                times(last / first),
                times(most / least),
            ]
        ],
    )


if __name__ == "__main__":
    growth()
    through_the_sdk()
