"""An answer's main figures in words, for the command line's tables and for a result's `repr`."""

from typing import Any

from api_schemas.answers import HedgeAnswer, PortfolioAnswer, RebalanceAnswer, TrackAnswer
from api_schemas.backtests import StrategyResult

Facts = list[tuple[str, Any]]  # a label and its value, which is None where there is none


def printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def figure(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.4g}"
    return "" if value is None else str(value)


def percent(value: float | None) -> str | None:
    return None if value is None else f"{value:.2%}"


def rate(label: str, figures: Any, name: str) -> tuple[str, str | None]:
    """By the year where the dates allow it."""
    yearly = getattr(figures, f"annualized_{name}")
    if yearly is None:
        return f"{label}, per period", percent(getattr(figures, name))
    return f"{label}, annualized", percent(yearly)


def portfolio_facts(result: PortfolioAnswer) -> Facts:
    metrics = result.metrics
    rows: Facts = [
        ("Status", result.status),
        ("Quality", None if result.status == "optimal" else result.certificate.gap_in_words()),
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
    rows += [rate("Expected return", metrics, "expected_return"), rate("Volatility", metrics, "volatility")]
    if active := result.active:
        rows.append(rate("Expected tracking error", active, "tracking_error"))
        rows.append(
            (
                "Active return, per period",
                None if active.expected_return is None else f"{active.expected_return:.4%}",
            )
        )
        rows.append(("Active share", percent(active.active_share)))
    # Without a history, this figure is the expected one again.
    if result.tracking and (metrics.cvar is not None or not active):
        rows.append(rate("Tracking error in sample", result.tracking, "difference_volatility"))
    if isinstance(result, TrackAnswer) and result.tracking_out_of_sample:
        rows.append(
            rate("Tracking error out of sample", result.tracking_out_of_sample, "difference_volatility")
        )
    if isinstance(result, RebalanceAnswer):
        rows += [("Turnover", percent(result.turnover)), ("Cost", f"{result.cost:.4%}")]
        rows.append(("Cash left", result.orders and f"{result.orders.cash_left:,.2f}"))
    return rows


def strategy_facts(strategy: StrategyResult) -> Facts:
    metrics = strategy.metrics
    rows: Facts = [
        rate("Mean return", metrics, "mean"),
        rate("Volatility", metrics, "volatility"),
        ("Sharpe ratio", metrics.sharpe)
        if metrics.annualized_mean is None
        else ("Sharpe ratio, annualized", metrics.annualized_sharpe),
        ("Total return", percent(metrics.total_return)),
        ("Largest drawdown", percent(metrics.max_drawdown)),
        ("Turnover for a rebalance", percent(metrics.turnover)),
        ("Mean holdings", metrics.holdings),
        ("Failed windows", f"{len(strategy.failures)} of {len(strategy.rebalances)}"),
    ]
    if strategy.tracking:
        rows.append(rate("Tracking error", strategy.tracking, "difference_volatility"))
    return rows
