"""An answer as tables for people to read."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from api_schemas.answers import HedgeAnswer, PortfolioAnswer, RebalanceAnswer, TrackAnswer
from api_schemas.metrics import Exposure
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
    shown = {"shares": _exact} | {heading: _percent for heading in headings if heading not in in_units}
    return _table(
        [heading.replace("_", " ").capitalize() for heading in headings],
        ([shown.get(h, _figure)(c) for h, c in zip(headings, row, strict=True)] for row in rows),
    )


def _summary(result: PortfolioAnswer) -> list[tuple[str, Any]]:
    metrics = result.metrics
    rows: list[tuple[str, Any]] = [
        ("Status", result.status),
        ("Quality", _quality(result.certificate.gap)),
        *((f"Relaxed {relaxed.constraint} by", relaxed.by) for relaxed in result.relaxed),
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
    if active := result.active:
        rows.append(_rate("Expected tracking error", active, "tracking_error"))
        rows.append(
            (
                "Active return, per period",
                None if active.expected_return is None else f"{active.expected_return:.4%}",
            )
        )
        rows.append(("Active share", _percent(active.active_share)))
    # Without a history, this figure is the expected one again.
    if result.tracking and (metrics.cvar is not None or not active):
        rows.append(_rate("Tracking error in sample", result.tracking, "difference_volatility"))
    if isinstance(result, TrackAnswer) and result.tracking_out_of_sample:
        rows.append(
            _rate("Tracking error out of sample", result.tracking_out_of_sample, "difference_volatility")
        )
    if isinstance(result, RebalanceAnswer):
        rows += [("Turnover", _percent(result.turnover)), ("Cost", f"{result.cost:.4%}")]
        rows.append(("Cash left", result.orders and f"{result.orders.cash_left:,.2f}"))
    return rows


def _quality(gap: float | None) -> str | None:
    if gap is None:
        return None
    return (
        "the best possible"
        if gap <= 1e-6
        else f"within {math.ceil(round(1000 * gap, 6)) / 10:g}% of the best possible"
    )


def _exposures(result: PortfolioAnswer) -> Table:
    def row(exposure: Exposure) -> list[Any]:
        show = _figure if exposure.constraint == "factors" else _percent
        figures = (exposure.value, exposure.before, exposure.benchmark, exposure.min, exposure.max)
        limit = exposure.constraint + (" (less the benchmark)" if exposure.relative else "")
        return [exposure.name, *map(show, figures), limit]

    headings = ["Exposure", "Now", "Before", "Benchmark", "Min", "Max", "Limit"]
    rows = list(map(row, result.exposures))
    used = [i for i in range(len(headings)) if any(cells[i] for cells in rows)]
    return _table([headings[i] for i in used], ([cells[i] for i in used] for cells in rows))


def _orders(result: RebalanceAnswer) -> Table:
    """Sales first, as they raise the cash."""
    orders = sorted(result.orders.orders if result.orders else [], key=lambda order: order.shares > 0)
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
        | dict(_summary(point))
        | {"Chosen": "*" if i == result.chosen else None}
        for i, point in enumerate(result.points)
    ]
    every = dict.fromkeys(heading for point in points for heading in point)
    headings = [heading for heading in every if any(point.get(heading) is not None for point in points)]
    return _table(headings, (list(map(point.get, headings)) for point in points))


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
