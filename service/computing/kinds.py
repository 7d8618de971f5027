"""The one table of what can be computed. Routes, jobs, batches and the command line all go through it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel

from api_schemas import answers, backtests, requests, studies
from service.computing import examples
from service.computing.asked import saying_what_was_asked
from service.computing.context import Context
from service.computing.portfolios.estimates import estimate
from service.computing.solving import solve_request
from service.computing.studies.backtests import run_backtest
from service.computing.studies.frontiers import trace_frontier
from service.computing.studies.paths import trace_path


@dataclass(frozen=True)
class Kind:
    request: type[BaseModel]
    answer: type[BaseModel]
    compute: Callable[[Any, Context], BaseModel]  # takes a `request`, gives an `answer` or raises a Refusal
    summary: str
    example: dict[str, Any]


_COMPUTATIONS = {
    "optimize": Kind(
        requests.OptimizeRequest,
        answers.PortfolioAnswer,
        solve_request,
        "Choose a portfolio",
        examples.OPTIMIZE,
    ),
    "track": Kind(
        requests.TrackRequest, answers.TrackAnswer, solve_request, "Clone an index or a fund", examples.TRACK
    ),
    "hedge": Kind(
        requests.HedgeRequest,
        answers.HedgeAnswer,
        solve_request,
        "Hedge a book across scenarios",
        examples.HEDGE,
    ),
    "rebalance": Kind(
        requests.RebalanceRequest,
        answers.RebalanceAnswer,
        solve_request,
        "Trade from current holdings",
        examples.REBALANCE,
    ),
    "estimate": Kind(
        requests.EstimateRequest,
        answers.EstimateAnswer,
        estimate,
        "Estimate a covariance and mean",
        examples.ESTIMATE,
    ),
    "path": Kind(
        studies.PathRequest, studies.PathAnswer, trace_path, "Trace a penalty's path", examples.PATH
    ),
    "frontier": Kind(
        studies.FrontierRequest,
        studies.FrontierAnswer,
        trace_frontier,
        "Trace risk against return",
        examples.FRONTIER,
    ),
    "backtest": Kind(
        backtests.BacktestRequest,
        backtests.BacktestAnswer,
        run_backtest,
        "Walk strategies forward through a history",
        examples.BACKTEST,
    ),
}
KINDS = {
    name: replace(kind, compute=saying_what_was_asked(kind.compute)) for name, kind in _COMPUTATIONS.items()
}
