"""Sectors and factors beside their limits, and a factor model's split of the variance."""

import math
from collections.abc import Iterator, Sequence

from api_schemas.answers import PortfolioAnswer
from api_schemas.metrics import Exposure
from service.computing.reports import charts
from service.computing.reports.charts import AMOUNT, BLUE, INK, MOST_NAMED, PERCENT, RED, Series, Unit, label
from service.computing.reports.parts import Chart, Json, Panel, Table


def exposure_panels(answer: PortfolioAnswer, unit: Unit = PERCENT) -> Iterator[Panel]:
    rules: dict[str, list[Exposure]] = {}
    for exposure in answer.exposures:
        rules.setdefault(exposure.constraint, []).append(exposure)
    loosened = {each.constraint for each in answer.relaxed}
    for name, rows in rules.items():
        its_unit, measure = (AMOUNT, "Exposure") if name == "factors" else (unit, "Weight")
        note = "The limits apply to the difference from the benchmark." if rows[0].relative else ""
        if name in loosened or (name != "factors" and "sectors" in loosened):
            note += " They are shown as given, before they gave way."
        yield _chart(f"Exposures: {name}", note, rows, measure, its_unit)
        yield _table(f"Exposures and limits: {name}", note.strip(), rows, its_unit)


def _limited(row: Exposure, value: float | None) -> float | None:
    """In the terms of the limits."""
    return value - (row.benchmark or 0) if row.relative and value is not None else value


def _nearest_their_limits(rows: Sequence[Exposure]) -> list[Exposure]:
    def room(row: Exposure) -> tuple[float, float]:
        value = _limited(row, row.value) or 0
        above = math.inf if row.max is None else row.max - value
        return min(above, math.inf if row.min is None else value - row.min), -abs(value)

    return sorted(rows, key=room)[: charts.ROWS_OF_MANY]


def _chart(title: str, note: str, rows: Sequence[Exposure], measure: str, unit: Unit) -> Chart:
    if len(rows) > MOST_NAMED:
        note += f" Of {len(rows):,}, these are the nearest to a limit, or else the largest."
        rows = _nearest_their_limits(rows)
    names = [row.name for row in rows]
    marks = {
        "Minimum": ([row.min for row in rows], "triangle-right", RED, 9),
        "Maximum": ([row.max for row in rows], "triangle-left", RED, 9),
        "Benchmark": ([_limited(row, row.benchmark) for row in rows], "line-ns-open", INK, 13),
        "Before": ([_limited(row, row.before) for row in rows], "circle-open", charts.SLATE, 10),
        "Portfolio": ([_limited(row, row.value) for row in rows], "circle", BLUE, 8),
    }
    drawn = [value for values, *_ in marks.values() for value in values if value is not None]
    room = 0.06 * (max(drawn) - min(drawn) or abs(drawn[0]) or 1)
    low, high = min(drawn) - room, max(drawn) + room
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": charts.points(values),
            "y": list(range(1, len(rows) + 1)),
            "marker": {"symbol": symbol, "color": colour, "size": size},
            "hovertext": [label(each) for each in names],
            "hovertemplate": f"<b>%{{hovertext}}</b><br>{name}: %{{x}}<extra></extra>",
        }
        for name, (values, symbol, colour, size) in marks.items()
        if any(value is not None for value in values)
    ]
    allowed: list[Json] = [
        {"type": "rect", "layer": "below", "fillcolor": "#dcebf5", "line": {"width": 0}}
        | {"x0": low if row.min is None else row.min, "x1": high if row.max is None else row.max}
        | {"y0": place - 0.32, "y1": place + 0.32}
        for place, row in enumerate(rows, 1)
        if row.min is not None or row.max is not None
    ]
    if allowed:
        note = f"The band is what the limits allow. {note.strip()}"
    measure += " less the benchmark's" if rows[0].relative else ""
    scale = charts.axis(measure, unit, range=[low, high], nticks=6, zeroline=False)
    figure = charts.figure(traces, scale, charts.named_rows(names), 150 + 24 * len(rows), shapes=allowed)
    return Chart(title, note.strip(), figure)


def _table(title: str, note: str, rows: Sequence[Exposure], unit: Unit) -> Table:
    values: dict[str, Sequence[float | None]] = {
        "Before": [row.before for row in rows],
        "Portfolio": [row.value for row in rows],
        "Benchmark": [row.benchmark for row in rows],
        "Difference": [None if row.benchmark is None else row.value - row.benchmark for row in rows],
        "Minimum": [row.min for row in rows],
        "Maximum": [row.max for row in rows],
    }
    noise = 1e-12 * max(abs(row.value) + abs(row.benchmark or 0) for row in rows)
    columns = {
        heading: ["" if value is None else unit.write(value if abs(value) > noise else 0) for value in column]
        for heading, column in values.items()
        if any(value is not None for value in column)
    }
    return Table.of(title, note, {"Name": [row.name for row in rows], **columns})


def variance_charts(answer: PortfolioAnswer) -> Iterator[Chart]:
    given = {"Portfolio": answer.variance, "Against the benchmark": answer.active_variance}
    splits = {name: split for name, split in given.items() if split and split.factors + split.specific > 0}
    if not splits:
        return
    shares = [split.factors / (split.factors + split.specific) for split in splits.values()]
    series = [
        Series("Factors", shares),
        Series("Specific", [1 - share for share in shares], charts.colour(1)),
    ]
    note = "The share that comes from the model's factors, and the share from the assets' own risks."
    figure = charts.bars(list(splits), series, "Share of the variance", PERCENT)
    yield Chart("Factor and specific variance", note, figure)
