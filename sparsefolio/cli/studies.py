"""The commands that give many portfolios."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from api_schemas.backtests import BacktestRequest
from api_schemas.files import ReadHints
from api_schemas.studies import PathRequest
from sparsefolio.cli.flags import Constraints, Goal, History, Market, Model, Output, input_file
from sparsefolio.cli.portfolios import (
    BENCHMARK,
    CURRENT,
    EXPOSURE,
    Cash,
    Cost,
    HistoryFile,
    Probabilities,
    finish,
    market_of,
    opened,
)
from sparsefolio.cli.requests import (
    Fields,
    given,
    problem_fields,
    read_object,
    scenario_fields,
)
from sparsefolio.errors import InvalidRequest


def _take(fields: Fields, names: set[str]) -> Fields:
    """`--set` and `--request` may give the study's own fields among the portfolio's."""
    return {name: fields.pop(name) for name in list(fields) if name in names}


def _kind_of(request: Fields, trades: bool) -> str:
    tracks = "objective" not in request and ("benchmark" in request or "benchmark_weights" in request)
    return "rebalance" if trades else "track" if tracks else "optimize"


def path(
    file: Annotated[Path, input_file("Prices or returns; with --exposure, scenarios.")],
    goal: Goal,
    model: Model,
    constraints: Constraints,
    history: History,
    market: Market,
    output: Output,
    hints: ReadHints,
    points: Annotated[int | None, typer.Option(help="How many strengths to find.")] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Every breakpoint of a LASSO path.")] = False,
    benchmark: Annotated[str | None, BENCHMARK] = None,
    current: Annotated[Path | None, CURRENT] = None,
    cash: Cash = None,
    cost: Cost = None,
    exposure: Annotated[str | None, EXPOSURE] = None,
    probabilities: Probabilities = None,
) -> None:
    """Trace a penalty from full effect to none: of a portfolio, a clone, a rebalance or a hedge."""
    with opened(file, output) as backend:
        own = given(costs=given(buy=cost, sell=cost))
        if exposure is not None:
            if history != History() or market != Market() or current or benchmark or cash is not None:
                raise InvalidRequest("Flags for a history, a market or holdings do not go with --exposure.")
            own |= scenario_fields(file, hints, exposure, probabilities)
            kind, request = "hedge", problem_fields(own, model, constraints, goal)
        else:
            fields, files = market_of(backend, file, hints, history, market, benchmark)
            own |= fields | given(probabilities=probabilities)
            if trades := current is not None or cash is not None:
                own |= files.position_fields(current, cash, None)
            request = files.add_sectors(problem_fields(own, model, constraints, goal))
            kind = _kind_of(request, trades)
        study = _take(request, set(PathRequest.model_fields) - {"request"})
        grid = given(points=points, exact=exact or None)
        finish(backend, "path", {"kind": kind, "request": request} | grid | study, output)


def backtest(
    file: HistoryFile,
    window: Annotated[
        int, typer.Option(help="The rows that each portfolio is fitted on.", show_default=False)
    ],
    goal: Goal,
    model: Model,
    constraints: Constraints,
    history: History,
    market: Market,
    output: Output,
    hints: ReadHints,
    step: Annotated[
        int | None, typer.Option(help="The rows that each is held for.", show_default="1")
    ] = None,
    schedule: Annotated[
        Literal["week_end", "month_end", "quarter_end", "year_end"] | None,
        typer.Option(help="When to rebalance, in place of --step."),
    ] = None,
    cost: Cost = None,
    benchmark: Annotated[str | None, BENCHMARK] = None,
    strategies: Annotated[
        Path | None,
        typer.Option(help="JSON with more strategies to compare: {name: {kind, request}}.", metavar="FILE"),
    ] = None,
) -> None:
    """Walk a strategy forward, and judge it out of sample."""
    with opened(file, output) as backend:
        own, files = market_of(backend, file, hints, history, market, benchmark)
        own |= given(window=window, step=step, schedule=schedule, cost=cost)
        request = files.add_sectors(problem_fields(own, model, constraints, goal))
        study = _take(request, set(BacktestRequest.model_fields))
        compared = study.get("strategies", {}) | (read_object(strategies) if strategies else {})
        if request or not compared:
            on_trades = (
                constraints.max_turnover,
                constraints.min_trade,
                constraints.frozen,
                request.get("costs"),
            )
            request |= given(benchmark=study.get("benchmark"))
            kind = _kind_of(request, any(limit is not None for limit in on_trades))
            name = model.penalty or goal.objective or kind
            if name in compared:
                raise InvalidRequest(f"The flags give a strategy named {name!r}. Rename the one in the file.")
            compared = {name: {"kind": kind, "request": request}} | compared
        finish(backend, "backtest", study | {"strategies": compared}, output)
