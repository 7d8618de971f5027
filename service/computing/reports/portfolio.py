"""The reports of a portfolio and of a clone."""

from collections.abc import Iterator, Sequence

import numpy as np

from api_schemas.answers import PortfolioAnswer, TrackAnswer, TrackedReturns
from service.computing.reports import figures, holdings, sweeps, timelines
from service.computing.reports.charts import AMOUNT, BLUE, GREY, INK, PERCENT, Unit, line
from service.computing.reports.parts import Chart, Figures, Panel, Report, Table
from service.computing.reports.wording import number

IN_SAMPLE = "Figures are in-sample: they come from the data that the weights were fitted on."


def one_portfolio(
    title: str,
    answer: PortfolioAnswer,
    headline: Figures,
    first: Sequence[Panel] = (),
    noun: str = "Weight",
    unit: Unit = PERCENT,
) -> Report:
    """The panels in `first` are the kind's own. Those that any portfolio has follow them."""
    panels: list[Panel] = [
        *first,
        *holdings.weight_charts(answer, noun, unit),
        *holdings.risk_charts(answer),
        *holdings.binding_panels(answer, unit),
        *sweeps.tuning_charts(answer.tuning),
        *holdings.holding_tables(answer, noun, unit),
    ]
    panels.sort(key=lambda panel: isinstance(panel, Table) and not panel.rows)
    if answer.tuning and answer.tuning.strength is not None:
        headline = headline | {"Chosen strength": number(answer.tuning.strength)}
    summary = f"{figures.standing(answer)} {IN_SAMPLE}"
    return Report(title, answer.warnings, summary, headline, panels, figures.certificate(answer))


def portfolio_report(answer: PortfolioAnswer) -> Report:
    return one_portfolio("Portfolio", answer, figures.portfolio_figures(answer.metrics))


def clone_report(answer: TrackAnswer) -> Report:
    headline = {
        "Holdings": f"{answer.metrics.holdings:,}",
        **figures.tracking_figures(answer.tracking),
        **figures.written(answer.metrics, "volatility", "Volatility"),
    }
    return one_portfolio("Clone", answer, headline, list(_tracking(answer.returns)) if answer.returns else [])


def _tracking(returns: TrackedReturns) -> Iterator[Chart]:
    when = timelines.periods(returns.dates, len(returns.portfolio))
    clone, benchmark = timelines.wealth(returns.portfolio), timelines.wealth(returns.benchmark)
    curves = [line("Benchmark", when, benchmark, INK), line("Clone", when, clone, "#e69f00")]
    yield Chart(
        "Growth against the benchmark",
        "What 1 grows to, with the weights restored each period and no costs.",
        timelines.timeline(curves, "Value of 1", AMOUNT, **timelines.growth_scale([clone, benchmark])),
    )
    differences = np.subtract(returns.portfolio, returns.benchmark)
    curves = [
        line("Each period", when, differences, GREY),
        line("Running sum", when, np.cumsum(differences), BLUE),
    ]
    yield Chart(
        "Tracking difference",
        "The clone's return less the benchmark's.",
        timelines.timeline(curves, "Difference", PERCENT),
    )
