"""Plotly figures as plain data. Every name passes through `label` on its way in."""

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from service.computing.reports import wording
from service.computing.reports.parts import Json

# Paul Tol's and Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288", "#999933", "#882255")
BLUE, RED, GREEN, GREY, INK = PALETTE[0], PALETTE[5], PALETTE[2], "#a3adb8", "#1d2733"
SLATE = "#51606f"

_AXIS = {
    "automargin": True,
    "ticklabelstandoff": 4,
    "gridcolor": "#e8ecef",
    "zerolinecolor": "#8995a1",
    "title": {"standoff": 8, "font": {"size": 12, "color": "#566370"}},
}
_STYLE = {
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
    "margin": {"l": 10, "r": 16, "t": 24, "b": 10},
    "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
    "hoverlabel": {"bgcolor": "#fff", "bordercolor": "#8995a1", "font": {"color": INK}},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}

MOST_NAMED = 40  # more rows than this cannot be read by name
ROWS_OF_MANY, _ROWS_OF_EACH_SIGN = 25, 8
_LABEL_LENGTH = 28
_LETTER_PIXELS, _PANEL_PIXELS = 7, 320  # a phone's

# Plotly reads tags, entities, %{fields} and $formulas$ in any text.
_ENTITIES = {ord(mark): f"&#{ord(mark)};" for mark in "&<>%$"}


def label(name: str, length: int = 80) -> str:
    """A name that plotly shows as it is. A long one keeps both ends, as either may tell it from others."""
    if len(name) > length:
        name = f"{name[: length - length // 3 - 1]}…{name[-(length // 3) :]}"
    return name.translate(_ENTITIES)


@dataclass(frozen=True)
class Unit:
    write: Callable[[float | None], str]
    ticks: str  # d3's formats
    hover: str


PERCENT = Unit(wording.percent, ",~%", ",.3~%")
AMOUNT = Unit(wording.number, ",.12~g", ",.6~g")


@dataclass(frozen=True)
class Series:
    name: str
    values: Sequence[float | None]
    colour: str = BLUE


def colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]


def points(values: ArrayLike | Sequence[float | None]) -> Any:
    """Single precision is enough to draw, and halves the digits in the page. None becomes a gap."""
    exact = np.ascontiguousarray(values, dtype=np.float64)
    sizes = np.abs(exact[np.isfinite(exact) & (exact != 0)])
    fits = not sizes.size or (sizes.min() > 1e-30 and sizes.max() < 1e30)
    return exact.astype(np.float32) if fits else exact


def axis(title: str, unit: Unit = AMOUNT, **more: Any) -> Json:
    return {"title": {"text": title}, "tickformat": unit.ticks, "hoverformat": unit.hover, **more}


def figure(traces: Sequence[Json], x: Json, y: Json, height: int = 340, **layout: Any) -> Json:
    frame = {"template": {"layout": _STYLE}, "xaxis": x, "yaxis": y, "height": height}
    return {"data": list(traces), "layout": frame | layout}


def named_rows(names: Sequence[str]) -> Json:
    """An axis with the names at 1, 2, ... Not categories: plotly would take some for numbers or dates."""
    return {
        "tickvals": list(range(1, len(names) + 1)),
        "ticktext": [label(name, _LABEL_LENGTH) for name in names],
        "range": [len(names) + 0.6, 0.4],
        "ticklabelstandoff": 6,
        "showgrid": False,
        "fixedrange": True,
    }


def by_size(values: Mapping[str, float]) -> list[str]:
    """The names whose value is not zero, largest in size first."""
    return sorted((name for name in values if values[name]), key=lambda name: -abs(values[name]))


def by_value(values: Mapping[str, float]) -> list[str]:
    """The names whose value is not zero, from the highest to the most negative."""
    return sorted((name for name in values if values[name]), key=lambda name: -values[name])


def extremes(values: Mapping[str, float]) -> list[str]:
    """As many of `by_value` as can be read. Each sign keeps some rows, however small its values are."""
    names = by_value(values)
    if len(names) <= MOST_NAMED:
        return names
    ends = [name for name in names[:_ROWS_OF_EACH_SIGN] if values[name] > 0]
    ends += [name for name in names[-_ROWS_OF_EACH_SIGN:] if values[name] < 0]
    kept = set(list(dict.fromkeys(ends + by_size(values)))[:ROWS_OF_MANY])
    return [name for name in names if name in kept]


def bars(
    names: Sequence[str], series: Sequence[Series], title: str, unit: Unit, remarks: Sequence[str] = ()
) -> Json:
    """A named row for each name, or a thin column for each where there are too many. None draws no bar."""
    named = len(names) <= MOST_NAMED
    traces = [_bar_trace(names, one, unit, named, remarks) for one in series]
    lanes = max((sum(one.values[row] is not None for one in series) for row in range(len(names))), default=1)
    layout: Json = {"barmode": "group" if lanes > 1 else "relative", "showlegend": 1 < len(series) <= 12}
    if not named:
        gap = 0.15 if len(names) <= 120 else 0
        return figure(traces, axis("Rank"), axis(title, unit), bargap=gap, hovermode="x", **layout)
    height = 106 + 20 * ((len(series) + 1) // 3) + len(names) * (21 if lanes == 1 else 28)
    # Text beside a bar must not be cut off: the margin holds it on the right, and the axis on the left.
    text_pixels = _LETTER_PIXELS * max(len(html.unescape(text)) for trace in traces for text in trace["text"])
    plot_pixels = _PANEL_PIXELS - text_pixels - _LETTER_PIXELS * min(max(map(len, names)), _LABEL_LENGTH)
    sizes = [0, *(value for one in series for value in one.values if value is not None)]
    low, high = min(sizes), 1.01 * max(sizes)  # plotly hides the text of a bar that reaches the edge
    room = (high - low) * text_pixels / max(plot_pixels - text_pixels, 2 * text_pixels)
    ticks = 5 if text_pixels < 60 else 3
    scale = axis(title, unit, range=[low - room if low else 0, high if high or low else 1], nticks=ticks)
    return figure(
        traces, scale, named_rows(names), height, bargap=0.22, margin={"r": text_pixels + 8}, **layout
    )


def _bar_trace(names: Sequence[str], series: Series, unit: Unit, named: bool, remarks: Sequence[str]) -> Json:
    rows = [row for row, value in enumerate(series.values) if value is not None]
    values = [series.values[row] for row in rows]
    texts = [f"{unit.write(series.values[row])} {remarks[row] if remarks else ''}".strip() for row in rows]
    along, across = ("x", "y") if named else ("y", "x")
    return {
        "type": "bar",
        "name": label(series.name),
        "orientation": "h" if named else "v",
        along: points(values),
        across: [row + 1 for row in rows],
        "marker": {"color": series.colour, "line": {"width": 0}},
        "text": [label(text) for text in texts],
        "textposition": "outside" if named else "none",
        "textfont": {"size": 11},
        "constraintext": "none",
        "cliponaxis": False,
        "hovertext": [label(names[row]) for row in rows],
        "hovertemplate": f"<b>%{{hovertext}}</b><br>%{{text}}<br>{label(series.name)}<extra></extra>",
    }


def line(name: str, x: Any, y: ArrayLike, colour: str, **more: Any) -> Json:
    values = points(y)
    return {
        "type": "scatter",
        "mode": "lines" if len(values) > 1 else "markers",
        "name": label(name, _LABEL_LENGTH),
        "x": x,
        "y": values,
        "line": {"color": colour, "width": 1.7},
        "marker": {"color": colour},
        "hovertemplate": f"{label(name)}: %{{y}}<extra></extra>",
        **more,
    }


def dots(names: Sequence[str], x: ArrayLike, y: ArrayLike) -> Json:
    """A scatter of assets. The outermost are named, and the others on hovering."""
    places = np.column_stack([x, y])
    outermost: list[int] = []
    for row in (*places.argmax(axis=0), *places.argmin(axis=0)):
        if (np.abs(places[outermost] - places[row]) > np.ptp(places, axis=0) / 8).any(axis=1).all():
            outermost.append(row)
    return {
        "type": "scatter",
        "mode": "markers+text",
        "text": [label(name, 14) if row in outermost else "" for row, name in enumerate(names)],
        "textposition": "top center",
        "cliponaxis": False,
        "x": points(x),
        "y": points(y),
        "marker": {"color": BLUE, "size": 8 if len(names) <= 100 else 5, "opacity": 0.65},
        "hovertext": [label(name) for name in names],
        "hovertemplate": "<b>%{hovertext}</b><br>%{x}, %{y}<extra></extra>",
        "showlegend": False,
    }
