"""Charts along a swept parameter: a penalty's strength, or a target return."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from api_schemas.shapes import Array
from api_schemas.tuning import TuningReport
from service.computing.reports import charts
from service.computing.reports.charts import AMOUNT, BLUE, GREY, INK, PALETTE, Unit, axis, label, points
from service.computing.reports.parts import Chart, Json
from service.computing.reports.wording import number

_MOST_LINES = 80
_MOST_STEPS = 400  # about one for every three pixels


@dataclass(frozen=True)
class Sweep:
    name: str
    values: Array
    places: Array  # where each value is drawn
    axis: Json
    unit: Unit
    chosen: float | None = None  # a place

    def line(self, name: str, y: ArrayLike, colour: str, at: ArrayLike | None = None) -> Json:
        """`at` picks the values that `y` belongs to."""
        rows = slice(None) if at is None else np.asarray(at)
        hover = (
            f"<b>{label(name)}</b>: %{{y}}<br>{self.name}: %{{customdata:{self.unit.hover}}}<extra></extra>"
        )
        x, values = points(self.places[rows]), points(self.values[rows])
        return charts.line(name, x, y, colour, customdata=values, hovertemplate=hover)

    def figure(self, traces: Sequence[Json], y: Json, height: int = 340, legend: bool = False) -> Json:
        layout: Json = {"showlegend": legend}
        if self.chosen is not None:
            rule = {"type": "line", "x0": self.chosen, "x1": self.chosen, "yref": "paper", "y0": 0, "y1": 1}
            layout["shapes"] = [rule | {"line": {"color": INK, "width": 1.2, "dash": "dash"}}]
            x = math.log10(self.chosen) if self.axis.get("type") == "log" else self.chosen
            mark = {"text": "chosen", "x": x, "yref": "paper", "y": 1, "yanchor": "top", "showarrow": False}
            layout["annotations"] = [mark | {"bgcolor": "#fff"}]
        return charts.figure(traces, self.axis, y, height, **layout)


STRENGTH = Unit(number, "", ".4~g")


def strength_sweep(strengths: ArrayLike, chosen: float | None) -> Sweep:
    """On a logarithmic axis, where 0 is given a place of its own to the left."""
    values = np.asarray(strengths, dtype=np.float64)
    positive = values[values > 0]
    if not positive.size:
        return Sweep("Strength", values, values, axis("Strength"), STRENGTH, chosen)
    low, high = np.log10(positive.min()), np.log10(positive.max())
    zero = float(10 ** (low - max(0.3, (high - low) / 12)))
    powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low + 1) / 10))
    rounded = [digit * 10.0**power for power in powers for digit in ((1, 2, 5) if high - low < 3 else (1,))]
    style = ".0e" if low < -4 or high > 3 else "g"
    ticks = {tick: f"{tick:{style}}" for tick in rounded if low - 1e-9 <= math.log10(tick) <= high + 1e-9}
    if len(ticks) < 2:
        ticks = {float(tick): f"{tick:.3g}" for tick in (positive.min(), positive.max())}
    if positive.size < values.size:
        ticks[zero] = "0"
    scale = axis("Strength", type="log", tickvals=list(ticks), ticktext=list(ticks.values()))
    place = None if chosen is None else chosen or zero
    return Sweep("Strength", values, np.where(values > 0, values, zero), scale, STRENGTH, place)


def weights_along(sweep: Sweep, names: Sequence[str], weights: Array, noun: str, unit: Unit) -> Chart:
    """`weights` has a row for each of the sweep's values."""
    peaks = np.abs(weights).max(axis=0)
    held = np.argsort(-peaks, kind="stable")[: np.count_nonzero(peaks)]
    spaced = np.linspace(0, len(weights) - 1, min(len(weights), _MOST_STEPS)).round().astype(int)
    if len(spaced) < len(weights):  # the points may crowd in one part of the axis
        order = np.argsort(sweep.places)
        spacing = np.geomspace if sweep.axis.get("type") == "log" else np.linspace
        wanted = spacing(sweep.places.min(), sweep.places.max(), _MOST_STEPS)[1:-1]
        spaced = np.append(spaced[::2], [*order[np.searchsorted(sweep.places[order], wanted)], spaced[-1]])
    at = np.union1d(spaced, np.flatnonzero(sweep.places == sweep.chosen))
    traces, note = [], f"A line for each of the {len(held):,} assets that are ever held. Hover for names."
    if len(rest := held[_MOST_LINES:]):
        note = (
            f"Lines show the {_MOST_LINES} largest assets; the band holds the other {len(rest):,} ever held."
        )
        for edge, fill in ((np.min, "none"), (np.max, "tonexty")):
            band = sweep.line("Edge of the rest", edge(weights[at][:, rest], axis=1), "#dfe5ea", at)
            traces.append(band | {"fill": fill, "fillcolor": "#dfe5ea", "showlegend": False})
    for rank, asset in reversed(list(enumerate(held[:_MOST_LINES].tolist()))):
        named = rank < len(PALETTE)
        trace = sweep.line(names[asset], weights[at, asset], PALETTE[rank] if named else GREY, at)
        trace["line"]["width"] = 2 if named else 0.8
        traces.append(trace | {"showlegend": named, "legendrank": rank + 1})
    if len(at) < len(weights):
        note += f" Drawn at {len(at):,} of the points."
    title = f"{noun}s against {sweep.name.lower()}"
    return Chart(title, note, sweep.figure(traces, axis(noun, unit), 420, legend=True), wide=True)


def counts_along(sweep: Sweep, weights: Array) -> Chart:
    holdings = np.count_nonzero(weights, axis=1).tolist()
    groups = np.count_nonzero(np.diff(np.sort(np.abs(weights)), prepend=0), axis=1).tolist()
    traces = [sweep.line("Holdings", holdings, BLUE)]
    if groups != holdings:
        traces.append(sweep.line("Distinct sizes", groups, PALETTE[1]))
    y = axis("Count", rangemode="tozero") | ({"dtick": 1} if max(holdings) < 8 else {})
    return Chart(
        f"Holdings against {sweep.name.lower()}", "", sweep.figure(traces, y, legend=len(traces) > 1)
    )


def tuning_charts(tuning: TuningReport | None) -> Iterator[Chart]:
    if tuning is None or not tuning.candidates:
        return
    candidates = tuning.candidates
    sweep = strength_sweep([candidate.strength for candidate in candidates], tuning.strength)
    trace = sweep.line("Score", points([candidate.score for candidate in candidates]), BLUE)
    trace["mode"] = "lines+markers" if len(candidates) <= 60 else "lines"
    note = f"Chosen by {tuning.type.replace('_', ' ')}. {(tuning.score or '').rstrip('.')}."
    if any(candidate.standard_error for candidate in candidates):
        errors = points([candidate.standard_error or 0 for candidate in candidates])
        trace["error_y"] = {"array": errors, "color": GREY, "thickness": 1, "width": 2}
        note += " Bars are one standard error."
    yield Chart("How the strength was chosen", note, sweep.figure([trace], axis("Score", AMOUNT)))
