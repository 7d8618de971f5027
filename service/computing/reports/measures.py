"""Figures at every point of a path or a frontier, and charts of one against another."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from pydantic import BaseModel

from api_schemas.answers import HedgeAnswer, PortfolioAnswer, RebalanceAnswer
from api_schemas.asked import Asked
from api_schemas.studies import PathPoint
from service.computing.reports import charts, figures
from service.computing.reports.asked import settings_of
from service.computing.reports.charts import AMOUNT, BLUE, GREEN, INK, PERCENT, RED, Unit
from service.computing.reports.parts import Chart

Marks = Mapping[str, int | None]  # a notable point's name, and its position if there is one

# Open shapes of different sizes, as several marks may fall on one point.
_MARKERS = (
    {"color": RED, "size": 12},
    {"color": GREEN, "size": 15, "symbol": "square-open", "line": {"width": 2}},
    {"color": INK, "size": 15, "symbol": "diamond-open", "line": {"width": 2}},
)


@dataclass(frozen=True)
class Measure:
    """One figure at every point."""

    name: str
    values: Sequence[float | None]
    unit: Unit = AMOUNT

    @property
    def known(self) -> bool:
        return any(value is not None for value in self.values)

    def place_of(self, end: Callable[..., int]) -> int | None:
        """Of the `min` or the `max`; None if the points do not differ."""
        known = {at: value for at, value in enumerate(self.values) if value is not None}
        return end(known, key=known.get) if len(set(known.values())) > 1 else None

    def written(self) -> list[str]:
        return [self.unit.write(value) for value in self.values]


def yearly(models: Sequence[BaseModel], field: str, name: str, unit: Unit = PERCENT) -> Measure:
    """A year's figure where the answer has it, and else a period's."""
    pairs = [figures.scaled(model, field, name) for model in models]
    return Measure(next((name for name, v in pairs if v is not None), name), [v for _, v in pairs], unit)


def risk(points: Sequence[PortfolioAnswer], asked: Asked | None) -> Measure:
    """The risk that was minimised, or the nearest to it that the points report."""
    settings, first = settings_of(asked), points[0]
    of_tail = any(
        str(settings.get(path)).endswith("cvar") for path in ("risk", "objective.type", "loss.type")
    )
    cvar = figures.tail_name("CVaR", asked)
    if hedges := [point.after for point in points if isinstance(point, HedgeAnswer)]:
        name = f"{cvar if of_tail else 'Risk'} after hedging"
        return Measure(name, [hedge.cvar if of_tail else hedge.risk for hedge in hedges])
    if not first.tracking or ("objective.type" in settings and not settings.get("objective.relative")):
        if of_tail:
            return Measure(f"{cvar}, per period", [point.metrics.cvar for point in points], PERCENT)
        return yearly([point.metrics for point in points], "volatility", "Volatility")
    if (
        settings.get("risk") == "cvar"
    ):  # `metrics.cvar` is the portfolio's own; only the objective has this one
        charged = any(path.startswith(("penalty", "borrow_cost")) for path in settings)
        name = f"{cvar} against the benchmark{', with charges' if charged else ''}, per period"
        return Measure(name, [point.objective for point in points], PERCENT)
    if actives := [point.active for point in points if point.active]:
        return yearly(actives, "tracking_error", figures.FORECAST_TRACKING)
    clones = [point.tracking for point in points if point.tracking]
    return yearly(clones, "difference_volatility", figures.tracking_name(first))


def returns(points: Sequence[PortfolioAnswer]) -> Measure:
    return yearly([point.metrics for point in points], "expected_return", "Expected return")


def holdings(points: Sequence[PortfolioAnswer]) -> Measure:
    return Measure("Holdings", [point.metrics.holdings for point in points])


def diversification(points: Sequence[PortfolioAnswer]) -> Measure:
    return Measure("Risk diversification (1 is even)", [p.metrics.risk_diversification for p in points])


def traded_off(kind: str, points: Sequence[PathPoint]) -> dict[str, Measure]:
    """What the penalty buys with risk, by the word for it in a title."""
    cost = Measure("Cost", [point.cost for point in points], AMOUNT if kind == "hedge" else PERCENT)
    measures = {"cost": cost} if any(cost.values) else {}
    if kind == "optimize":
        measures |= {"diversification": diversification(points), "return": returns(points)}
    elif kind == "track":
        measures["holdings"] = holdings(points)
    elif kind == "rebalance":
        turnovers = [point.turnover for point in points if isinstance(point, RebalanceAnswer)]
        measures["turnover"] = Measure("Turnover", turnovers, PERCENT)
    elif not measures:
        measures["size"] = Measure("Gross position", [point.metrics.gross_exposure for point in points])
    return {word: measure for word, measure in measures.items() if measure.known}


def trade_off(title: str, x: Measure, y: Measure, names: Sequence[str], marks: Marks) -> Chart:
    hover = f"<b>%{{hovertext}}</b><br>{charts.label(x.name)}: %{{x}}<br>{charts.label(y.name)}: %{{y}}"
    across, up = (charts.points(measure.values) for measure in (x, y))
    texts = [charts.label(name) for name in names]
    shared = {"hovertemplate": f"{hover}<extra></extra>", "cliponaxis": False}
    curve = charts.line("Points", across, up, BLUE, hovertext=texts, showlegend=False, **shared)
    traces = [curve | {"mode": "lines+markers" if len(names) <= 100 else "lines"}]
    for (name, place), marker in zip(marks.items(), _MARKERS, strict=True):
        if place is not None:
            at = slice(place, place + 1)
            traces.append(
                charts.line(name, across[at], up[at], RED, hovertext=texts[at], marker=marker, **shared)
            )
    axes = charts.axis(x.name, x.unit), charts.axis(y.name, y.unit)
    return Chart(title, "", charts.figure(traces, *axes, showlegend=True))
