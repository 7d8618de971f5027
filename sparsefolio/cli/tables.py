"""An answer as tables for people to read."""

from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from api_schemas.answers import HedgeAnswer, PortfolioAnswer, RebalanceAnswer, TrackAnswer
from sparsefolio.cli.failures import printable
from sparsefolio.results import (
    BacktestResult,
    HedgeResult,
    OptimizeResult,
    PathResult,
    Result,
)

_WIDTH = 10_000  # a long line wraps in the terminal; a narrowed table would lose digits


def print_result(result: Result, file: TextIO) -> None:
    console = Console(file=file, width=_WIDTH, highlight=False)
    if isinstance(result, OptimizeResult):
        tables = [_holdings(result), _table(None, [row for row in _summary(result) if row[1] is not None])]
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
        table.add_row(*(Text(printable(_figure(cell))) for cell in row))
    return table


def _figure(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}"
    return "" if value is None else str(value)


def _percent(value: float | None) -> str | None:
    return None if value is None else f"{value:.2%}"


def _rate(label: str, figures: Any, name: str) -> tuple[str, str | None]:
    """By the year where the dates allow it."""
    yearly = getattr(figures, f"annualized_{name}")
    if yearly is None:
        return f"{label}, per period", _percent(getattr(figures, name))
    return f"{label}, annualized", _percent(yearly)


def _holdings(result: OptimizeResult) -> Table:
    """The assets that are held or traded, largest first."""
    headings, columns = zip(*result._columns(), strict=True)
    rows = sorted((row for row in zip(*columns, strict=True) if any(row[1:])), key=lambda row: -abs(row[1]))
    in_units = {"asset", "shares"} | ({"weight"} if isinstance(result, HedgeResult) else set())
    return _table(
        [heading.replace("_", " ").capitalize() for heading in headings],
        ([c if h in in_units else _percent(c) for h, c in zip(headings, row, strict=True)] for row in rows),
    )


def _summary(result: PortfolioAnswer) -> list[tuple[str, Any]]:
    metrics = result.metrics
    rows: list[tuple[str, Any]] = [
        ("Status", result.status),
        ("Holdings", f"{metrics.holdings} of {len(result.weights)}"),
        ("Tuned strength", result.tuning and result.tuning.strength),
    ]
    if isinstance(result, HedgeAnswer):
        return [
            *rows,
            ("Risk before", result.before.risk),
            ("Risk after", result.after.risk),
            ("Worst scenario before", result.before.worst),
            ("Worst scenario after", result.after.worst),
            ("Cost", result.cost),
        ]
    rows += [_rate("Expected return", metrics, "expected_return"), _rate("Volatility", metrics, "volatility")]
    if isinstance(result, TrackAnswer | RebalanceAnswer) and result.tracking:
        rows.append(_rate("Tracking error", result.tracking, "difference_volatility"))
    if isinstance(result, RebalanceAnswer):
        rows += [("Turnover", _percent(result.turnover)), ("Cost", f"{result.cost:.4%}")]
        rows.append(("Cash left", result.orders and f"{result.orders.cash_left:,.2f}"))
    return rows


def _path(result: PathResult) -> Table:
    points = [
        {"Strength": point.strength, "Groups": len(point.groups)}
        | dict(_summary(point))
        | {"Chosen": "*" if i == result.chosen else None}
        for i, point in enumerate(result.points)
    ]
    headings = [heading for heading in points[0] if any(point[heading] is not None for point in points)]
    return _table(headings, ([point[h] for h in headings] for point in points))


def _backtest(result: BacktestResult) -> Table:
    columns = []
    for strategy in result.strategies.values():
        metrics, yearly = strategy.metrics, result.periods_per_year is not None
        rows: list[tuple[str, Any]] = [
            _rate("Mean return", metrics, "mean"),
            _rate("Volatility", metrics, "volatility"),
            ("Sharpe ratio, annualized", metrics.annualized_sharpe)
            if yearly
            else ("Sharpe ratio", metrics.sharpe),
            ("Total return", _percent(metrics.total_return)),
            ("Largest drawdown", _percent(metrics.max_drawdown)),
            ("Turnover for a rebalance", _percent(metrics.turnover)),
            ("Mean holdings", metrics.holdings),
            ("Failed windows", f"{len(strategy.failures)} of {len(strategy.rebalances)}"),
        ]
        if strategy.tracking:
            rows.append(_rate("Tracking error", strategy.tracking, "difference_volatility"))
        columns.append(dict(rows))
    labels = dict.fromkeys(label for column in columns for label in column)
    return _table(
        ["Out of sample", *result.strategies], ([label, *(c.get(label) for c in columns)] for label in labels)
    )
