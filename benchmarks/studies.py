"""A path against cold solves of its middle point, and a backtest against skfolio's."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import LedoitWolf
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior
from threadpoolctl import threadpool_limits

from benchmarks.markets import market, stock_market
from benchmarks.measuring import best_time, duration, print_table, times
from service.computing.context import Context
from service.computing.kinds import KINDS
from service.serving.processes.allocator import collect_rarely, keep_freed_memory
from solvers.arrays import Matrix

POINTS = 100
STRENGTH = 1e-4


def _call(kind: str, body: dict[str, Any]) -> Any:
    return KINDS[kind].compute(KINDS[kind].request.model_validate(body), Context())


def _path_rows(industries: Matrix) -> Iterator[list[str]]:
    stocks = stock_market()
    assert stocks.index is not None
    cases: dict[str, tuple[str, dict[str, Any]]] = {
        "minimum variance, 471 stocks": ("optimize", {"data": {"returns": stocks.returns[:500]}}),
        "tracking, 471 stocks": (
            "track",
            {"data": {"returns": stocks.returns[:750]}, "benchmark": stocks.index[:750].tolist()},
        ),
        "minimum variance, 30 industries": ("optimize", {"data": {"returns": industries[:120]}}),
    }
    for name, (kind, request) in cases.items():
        for penalty in ("lasso", "slope"):
            study = {"kind": kind, "request": request | {"penalty": {"type": penalty}}, "points": POINTS}
            whole, path = best_time(partial(_call, "path", study | {"choose": False}), 2)
            middle = {"type": penalty, "strength": path.points[POINTS // 2].strength}
            cold, _ = best_time(partial(_call, kind, request | {"penalty": middle}), 0.5)
            grid = [{"type": penalty, "strength": point.strength} for point in path.points]
            apart = sum(best_time(partial(_call, kind, request | {"penalty": each}), 0)[0] for each in grid)
            yield [
                name,
                penalty,
                duration(whole),
                duration(cold),
                f"{whole / cold:.0f}",
                times(apart / whole),
            ]


def _backtest_row(industries: Matrix) -> list[str]:
    strategy = {"kind": "optimize", "request": {"penalty": {"type": "lasso", "strength": STRENGTH}}}
    study = {
        "data": {"returns": industries},
        "window": 120,
        "drift": False,
        "strategies": {"lasso": strategy},
    }
    ours, answer = best_time(partial(_call, "backtest", study), 3)
    # skfolio minimises the whole variance, not half, and bounds each weight unless told not to.
    prior = EmpiricalPrior(covariance_estimator=LedoitWolf())
    model = MeanRisk(l1_coef=2 * STRENGTH, min_weights=None, max_weights=None, prior_estimator=prior)
    theirs, walked = best_time(partial(cross_val_predict, model, industries, cv=WalkForward(1, 120)), 10)
    result = answer.strategies["lasso"]
    apart = np.abs(np.array(result.returns) - walked.returns).max()
    return [
        str(len(result.rebalances)),
        duration(ours),
        duration(theirs),
        times(theirs / ours),
        f"{apart:.0e}",
    ]


def main() -> None:
    collect_rarely()  # as in the service's computing processes
    keep_freed_memory()
    sample = market("ff30", 1087, 30)
    industries = sample.returns[522:1087]  # 1970-01 to 2017-01
    with threadpool_limits(1):
        print(
            f"A path of {POINTS} points that finds its own grid, with `choose: false`. All times run\n"
            f"from the request to its answer, on {stock_market().source} and {sample.source}.\n"
        )
        header = ["Problem", "Penalty", "Path", "Its middle point, cold", "Cold solves (target: 20)"]
        print_table([*header, "Lead over solving each point cold"], _path_rows(industries))
        print(
            f"A monthly LASSO backtest with Ledoit-Wolf on {sample.source}, beside skfolio's walk-forward.\n"
        )
        header = ["Windows", "sparsefolio", "skfolio", "Lead (target: 20x)", "Largest difference in a return"]
        print_table(header, [_backtest_row(industries)])


if __name__ == "__main__":
    main()
