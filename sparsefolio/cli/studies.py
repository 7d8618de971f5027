"""The commands that give many portfolios."""

from pathlib import Path
from typing import Annotated

import typer

from api_schemas.backtests import BacktestRequest
from api_schemas.files import ReadHints
from api_schemas.studies import PathRequest
from sparsefolio.cli.flags import Constraints, Goal, History, Model, Output, input_file
from sparsefolio.cli.portfolios import (
    BENCHMARK,
    CURRENT,
    EXPOSURE,
    Cost,
    HistoryFile,
    Probabilities,
    finish,
    opened,
)
from sparsefolio.cli.requests import (
    Fields,
    given,
    history_data,
    holdings,
    problem_fields,
    read_object,
    scenario_fields,
)
from sparsefolio.errors import InvalidRequest


def _take(fields: Fields, names: set[str]) -> Fields:
    """`--set` and `--request` may give the study's own fields among the portfolio's."""
    return {name: fields.pop(name) for name in list(fields) if name in names}


def path(
    file: Annotated[Path, input_file("Prices or returns; with --exposure, scenarios.")],
    goal: Goal,
    model: Model,
    constraints: Constraints,
    history: History,
    output: Output,
    hints: ReadHints,
    points: Annotated[int | None, typer.Option(help="How many strengths to find.")] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Every breakpoint of a LASSO path.")] = False,
    benchmark: Annotated[str | None, BENCHMARK] = None,
    current: Annotated[Path | None, CURRENT] = None,
    cost: Cost = None,
    exposure: Annotated[str | None, EXPOSURE] = None,
    probabilities: Probabilities = None,
) -> None:
    """Trace a penalty from full effect to none: of a portfolio, a clone, a rebalance or a hedge."""
    with opened(file, output) as backend:
        own = given(benchmark=benchmark, costs=given(buy=cost, sell=cost))
        if current:
            own["current"] = holdings(current)[0]
        if exposure is not None:
            if history != History():
                raise InvalidRequest("--start, --end, --assets and --missing do not go with --exposure.")
            kind, own = "hedge", own | scenario_fields(file, hints, exposure, probabilities)
        else:
            kind = "rebalance" if current else "optimize" if benchmark is None else "track"
            own |= given(data=history_data(backend.load(file, hints), history), probabilities=probabilities)
        request = problem_fields(own, model, constraints, goal)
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
    output: Output,
    hints: ReadHints,
    step: Annotated[
        int | None, typer.Option(help="The rows that each is held for.", show_default="1")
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
        own = given(
            data=history_data(backend.load(file, hints), history), window=window, step=step, cost=cost
        )
        request = problem_fields(own, model, constraints, goal)
        study = given(benchmark=benchmark) | _take(request, set(BacktestRequest.model_fields))
        compared = study.get("strategies", {}) | (read_object(strategies) if strategies else {})
        if request or not compared:
            trades = constraints.max_turnover is not None or "costs" in request
            kind = "rebalance" if trades else "track" if "benchmark" in study else "optimize"
            name = model.penalty or goal.objective or kind
            if name in compared:
                raise InvalidRequest(f"The flags give a strategy named {name!r}. Rename the one in the file.")
            request |= given(benchmark=study.get("benchmark"))
            compared = {name: {"kind": kind, "request": request}} | compared
        finish(backend, "backtest", study | {"strategies": compared}, output)
