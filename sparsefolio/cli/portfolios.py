"""The commands that give one portfolio."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from api_schemas.files import ReadHints
from sparsefolio.cli.backend import Backend
from sparsefolio.cli.flags import Constraints, Goal, History, Model, Output, input_file
from sparsefolio.cli.output import check_targets, deliver, format_of
from sparsefolio.cli.requests import Fields, given, history_data, holdings, problem_fields, scenario_fields
from sparsefolio.errors import InvalidRequest
from sparsefolio.options import Kind
from sparsefolio.progress import progress_bar

HistoryFile = Annotated[Path, input_file("Prices or returns: CSV, xlsx, JSON, Parquet, gzip or zip.")]
BENCHMARK = typer.Option(help="The column to track.", metavar="COLUMN", show_default=False)
CURRENT = typer.Option(
    help="The weights held now: a table of asset and weight, or an earlier answer.",
    metavar="FILE",
    show_default=False,
)
EXPOSURE = typer.Option(help="The column with the book to hedge.", metavar="COLUMN", show_default=False)
Probabilities = Annotated[
    str | None, typer.Option(help="The column with the scenarios' probabilities.", metavar="COLUMN")
]
Cost = Annotated[float | None, typer.Option(help="The cost of trading, as a fraction of the amount traded.")]


@contextmanager
def opened(file: Path, output: Output) -> Iterator[Backend]:
    format_of(output)
    check_targets(output.output, output.report, source=file)
    with closing(Backend(output.url)) as backend:
        yield backend


def finish(backend: Backend, kind: Kind, request: Fields, output: Output) -> None:
    with progress_bar(True, kind.capitalize()) as report:
        result = backend.solve(kind, request, report)
    deliver(result, output)


def optimize(
    file: HistoryFile,
    goal: Goal,
    model: Model,
    constraints: Constraints,
    history: History,
    output: Output,
    hints: ReadHints,
) -> None:
    """Choose a portfolio."""
    with opened(file, output) as backend:
        own = {"data": history_data(backend.load(file, hints), history)}
        finish(backend, "optimize", problem_fields(own, model, constraints, goal), output)


def track(
    file: HistoryFile,
    benchmark: Annotated[str, BENCHMARK],
    model: Model,
    constraints: Constraints,
    history: History,
    output: Output,
    hints: ReadHints,
) -> None:
    """Clone an index or a fund."""
    with opened(file, output) as backend:
        own = {"data": history_data(backend.load(file, hints), history), "benchmark": benchmark}
        finish(backend, "track", problem_fields(own, model, constraints), output)


def hedge(
    file: Annotated[
        Path, input_file("Profit and loss: a row for each scenario, a column for each instrument.")
    ],
    exposure: Annotated[str, EXPOSURE],
    model: Model,
    constraints: Constraints,
    output: Output,
    hints: ReadHints,
    probabilities: Probabilities = None,
) -> None:
    """Hedge a book across scenarios."""
    with opened(file, output) as backend:
        own = scenario_fields(file, hints, exposure, probabilities)
        finish(backend, "hedge", problem_fields(own, model, constraints), output)


def rebalance(
    file: HistoryFile,
    current: Annotated[Path, CURRENT],
    goal: Goal,
    model: Model,
    constraints: Constraints,
    history: History,
    output: Output,
    hints: ReadHints,
    benchmark: Annotated[str | None, BENCHMARK] = None,
    cost: Cost = None,
    horizon: Annotated[float | None, typer.Option(help="The periods over which a trade pays off.")] = None,
    portfolio_value: Annotated[
        float | None, typer.Option(help="Also give whole-share orders, at the prices in the --current file.")
    ] = None,
) -> None:
    """Trade from current holdings towards an objective or a benchmark."""
    with opened(file, output) as backend:
        weights, prices = holdings(current)
        if portfolio_value is not None and prices is None:
            raise InvalidRequest(f"--portfolio-value needs a column named price in {current}.")
        own = {"current": weights} | given(
            data=history_data(backend.load(file, hints), history),
            benchmark=benchmark,
            costs=given(buy=cost, sell=cost, horizon=horizon),
            orders=None
            if portfolio_value is None
            else {"prices": prices, "portfolio_value": portfolio_value},
        )
        finish(backend, "rebalance", problem_fields(own, model, constraints, goal), output)
