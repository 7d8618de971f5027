"""The report of a rebalance."""

from collections.abc import Iterator

from api_schemas.answers import Orders, RebalanceAnswer
from service.computing.reports import charts, figures
from service.computing.reports.charts import (
    AMOUNT,
    GREEN,
    GREY,
    PERCENT,
    RED,
    Series,
    Unit,
    by_size,
    extremes,
)
from service.computing.reports.parts import Chart, Panel, Report, Table
from service.computing.reports.portfolio import one_portfolio
from service.computing.reports.wording import counted, decimal, exact, percent


def rebalance_report(answer: RebalanceAnswer) -> Report:
    before, after = figures.portfolio_figures(answer.before), figures.portfolio_figures(answer.metrics)
    headline = {
        "Trades": f"{len(by_size(answer.trades)):,}",
        "Turnover, buys and sells": percent(answer.turnover),
        "Cost": percent(answer.cost),
        "Holdings": f"{answer.metrics.holdings:,}",
        **figures.written(answer.metrics, "volatility", "Volatility"),
    }
    if answer.tracking and answer.tracking_before:
        before |= figures.tracking_figures(answer.tracking_before)
        after |= figures.tracking_figures(answer.tracking)
        headline |= figures.written(answer.tracking, "difference_volatility", "Tracking error")
    if answer.orders:
        headline["Cash left"] = decimal(answer.orders.cash_left)
    panels = [
        *_current_and_new(answer),
        *(_orders(answer.orders) if answer.orders else []),
        *_trades(answer),
        figures.before_and_after(before, after, ""),
    ]
    return one_portfolio("Rebalance", answer, headline, panels)


def _current_and_new(answer: RebalanceAnswer) -> Iterator[Chart]:
    current, new = answer.current, answer.weights
    larger = {name: max(current[name], new[name], key=abs) for name in new}
    if not (names := by_size(larger)):
        return
    shown = sorted(extremes(larger), key=lambda name: (-new[name], -current[name]))
    note = "Every asset held before or after."
    if len(shown) < len(names):
        before, after = [current[name] for name in names], [new[name] for name in names]
        ends = [min(0, *before, *after), max(0, *before, *after)]
        level = charts.line("No trade", ends, ends, GREY, hovertemplate=None, hoverinfo="skip")
        x, y = charts.axis("Current weight", PERCENT), charts.axis("New weight", PERCENT)
        figure = charts.figure([level, charts.dots(names, before, after)], x, y, showlegend=False)
        yield Chart("Current against new", "A dot above the line is bought; one below is sold.", figure, True)
        note = f"The {len(shown)} largest of {len(names):,} assets held before or after."
    series = [Series("Current", [current[n] for n in shown], GREY), Series("New", [new[n] for n in shown])]
    title = "Current against new" if len(shown) == len(names) else "Largest holdings, current and new"
    yield Chart(title, note, charts.bars(shown, series, "Weight", PERCENT))


def _buys_and_sells(title: str, amounts: dict[str, float], measure: str, unit: Unit) -> Iterator[Chart]:
    if not (shown := extremes(amounts)):
        return
    series = [
        Series("Buy", [amounts[name] if amounts[name] > 0 else None for name in shown], GREEN),
        Series("Sell", [amounts[name] if amounts[name] < 0 else None for name in shown], RED),
    ]
    buys, sells = sum(a > 0 for a in amounts.values()), sum(a < 0 for a in amounts.values())
    note = f"{counted(buys, 'purchase')} and {counted(sells, 'sale')}."
    if len(shown) < buys + sells:
        note += " These are the largest of each."
    yield Chart(title, note, charts.bars(shown, series, measure, unit))


def _orders(orders: Orders) -> Iterator[Panel]:
    yield from _buys_and_sells("Orders", {o.asset: o.value for o in orders.orders}, "Value", AMOUNT)
    rows = [
        [
            order.asset,
            "Buy" if order.shares > 0 else "Sell",
            exact(abs(order.shares)),
            exact(order.price),
            decimal(abs(order.value)),
            decimal(order.cost),
        ]
        for order in orders.orders
    ]
    note = (
        f"Costs are {decimal(orders.cost)} and leave {decimal(orders.cash_left)} in cash. "
        f"Whole shares miss the new weights by {percent(orders.drift)} in all."
    )
    headings = ["Asset", "Side", "Shares", "Price", "Value", "Cost"]
    yield Table("Order list", note if rows else "There is nothing to order.", headings, rows, True, 2)


def _trades(answer: RebalanceAnswer) -> Iterator[Panel]:
    if not answer.orders:
        yield from _buys_and_sells("Trades", answer.trades, "Change in weight", PERCENT)
    names = by_size(answer.trades)
    columns = {"Current": answer.current, "New": answer.weights, "Trade": answer.trades}
    cells = {heading: [percent(values[name]) for name in names] for heading, values in columns.items()}
    note = "As weights, largest first." if names else "No asset trades."
    yield Table.of("Trade list", note, {"Asset": names, **cells})
