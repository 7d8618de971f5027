"""An answer as tables for people to read."""

from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from api_schemas.answers import PortfolioAnswer, RebalanceAnswer
from api_schemas.metrics import Exposure
from api_schemas.tickets import sales_first
from sparsefolio.results import (
    BacktestResult,
    HedgeResult,
    OptimizeResult,
    PathResult,
    Result,
)
from sparsefolio.summaries import figure, percent, portfolio_facts, printable, strategy_facts

_WIDTH = 10_000  # a long line wraps in the terminal; a narrowed table would lose digits


def print_result(result: Result, file: TextIO) -> None:
    console = Console(file=file, width=_WIDTH, highlight=False)
    if isinstance(result, OptimizeResult):
        tables = [
            _holdings(result),
            _table(None, [row for row in portfolio_facts(result) if row[1] is not None]),
        ]
        tables += [_exposures(result)] if result.exposures else []
        tables += [_orders(result)] if isinstance(result, RebalanceAnswer) and result.orders else []
    elif isinstance(result, PathResult):
        tables = [_path(result)]
    else:
        assert isinstance(result, BacktestResult)
        tables = [_backtest(result)]
    for table in tables:
        with console.capture() as captured:
            console.print(table)
        # A name that the locale cannot spell must not stop the answer.
        print(captured.get().encode(console.encoding, "replace").decode(console.encoding), file=file)


def _table(headings: Sequence[str] | None, rows: Iterable[Sequence[Any]]) -> Table:
    table = Table(
        box=box.SIMPLE_HEAD if headings else None, show_header=bool(headings), show_edge=False, pad_edge=False
    )
    for i, heading in enumerate(headings or ("", "")):
        table.add_column(Text(printable(heading).replace(", ", ",\n")), justify="right" if i else "left")
    for row in rows:
        table.add_row(*(Text(printable(figure(cell))) for cell in row))
    return table


def _holdings(result: OptimizeResult) -> Table:
    """The assets that are held or traded, largest first."""
    headings, columns = zip(*result._columns(), strict=True)
    rows = sorted((row for row in zip(*columns, strict=True) if any(row[1:])), key=lambda row: -abs(row[1]))
    in_units = {"asset", "shares"} | ({"weight"} if isinstance(result, HedgeResult) else set())
    shown = {"shares": _exact} | {heading: percent for heading in headings if heading not in in_units}
    return _table(
        [heading.replace("_", " ").capitalize() for heading in headings],
        ([shown.get(h, figure)(c) for h, c in zip(headings, row, strict=True)] for row in rows),
    )


def _exposures(result: PortfolioAnswer) -> Table:
    def row(exposure: Exposure) -> list[Any]:
        show = figure if exposure.constraint == "factors" else percent
        figures = (exposure.value, exposure.before, exposure.benchmark, exposure.min, exposure.max)
        limit = exposure.constraint + (" (less the benchmark)" if exposure.relative else "")
        return [exposure.name, *map(show, figures), limit]

    headings = ["Exposure", "Now", "Before", "Benchmark", "Min", "Max", "Limit"]
    rows = list(map(row, result.exposures))
    used = [i for i in range(len(headings)) if any(cells[i] for cells in rows)]
    return _table([headings[i] for i in used], ([cells[i] for i in used] for cells in rows))


def _orders(result: RebalanceAnswer) -> Table:
    orders = sales_first(result.orders.orders if result.orders else [])
    rows = [
        [
            f"{'Buy' if order.shares > 0 else 'Sell'} {order.asset}",
            *map(_exact, (abs(order.shares), order.price)),
            f"{abs(order.value):,.2f}",
            f"{order.cost:,.2f}",
            *map(_exact, (order.shares_before, order.shares_after)),
        ]
        for order in orders
    ]
    headings = ["Order", "Shares", "Price", "Value", "Cost", "Held before", "Held after"]
    return _table(headings, rows) if rows else _table(None, [("Orders", "none")])


def _exact(value: float | None) -> str | None:
    """A quantity that someone will type into an order must not be rounded."""
    return None if value is None else f"{value:,.12g}"


def _path(result: PathResult) -> Table:
    points = [
        {"Strength": point.strength, "Groups": len(point.groups)}
        | dict(portfolio_facts(point))
        | {"Chosen": "*" if i == result.chosen else None}
        for i, point in enumerate(result.points)
    ]
    every = dict.fromkeys(heading for point in points for heading in point)
    headings = [heading for heading in every if any(point.get(heading) is not None for point in points)]
    return _table(headings, (list(map(point.get, headings)) for point in points))


def _backtest(result: BacktestResult) -> Table:
    columns = [dict(strategy_facts(strategy)) for strategy in result.strategies.values()]
    labels = dict.fromkeys(label for column in columns for label in column)
    return _table(
        ["Out of sample", *result.strategies], ([label, *(c.get(label) for c in columns)] for label in labels)
    )
