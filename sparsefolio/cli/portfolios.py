"""The commands that give one portfolio."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from api_schemas.files import ReadHints
from sparsefolio.cli.backend import Backend
from sparsefolio.cli.flags import Constraints, Goal, History, Market, Model, Output, input_file
from sparsefolio.cli.output import check_targets, deliver, format_of
from sparsefolio.cli.requests import (
    Fields,
    asset_names,
    given,
    history_data,
    merged,
    problem_fields,
    scenario_fields,
)
from sparsefolio.cli.side_files import SideFiles
from sparsefolio.errors import InvalidRequest
from sparsefolio.options import Kind
from sparsefolio.progress import progress_bar

HistoryFile = Annotated[
    Path, input_file("Prices, returns, a covariance or a factor model: CSV, a workbook, JSON or Parquet.")
]
BENCHMARK = typer.Option(help="The column to track.", metavar="COLUMN", show_default=False)
CURRENT = typer.Option(
    help="What is held now: a broker's statement, a table of shares or weights, or an earlier answer.",
    metavar="FILE",
    show_default=False,
)
EXPOSURE = typer.Option(help="The column with the book to hedge.", metavar="COLUMN", show_default=False)
Probabilities = Annotated[
    str | None, typer.Option(help="The column with the scenarios' probabilities.", metavar="COLUMN")
]
Cost = Annotated[float | None, typer.Option(help="The cost of trading, as a fraction of the amount traded.")]
Cash = Annotated[float | None, typer.Option(help="The account's cash, in place of that in --current.")]


@contextmanager
def opened(file: Path, output: Output) -> Iterator[Backend]:
    format_of(output)
    check_targets(output.output, output.report, source=file)
    with closing(Backend(output.url)) as backend:
        yield backend


def market_of(
    backend: Backend, file: Path, hints: ReadHints, history: History, market: Market, benchmark: str | None
) -> tuple[Fields, SideFiles]:
    """The fields that the data and the market's flags give, and the reader of further files."""
    dataset = backend.load(file, hints)
    files = SideFiles(asset_names(dataset, history, benchmark), market)
    return merged(
        given(data=history_data(dataset, history), benchmark=benchmark), files.market_fields()
    ), files


def finish(backend: Backend, kind: Kind, request: Fields, output: Output, orders: Path | None = None) -> None:
    with progress_bar(True, kind.capitalize()) as report:
        result = backend.solve(kind, request, report)
    deliver(result, output, orders)


def optimize(
    file: HistoryFile,
    goal: Goal,
    model: Model,
    constraints: Constraints,
    history: History,
    market: Market,
    output: Output,
    hints: ReadHints,
    benchmark: Annotated[str | None, BENCHMARK] = None,
) -> None:
    """Choose a portfolio."""
    with opened(file, output) as backend:
        own, files = market_of(backend, file, hints, history, market, benchmark)
        finish(backend, "optimize", files.add_sectors(problem_fields(own, model, constraints, goal)), output)


def track(
    file: HistoryFile,
    model: Model,
    constraints: Constraints,
    history: History,
    market: Market,
    output: Output,
    hints: ReadHints,
    benchmark: Annotated[str | None, BENCHMARK] = None,
    holdout: Annotated[
        float | None, typer.Option(help="The share of the last rows on which to test the clone.")
    ] = None,
) -> None:
    """Clone an index or a fund."""
    if benchmark is None and not (market.benchmark_weights or model.request or model.set):
        raise typer.BadParameter("give it, or --benchmark-weights.", param_hint="--benchmark")
    with opened(file, output) as backend:
        own, files = market_of(backend, file, hints, history, market, benchmark)
        request = problem_fields(own | given(holdout=holdout), model, constraints)
        finish(backend, "track", files.add_sectors(request), output)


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
    goal: Goal,
    model: Model,
    constraints: Constraints,
    history: History,
    market: Market,
    output: Output,
    hints: ReadHints,
    current: Annotated[Path | None, CURRENT] = None,
    cash: Cash = None,
    benchmark: Annotated[str | None, BENCHMARK] = None,
    cost: Cost = None,
    horizon: Annotated[float | None, typer.Option(help="The periods over which a trade pays off.")] = None,
    fee: Annotated[
        float | None, typer.Option(help="An account's charge for each order, in currency.")
    ] = None,
    lot_size: Annotated[float | None, typer.Option(help="Orders are multiples of this many shares.")] = None,
    portfolio_value: Annotated[
        float | None, typer.Option(help="Orders for weights of this value, at the prices in --current.")
    ] = None,
    orders: Annotated[
        Path | None, typer.Option(help="Also write the order ticket, as CSV.", metavar="FILE")
    ] = None,
) -> None:
    """Trade from current holdings towards an objective or a benchmark."""
    if current is None and cash is None:
        raise typer.BadParameter("give it, or only --cash for a new account.", param_hint="--current")
    for source in filter(None, (file, current if orders else None)):
        check_targets(orders, source=source)
    with opened(file, output) as backend:
        own, files = market_of(backend, file, hints, history, market, benchmark)
        own |= files.position_fields(current, cash, portfolio_value)
        own |= given(costs=given(buy=cost, sell=cost, horizon=horizon))
        if terms := given(fee=fee, lot_size=lot_size):
            if "account" not in own and (fee is not None or "orders" not in own):
                raise InvalidRequest("--fee and --lot-size need shares in --current.")
            own["account" if "account" in own else "orders"] |= terms
        request = files.add_sectors(problem_fields(own, model, constraints, goal))
        if orders and not {"account", "orders"} & set(request):
            raise InvalidRequest("--orders needs shares in --current, or --portfolio-value.")
        finish(backend, "rebalance", request, output, orders)
