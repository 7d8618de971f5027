"""The reports of a penalty path and of a frontier."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from api_schemas.answers import HedgeAnswer, PortfolioAnswer, RebalanceAnswer
from api_schemas.base import Notice
from api_schemas.shapes import Array
from api_schemas.studies import FrontierAnswer, PathAnswer, PathPoint
from service.computing.reports import charts, holdings, sweeps
from service.computing.reports.charts import AMOUNT, BLUE, PERCENT, RED, Unit
from service.computing.reports.figures import scaled
from service.computing.reports.parts import Chart, Json, Panel, Report, Table
from service.computing.reports.portfolio import IN_SAMPLE
from service.computing.reports.wording import counted, number, percent

_ACRONYMS = ("lasso", "scad", "slope")


@dataclass(frozen=True)
class _Measure:
    """One figure at every point."""

    name: str
    values: Sequence[float | None]
    unit: Unit = AMOUNT

    @property
    def known(self) -> bool:
        return any(value is not None for value in self.values)

    def written(self) -> list[str]:
        return [self.unit.write(value) for value in self.values]


def without_details(answer: Json) -> Json:
    """Only the chosen point's groups are shown, and reading the others' would take most of the time."""
    details: Json = {"groups": [], "risk_contributions": None}
    points = [p if at == answer.get("chosen") else p | details for at, p in enumerate(answer["points"])]
    return answer | {"points": points}


def _scaled(pairs: Sequence[tuple[str, float | None]], unit: Unit = PERCENT) -> _Measure:
    return _Measure(pairs[0][0], [value for _, value in pairs], unit)


def _risk(points: Sequence[PortfolioAnswer]) -> _Measure:
    if hedges := [point for point in points if isinstance(point, HedgeAnswer)]:
        return _Measure("Risk after hedging", [hedge.after.risk for hedge in hedges])
    if clones := [tracking for point in points if (tracking := getattr(point, "tracking", None))]:
        return _scaled([scaled(tracking, "difference_volatility", "Tracking error") for tracking in clones])
    return _scaled([scaled(point.metrics, "volatility", "Volatility") for point in points])


def _returns(points: Sequence[PortfolioAnswer]) -> _Measure:
    return _scaled([scaled(point.metrics, "expected_return", "Expected return") for point in points])


def _holdings(points: Sequence[PortfolioAnswer]) -> _Measure:
    return _Measure("Holdings", [point.metrics.holdings for point in points])


def _diversification(points: Sequence[PortfolioAnswer]) -> _Measure:
    return _Measure("Risk diversification (1 is even)", [p.metrics.risk_diversification for p in points])


def _traded_off(kind: str, points: Sequence[PathPoint]) -> dict[str, _Measure]:
    """What the penalty buys with risk, by the word for it in a title."""
    cost = _Measure("Cost", [point.cost for point in points], AMOUNT if kind == "hedge" else PERCENT)
    measures = {"cost": cost} if any(cost.values) else {}
    if kind == "optimize":
        measures |= {"diversification": _diversification(points), "return": _returns(points)}
    elif kind == "track":
        measures["holdings"] = _holdings(points)
    elif kind == "rebalance":
        turnovers = [point.turnover for point in points if isinstance(point, RebalanceAnswer)]
        measures["turnover"] = _Measure("Turnover", turnovers, PERCENT)
    elif not measures:
        measures["size"] = _Measure("Gross position", [point.metrics.gross_exposure for point in points])
    return {word: measure for word, measure in measures.items() if measure.known}


def _trade_off(
    title: str, x: _Measure, y: _Measure, names: Sequence[str], chosen: int | None = None
) -> Chart:
    hover = f"<b>%{{hovertext}}</b><br>{x.name}: %{{x}}<br>{y.name}: %{{y}}<extra></extra>"
    across, up = (charts.points(measure.values) for measure in (x, y))
    texts = [charts.label(name) for name in names]
    curve = charts.line("Points", across, up, BLUE, hovertext=texts, hovertemplate=hover)
    traces = [curve | {"mode": "lines+markers" if len(names) <= 100 else "lines"}]
    if chosen is not None:
        at = slice(chosen, chosen + 1)
        mark = charts.line("Chosen", across[at], up[at], RED, hovertext=texts[at], hovertemplate=hover)
        text = {"mode": "markers+text", "text": ["chosen"], "textposition": "top center", "cliponaxis": False}
        traces.append(mark | text | {"marker": {"color": RED, "size": 12}, "textfont": {"color": RED}})
    figure = charts.figure(traces, charts.axis(x.name, x.unit), charts.axis(y.name, y.unit), showlegend=False)
    return Chart(title, "", figure)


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


def _summary(points: Sequence[PortfolioAnswer]) -> str:
    if heuristic := sum(point.status != "optimal" for point in points):
        return f"Heuristic at {counted(heuristic, 'point')}: a better answer may exist there. {IN_SAMPLE}"
    return f"Every point is certified optimal. {IN_SAMPLE}"


def _span(measure: _Measure) -> dict[str, str]:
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
    risk, others = _risk(points), _traded_off(answer.kind, points)
    weights = _weights(points)
    panels: list[Panel] = [
        _path_weights(answer, sweep, weights, noun, unit),
        sweeps.counts_along(sweep, weights),
    ]
    for word, measure in others.items():
        x, y = (risk, measure) if word == "return" else (measure, risk)
        panels.append(_trade_off(f"Risk against {word}", x, y, names, answer.chosen))
    panels += sweeps.tuning_charts(answer.tuning)
    headline = {"Breakpoints" if answer.exact else "Points": f"{len(points):,}"}
    headline |= _span(_holdings(points)) | _span(risk)
    if chosen and answer.chosen is not None:
        headline["Chosen strength"] = number(chosen.strength)
        headline["Its holdings"] = f"{chosen.metrics.holdings:,}"
        headline[f"Its {risk.name.lower()}"] = risk.written()[answer.chosen]
        for chart in holdings.weight_charts(chosen, noun, unit):
            panels.append(replace(chart, title=f"{chart.title} at the chosen strength"))
    strengths = [number(p.strength) + (" (chosen)" if p is chosen else "") for p in points]
    panels += _table({"Strength": strengths}, _holdings(points), risk, *others.values())
    title = f"Penalty path: {answer.penalty.upper() if answer.penalty in _ACRONYMS else answer.penalty}"
    return Report(title, _warnings(answer.warnings, points, names), _summary(points), headline, panels)


def frontier_report(answer: FrontierAnswer) -> Report:
    points = sorted(answer.points, key=lambda point: point.target)
    risk, returns, diversification = _risk(points), _returns(points), _diversification(points)
    names = [f"Target {percent(point.target)} a period" for point in points]
    values, weights = np.array(returns.values, dtype=np.float64), _weights(points)
    sweep = sweeps.Sweep("Return", values, values, charts.axis(returns.name, PERCENT), PERCENT)
    sharpe = _scaled([scaled(point.metrics, "sharpe", "Sharpe ratio") for point in points], AMOUNT)
    panels: list[Panel] = [
        _trade_off("Risk against return", risk, returns, names),
        sweeps.counts_along(sweep, weights),
        sweeps.weights_along(sweep, list(points[0].weights), weights, "Weight", PERCENT),
        _trade_off("Risk against diversification", diversification, risk, names),
        *sweeps.tuning_charts(answer.tuning),
        *_table(
            {"Target, per period": [percent(p.target) for p in points]},
            returns,
            risk,
            sharpe,
            _holdings(points),
        ),
    ]
    headline = {"Points": f"{len(points):,}"} | _span(returns) | _span(risk) | _span(_holdings(points))
    if answer.tuning and answer.tuning.strength is not None:
        headline["Chosen strength"] = number(answer.tuning.strength)
    return Report("Frontier", _warnings(answer.warnings, points, names), _summary(points), headline, panels)


def _table(first: dict[str, list[str]], *measures: _Measure) -> Iterator[Table]:
    yield Table.of("Points", "", first | {measure.name: measure.written() for measure in measures})
