"""The report of a hedge."""

import numpy as np

from api_schemas.answers import HedgeAnswer
from api_schemas.metrics import ScenarioRisk
from service.computing.reports import charts
from service.computing.reports.charts import AMOUNT, BLUE, GREY, Series
from service.computing.reports.figures import side_by_side, tail_figures
from service.computing.reports.parts import Chart, Figures, Report
from service.computing.reports.portfolio import one_portfolio
from service.computing.reports.wording import number, percent

_MOST_BARS = 20
_MOST_DOTS = 3_000


def hedge_report(answer: HedgeAnswer) -> Report:
    before, after = answer.before, answer.after
    headline = {
        "Instruments used": f"{answer.metrics.holdings:,}",
        "Risk before": number(before.risk),
        "Risk after": number(after.risk),
        "Risk removed": percent(1 - after.risk / before.risk if before.risk else None),
        "Worst case before": number(before.worst),
        "Worst case after": number(after.worst),
    }
    if answer.cost is not None:
        headline["Cost"] = number(answer.cost)
    columns = {
        heading: _risk(risk) | tail_figures(risk, answer.asked, number, span="")
        for heading, risk in (("Before", before), ("After", after))
    }
    comparison = side_by_side("Before and after", "In the unit of the exposure, before costs.", columns)
    return one_portfolio("hedge", answer, headline, [_scenarios(answer), comparison], "Position", AMOUNT)


def _risk(risk: ScenarioRisk) -> Figures:
    return {
        "Risk (root mean square)": number(risk.risk),
        "Expected P&L": number(risk.mean),
        "Standard deviation": number(risk.volatility),
        "Worst P&L": number(risk.worst),
        "Worst scenario, counted from 0": str(risk.worst_scenario),
    }


def _scenarios(answer: HedgeAnswer) -> Chart:
    title, note = "Scenario P&L before and after", "Scenarios run from the unhedged book's worst to its best."
    order = np.argsort(answer.before.pnl, kind="stable")
    before, after = np.array(answer.before.pnl)[order], np.array(answer.after.pnl)[order]
    ranks = np.arange(len(order))
    if len(order) <= _MOST_BARS:
        series = [Series("Before", before.tolist(), GREY), Series("After", after.tolist())]
        return Chart(title, note, charts.bars([f"Scenario {row}" for row in order], series, "P&L", AMOUNT))
    if len(order) > _MOST_DOTS:
        runs = np.array_split(ranks, _MOST_DOTS // 2)
        extremes = [run[pick(after[run])] for run in runs for pick in (np.argmin, np.argmax)]
        ranks = np.unique([0, *extremes, len(order) - 1])
        note += f" Of {len(order):,}, each run of neighbours shows its best and its worst after hedging."
    x, names = (ranks + 1).tolist(), [f"Scenario {row}" for row in order[ranks]]
    traces = [
        charts.line("Before", x, before[ranks], charts.INK, hovertext=names),
        charts.line("After", x, after[ranks], BLUE, hovertext=names, mode="markers"),
    ]
    traces[1]["marker"] |= {"size": 4 if len(x) > 200 else 6, "opacity": 0.7}
    for trace in traces:
        trace["hovertemplate"] = f"<b>%{{hovertext}}</b><br>{trace['hovertemplate']}"
    figure = charts.figure(
        traces, charts.axis("Rank of the scenario", zeroline=False), charts.axis("P&L"), hovermode="x"
    )
    return Chart(title, note, figure)
