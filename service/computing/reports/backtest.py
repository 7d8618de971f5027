"""The report of a backtest."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from numpy.typing import ArrayLike

from api_schemas.asked import Asked
from api_schemas.backtests import BacktestAnswer, Significance, StrategyResult
from api_schemas.base import Notice
from service.computing.reports import charts, timelines
from service.computing.reports.asked import asked_lines
from service.computing.reports.charts import AMOUNT, INK, PALETTE, PERCENT
from service.computing.reports.figures import scaled, tail_figures, written
from service.computing.reports.parts import Chart, Figures, Json, Panel, Report, Table
from service.computing.reports.wording import UNKNOWN, counted, decimal, number, percent

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")


def backtest_report(answer: BacktestAnswer) -> Report:
    first = next(iter(answer.strategies.values()))
    headline = {"Strategies": f"{len(answer.strategies):,}"}
    if answer.dates:
        headline |= {"From": answer.dates[0], "To": answer.dates[-1]}
    headline |= {"Periods": f"{len(first.returns):,}", "Rebalances": f"{len(first.rebalances):,}"}
    panels: list[Panel] = [
        _by_strategy("Strategies", "", answer.strategies, lambda result: _figures(result, answer.asked)),
        *_charts(answer, timelines.periods(answer.dates, len(first.returns))),
        *_cost_levels(answer.strategies),
        *_comparisons(answer),
    ]
    basis = "Figures are out of sample and after costs: each portfolio was fitted on earlier periods only."
    return Report(
        "Backtest", asked_lines("backtest", answer.asked), list(_warnings(answer)), basis, headline, panels
    )


def _warnings(answer: BacktestAnswer) -> Iterator[Notice]:
    yield from answer.warnings
    for name, result in answer.strategies.items():
        if result.failures:
            first = result.failures[0]
            message = (
                f"{name}: {counted(len(result.failures), 'window')} had no solution, and the holdings were "
                f"kept. The first was for {first.date or f'period {first.period + 1}'}: {first.detail}"
            )
            yield Notice(code=first.code, message=message)
        for warning in result.warnings:
            yield Notice(code=warning.code, message=f"{name}: {warning.message}")


def _figures(result: StrategyResult, asked: Asked | None) -> Figures:
    metrics = result.metrics
    figures = {
        **written(metrics, "mean", "Mean return"),
        **written(metrics, "volatility", "Volatility"),
        **written(metrics, "sharpe", "Sharpe ratio", decimal),
        "Total return": percent(metrics.total_return),
        "Worst drawdown": percent(metrics.max_drawdown),
        **tail_figures(metrics, asked),
        "Turnover a rebalance": percent(metrics.turnover),
        "Mean holdings": f"{metrics.holdings:,.1f}",
        "Mean short": percent(metrics.short_exposure),
    }
    if result.tracking:
        figures |= written(result.tracking, "difference_volatility", "Tracking error")
    if result.predictive_r_squared is not None:
        figures["Predictive R²"] = number(result.predictive_r_squared)
    return figures


def _by_strategy(
    title: str,
    note: str,
    results: Mapping[str, StrategyResult],
    describe: Callable[[StrategyResult], Figures],
    wide: bool = True,
) -> Table:
    rows = [describe(result) for result in results.values()]
    columns = {heading: [row.get(heading, UNKNOWN) for row in rows] for row in rows for heading in row}
    return Table.of(title, note, {"Strategy": list(results), **columns}, wide)


def _line(position: int, name: str, x: list[Any], y: ArrayLike) -> Json:
    trace = charts.line(name, x, y, charts.colour(position))
    trace["line"] |= {"dash": _DASHES[position // len(PALETTE) % len(_DASHES)], "width": 1.4}
    return trace


def _charts(answer: BacktestAnswer, when: list[Any]) -> Iterator[Chart]:
    growth, drawdowns, turnovers = [], [], []
    benchmarks: dict[tuple[float, ...], str] = {}
    for position, (name, result) in enumerate(answer.strategies.items()):
        growth.append(_line(position, name, when, timelines.wealth(result.returns)))
        drawdowns.append(_line(position, name, when, timelines.drawdown(result.returns)))
        later = result.rebalances[1:]
        turnovers.append(_line(position, name, [when[r.period] for r in later], [r.turnover for r in later]))
        if result.benchmark_returns:
            benchmarks.setdefault(tuple(result.benchmark_returns), f"Benchmark of {name}")
    for returns, name in benchmarks.items():
        shown = name if len(benchmarks) > 1 else "Benchmark"
        growth.append(charts.line(shown, when, timelines.wealth(returns), INK))
        drawdowns.append(charts.line(shown, when, timelines.drawdown(returns), INK))
    scale = timelines.growth_scale([trace["y"] for trace in growth])
    note = f"What 1 grows to{', on a logarithmic scale' if scale else ''}. Click a name to hide its line."
    yield Chart("Growth", note, timelines.timeline(growth, "Value of 1", AMOUNT, 420, **scale), wide=True)
    note = "The fall from the highest value so far."
    yield Chart("Drawdown", note, timelines.timeline(drawdowns, "Drawdown", PERCENT), wide=True)
    if any(trace["x"] for trace in turnovers):
        note = "Buys and sells at each rebalance after the first, as a share of the portfolio."
        figure = timelines.timeline(turnovers, "Turnover", PERCENT, rangemode="tozero")
        yield Chart("Turnover", note, figure, wide=True)


def _cost_levels(results: Mapping[str, StrategyResult]) -> Iterator[Table]:
    def sharpe_ratios(result: StrategyResult) -> Figures:
        levels = result.cost_levels
        return {f"{1e4 * level.cost:g} bp": decimal(scaled(level, "sharpe", "")[1]) for level in levels}

    first = next(iter(results.values()))
    if first.cost_levels:
        note = f"{scaled(first.metrics, 'sharpe', 'Sharpe ratio')[0]}, by the cost of each unit traded."
        yield _by_strategy("At other costs", note, results, sharpe_ratios, wide=False)


def _comparisons(answer: BacktestAnswer) -> Iterator[Table]:
    def verdict(test: Significance | None) -> str:
        if test is None:
            return UNKNOWN
        side = "higher" if test.difference > 0 else "lower" if test.difference < 0 else "equal"
        return f"{side}, p < 0.001" if test.p_value < 0.001 else f"{side}, p = {test.p_value:.3f}"

    if pairs := answer.comparisons:
        columns = {
            "Strategy": [pair.first for pair in pairs],
            "Against": [pair.second for pair in pairs],
            "Sharpe ratio": [verdict(pair.sharpe) for pair in pairs],
            "Variance": [verdict(pair.variance) for pair in pairs],
        }
        if any(pair.tracking for pair in pairs):
            columns["Tracking error"] = [verdict(pair.tracking) for pair in pairs]
        note = "Two-sided tests. The smaller p is, the harder the difference is to put down to chance."
        yield Table.of("Are the differences real?", note, columns, text_columns=2)
