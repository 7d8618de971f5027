"""Real answers on simulated data, and a reader for the pages drawn from them."""

import json
from html.parser import HTMLParser

import numpy as np

from api_schemas.shapes import pack
from benchmarks.markets import simulated
from service.computing import pipeline
from service.computing.context import Context
from service.computing.kinds import KINDS

# What a browser, the template engine or plotly would take for something other than text.
AWKWARD_NAMES = [
    "<script>alert(1)</script>",
    "</script><!--<script>",
    "<img src=x onerror=alert(1)>",
    "<a href='/x'>link</a>",
    "<b>bold</b><br>line",
    "%{x}<extra>e</extra>",
    "$x^2$ {{ 7 * 7 }}",
    'A&amp;B &#60; "q"',
    "2024-01-01",
    "007",
    "__proto__",
    "日本 📈",
]


def answer_to(kind, request):
    return json.loads(pipeline.answer(KINDS[kind], json.dumps(request).encode(), Context()))


def request_for(kind, names, periods=60):
    """A request that fills every panel of the kind's report."""
    sample = simulated(periods, len(names))
    dates = np.busday_offset("2024-01-01", np.arange(periods)).astype(str).tolist()
    data = {"assets": names, "dates": dates, "returns": pack(sample.returns)}
    index, ridge = sample.index.tolist(), {"type": "ridge", "strength": 1e-3}
    limit = {"name": names[0], "assets": names[: len(names) // 2 + 1], "max": 0.3}
    return {
        "optimize": {"data": data, "penalty": ridge, "constraints": {"linear": [limit]}},
        "track": {"data": data, "benchmark": index, "penalty": ridge},
        "hedge": {
            "data": {"assets": names, "scenarios": data["returns"]},
            "exposure": index,
            "penalty": ridge,
        },
        "rebalance": {
            "data": data,
            "current": {names[0]: 1},
            "penalty": ridge,
            "constraints": {"long_only": True},
            "orders": {"prices": 12.5, "portfolio_value": 1e6},
        },
        "estimate": {"data": data},
        "path": {
            "kind": "optimize",
            "request": {"data": data, "penalty": {"type": "ridge"}, "tuning": {"folds": 2}},
            "points": 6,
        },
        "frontier": {"data": data, "points": 5, "constraints": {"long_only": True}},
        "backtest": {
            "data": data,
            "window": periods // 2,
            "step": 5,
            "benchmark": index,
            "strategies": {
                name: {"kind": "optimize", "request": {"penalty": ridge | {"strength": 10.0**-position}}}
                for position, name in enumerate(names[:7])
            },
        },
    }[kind]


class Page(HTMLParser):
    """`charts` and `tables` by title, every piece of `text`, and every tag."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.tables, self._titles, self._open = [], [], {}, [], None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append((tag, attributes))
        self._open = attributes.get("id", tag)
        if attributes.get("class") == "chart":
            self._titles.append(attributes["aria-label"])
        elif tag == "tr":
            self.tables.setdefault(self._heading, []).append([])
        elif tag in ("td", "th"):
            self.tables[self._heading][-1].append("")

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        if self._open == "figures":
            self.charts = dict(zip(self._titles, json.loads(data), strict=True))
        elif self._open not in ("script", "style") and data.strip():
            self.text.append(data.strip())
            if self._open == "h2":
                self._heading = data.strip()
            elif self._open in ("td", "th"):
                self.tables[self._heading][-1][-1] = data

    def traces(self, title):
        return {trace.get("name"): trace for trace in self.charts[title]["data"]}
