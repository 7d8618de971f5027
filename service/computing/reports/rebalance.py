"""The report of a rebalance."""

from collections.abc import Iterator
from dataclasses import replace

from api_schemas.answers import Orders, RebalanceAnswer
from api_schemas.tickets import order_ticket, sales_first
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
from service.computing.reports.parts import Chart, Download, Panel, Report, Table
from service.computing.reports.portfolio import one_portfolio
from service.computing.reports.wording import counted, decimal, exact, percent


def rebalance_report(answer: RebalanceAnswer) -> Report:
    before, after = (
        figures.portfolio_figures(each, answer.asked) for each in (answer.before, answer.metrics)
    )
    headline = {
        "Trades": f"{len(by_size(answer.trades)):,}",
        "Turnover, buys and sells": percent(answer.turnover),
        "Cost": percent(answer.cost),
        "Holdings": f"{answer.metrics.holdings:,}",
        **figures.written(answer.metrics, "volatility", "Volatility"),
        **figures.tail_figures(answer.metrics, answer.asked),
    }
    if answer.tracking and answer.tracking_before:
        before |= figures.tracking_figures(answer.tracking_before, figures.tracking_name(answer))
        after |= figures.tracking_figures(answer.tracking, figures.tracking_name(answer))
    panels: list[Panel] = [*_current_and_new(answer)]
    if orders := answer.orders:
        headline["Cash left"] = decimal(orders.cash_left)
        panels += _buys_and_sells("Orders", {o.asset: o.value for o in orders.orders}, "Value", AMOUNT)
    panels += [
        *_trades(answer),
        figures.side_by_side("Before and after", "", {"Before": before, "After": after}),
    ]
    report = one_portfolio("rebalance", answer, headline, panels)
    if not orders:
        return report
    basis = f"{report.basis} The proof and any figures are for the weights before rounding to whole shares."
    return replace(report, ticket=_ticket(orders), basis=basis)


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


def _ticket(orders: Orders) -> Table:
    rows = [
        [
            "Buy" if order.shares > 0 else "Sell",
            order.asset,
            exact(abs(order.shares)),
            decimal(order.price) if order.price == round(order.price, 2) else exact(order.price),
            decimal(abs(order.value)),
        ]
        for order in sales_first(orders.orders)
    ]
    note = (
        f"Sales come first. Costs are {decimal(orders.cost)} and leave {decimal(orders.cash_left)} in cash. "
        f"Whole shares miss the new weights by {percent(orders.drift)} in all."
    )
    return Table(
        "Order ticket",
        note if rows else "There is nothing to order.",
        ["Side", "Asset", "Shares", "Price", "Value"],
        rows,
        text_columns=2,
        download=Download("Save as CSV", "orders.csv", order_ticket(orders.orders)),
    )


def _trades(answer: RebalanceAnswer) -> Iterator[Panel]:
    if not answer.orders:
        yield from _buys_and_sells("Trades", answer.trades, "Change in weight", PERCENT)
    names = by_size(answer.trades)
    columns = {"Current": answer.current, "New": answer.weights, "Trade": answer.trades}
    cells = {heading: [percent(values[name]) for name in names] for heading, values in columns.items()}
    note = "As weights, largest first." if names else "No asset trades."
    yield Table.of("Trade list", note, {"Asset": names, **cells})
