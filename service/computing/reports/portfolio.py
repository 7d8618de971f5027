"""The reports of a portfolio and of a clone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from api_schemas.answers import PortfolioAnswer, TrackAnswer, TrackedReturns
from service.computing.reports import exposures, figures, holdings, limits, proofs, sweeps, timelines
from service.computing.reports.asked import asked_lines
from service.computing.reports.charts import AMOUNT, BLUE, GREY, INK, PERCENT, Unit, line
from service.computing.reports.parts import Chart, Figures, Panel, Report, Table
from service.computing.reports.wording import number

_TITLES = {"optimize": "Portfolio", "track": "Clone", "hedge": "Hedge", "rebalance": "Rebalance"}


def one_portfolio(
    kind: str,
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
        *exposures.exposure_panels(answer, unit),
        *exposures.variance_charts(answer),
        *limits.binding_panels(answer, unit),
        *sweeps.tuning_charts(answer.tuning),
        *holdings.holding_tables(answer, noun, unit),
    ]
    panels.sort(key=lambda panel: isinstance(panel, Table) and not panel.rows)
    headline = headline | figures.tracking_error(answer) | figures.active_figures(answer.active)
    if answer.tuning and answer.tuning.strength is not None:
        headline["Chosen strength"] = number(answer.tuning.strength)
    return Report(
        _TITLES[kind],
        asked_lines(kind, answer.asked, len(answer.weights)),
        answer.warnings,
        proofs.basis(answer.asked),
        headline,
        panels,
        limits.limit_lines(answer, unit),
        proofs.proof(answer),
        footnote=proofs.certificate(answer),
    )


def portfolio_report(answer: PortfolioAnswer) -> Report:
    return one_portfolio("optimize", answer, figures.portfolio_figures(answer.metrics, answer.asked))


def clone_report(answer: TrackAnswer) -> Report:
    headline = {"Holdings": f"{answer.metrics.holdings:,}", **figures.tracking_error(answer)}
    panels: list[Panel] = [*_tracking(answer.returns)] if answer.returns else []
    if later := answer.tracking_out_of_sample:
        headline |= figures.written(later, "difference_volatility", "Tracking error, out of sample")
        both = {"In-sample": answer.tracking, "Out of sample": later}
        note = "Out of sample, a clone fitted without the last rows is measured on those rows."
        columns = {heading: figures.tracking_figures(tracking) for heading, tracking in both.items()}
        panels.append(figures.side_by_side("In and out of sample", note, columns))
    headline |= figures.tracking_figures(answer.tracking, figures.tracking_name(answer))
    headline |= figures.written(answer.metrics, "volatility", "Volatility")
    report = one_portfolio(
        "track", answer, headline | figures.tail_figures(answer.metrics, answer.asked), panels
    )
    if answer.returns and not later:
        advice = "Expect a larger tracking error on new data: holdout measures it."
        return replace(report, basis=f"{report.basis} {advice}")
    if later:
        return replace(report, basis=f"{report.basis} Only those marked out of sample do not.")
    return report


def _tracking(returns: TrackedReturns) -> Iterator[Chart]:
    when = timelines.periods(returns.dates, len(returns.portfolio))
    clone, benchmark = timelines.wealth(returns.portfolio), timelines.wealth(returns.benchmark)
    curves = [line("Benchmark", when, benchmark, INK), line("Clone", when, clone, "#e69f00")]
    yield Chart(
        "Growth against the benchmark",
        "In-sample: what 1 grows to, with the weights restored each period and no costs.",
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
