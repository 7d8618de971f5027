"""The reports of a penalty path and of a frontier."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from api_schemas.answers import PortfolioAnswer
from api_schemas.base import Notice
from api_schemas.shapes import Array
from api_schemas.studies import FrontierAnswer, PathAnswer
from service.computing.reports import charts, holdings, limits, measures, proofs, sweeps
from service.computing.reports.asked import asked_lines
from service.computing.reports.charts import AMOUNT, PERCENT, Unit
from service.computing.reports.measures import Marks, Measure, trade_off
from service.computing.reports.parts import Chart, Figures, Json, Panel, Report, Table
from service.computing.reports.wording import counted, number, penalty_name, percent


def without_details(answer: Json) -> Json:
    """Only the chosen point's groups are shown, and reading the others' would take most of the time."""
    details: Json = {"groups": [], "risk_contributions": None}
    points = [p if at == answer.get("chosen") else p | details for at, p in enumerate(answer["points"])]
    return answer | {"points": points}


def _weights(points: Sequence[PortfolioAnswer]) -> Array:
    names = list(points[0].weights)
    return np.array([[point.weights[name] for name in names] for point in points])


def _warnings(
    shared: Sequence[Notice], points: Sequence[PortfolioAnswer], names: Sequence[str]
) -> list[Notice]:
    """The points' own warnings follow the shared ones, once for each code."""
    found: dict[str, list[tuple[str, Notice]]] = {}
    for name, point in zip(names, points, strict=True):
        for warning in point.warnings:
            found.setdefault(warning.code, []).append((name, warning))
    warnings = list(shared)
    for code, ((name, first), *others) in found.items():
        also = f" and {counted(len(others), 'other point')}" if others else ""
        warnings.append(Notice(code=code, message=f"{name}{also}: {first.message}"))
    return warnings


def _span(measure: Measure) -> dict[str, str]:
    values = [value for value in measure.values if value is not None]
    ends = dict.fromkeys(measure.unit.write(end(values)) for end in (min, max)) if values else {}
    return {measure.name: " to ".join(ends)} if ends else {}


def _path_weights(answer: PathAnswer, sweep: sweeps.Sweep, weights: Array, noun: str, unit: Unit) -> Chart:
    chosen = answer.chosen
    if answer.exact and len(positive := sweep.values[sweep.values > 0]) > 1:
        # Between breakpoints the weights are straight in the strength, so curved on a logarithmic axis.
        strengths = np.union1d(sweep.values, np.geomspace(positive.min(), positive.max(), 120))
        weights = np.column_stack([np.interp(strengths, sweep.values[::-1], w[::-1]) for w in weights.T])
        sweep = sweeps.strength_sweep(strengths, None if chosen is None else answer.points[chosen].strength)
    return sweeps.weights_along(sweep, list(answer.points[0].weights), weights, noun, unit)


def path_report(answer: PathAnswer) -> Report:
    points, chosen = answer.points, None if answer.chosen is None else answer.points[answer.chosen]
    noun, unit = ("Position", AMOUNT) if answer.kind == "hedge" else ("Weight", PERCENT)
    sweep = sweeps.strength_sweep([point.strength for point in points], chosen.strength if chosen else None)
    names = [f"Strength {number(point.strength)}" for point in points]
    risk, others = measures.risk(points, answer.asked), measures.traded_off(answer.kind, points)
    weights, counts = _weights(points), measures.holdings(points)
    marks = {
        "Chosen": answer.chosen,
        "Least risk": risk.place_of(min),
        "Fewest holdings": counts.place_of(min),
    }
    panels: list[Panel] = [
        _path_weights(answer, sweep, weights, noun, unit),
        sweeps.counts_along(sweep, weights),
    ]
    for word, measure in others.items():
        x, y = (risk, measure) if word == "return" else (measure, risk)
        panels.append(trade_off(f"Risk against {word}", x, y, names, marks))
    panels += sweeps.tuning_charts(answer.tuning)
    headline = {"Breakpoints" if answer.exact else "Points": f"{len(points):,}"}
    headline |= _span(counts) | _span(risk)
    if chosen and answer.chosen is not None:
        headline["Chosen strength"] = number(chosen.strength)
        headline["Its holdings"] = f"{chosen.metrics.holdings:,}"
        headline[f"{risk.name}, at that strength"] = risk.written()[answer.chosen]
        for chart in holdings.weight_charts(chosen, noun, unit):
            panels.append(replace(chart, title=f"{chart.title} at the chosen strength"))
    strengths = _marked([number(point.strength) for point in points], marks)
    panels.append(_table({"Strength": strengths}, counts, risk, *others.values()))
    title = f"Penalty path: {penalty_name(answer.penalty)}"
    return _report("path", title, answer, _warnings(answer.warnings, points, names), headline, panels)


def frontier_report(answer: FrontierAnswer) -> Report:
    points = sorted(answer.points, key=lambda point: point.target)
    risk, returns = measures.risk(points, answer.asked), measures.returns(points)
    counts = measures.holdings(points)
    names = [f"Target {percent(point.target)} a period" for point in points]
    values, weights = np.array(returns.values, dtype=np.float64), _weights(points)
    sweep = sweeps.Sweep("Return", values, values, charts.axis(returns.name, PERCENT), PERCENT)
    sharpe = measures.yearly([point.metrics for point in points], "sharpe", "Sharpe ratio", AMOUNT)
    marks = {
        "Best Sharpe ratio": sharpe.place_of(max),
        "Least risk": risk.place_of(min),
        "Highest return": returns.place_of(max),
    }
    targets = _marked([percent(point.target) for point in points], marks)
    panels: list[Panel] = [
        trade_off("Risk against return", risk, returns, names, marks),
        sweeps.counts_along(sweep, weights),
        sweeps.weights_along(sweep, list(points[0].weights), weights, "Weight", PERCENT),
        trade_off("Risk against diversification", measures.diversification(points), risk, names, marks),
        *sweeps.tuning_charts(answer.tuning),
        _table({"Target, per period": targets}, returns, risk, sharpe, counts),
    ]
    headline = {"Points": f"{len(points):,}"} | _span(returns) | _span(risk) | _span(counts)
    if answer.tuning and answer.tuning.strength is not None:
        headline["Chosen strength"] = number(answer.tuning.strength)
    return _report(
        "frontier", "Frontier", answer, _warnings(answer.warnings, points, names), headline, panels
    )


def _marked(texts: Sequence[str], marks: Marks) -> list[str]:
    remarks = (", ".join(name for name, place in marks.items() if place == at) for at in range(len(texts)))
    return [f"{text} ({remark})" if remark else text for text, remark in zip(texts, remarks, strict=True)]


def _table(first: dict[str, list[str]], *columns: Measure) -> Table:
    return Table.of("Points", "", first | {measure.name: measure.written() for measure in columns})


def _report(
    kind: str,
    title: str,
    answer: PathAnswer | FrontierAnswer,
    warnings: Sequence[Notice],
    headline: Figures,
    panels: Sequence[Panel],
) -> Report:
    points = answer.points
    asked, basis = asked_lines(kind, answer.asked, len(points[0].weights)), proofs.basis(answer.asked)
    lines, proof = limits.limit_lines_of_points(points), proofs.proof_of_points(points)
    return Report(title, asked, warnings, basis, headline, panels, lines, proof)
