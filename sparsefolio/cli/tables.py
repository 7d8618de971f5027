"""An answer as tables for people to read."""

from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sparsefolio.cli.failures import printable
from sparsefolio.results import HedgeResult, OptimizeResult, RebalanceResult, Result, TrackResult

_WIDTH = 10_000  # a long line wraps in the terminal; a narrowed table would lose digits


def print_result(result: Result, file: TextIO) -> None:
    console = Console(file=file, width=_WIDTH, highlight=False)
    if isinstance(result, OptimizeResult):
        tables = [_holdings(result), _table(None, [row for row in _summary(result) if row[1] is not None])]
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
        table.add_column(Text(printable(heading)), justify="right" if i else "left")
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


def _summary(result: OptimizeResult) -> list[tuple[str, Any]]:
    metrics = result.metrics
    rows: list[tuple[str, Any]] = [
        ("Status", result.status),
        ("Holdings", f"{metrics.holdings} of {len(result.weights)}"),
    ]
    if isinstance(result, HedgeResult):
        return [
            *rows,
            ("Risk before", result.before.risk),
            ("Risk after", result.after.risk),
            ("Worst scenario before", result.before.worst),
            ("Worst scenario after", result.after.worst),
            ("Cost", result.cost),
        ]
    rows += [_rate("Expected return", metrics, "expected_return"), _rate("Volatility", metrics, "volatility")]
    if isinstance(result, TrackResult | RebalanceResult) and result.tracking:
        rows.append(_rate("Tracking error", result.tracking, "difference_volatility"))
    if isinstance(result, RebalanceResult):
        rows += [("Turnover", _percent(result.turnover)), ("Cost", f"{result.cost:.4%}")]
        rows.append(("Cash left", result.orders and f"{result.orders.cash_left:,.2f}"))
    return rows
