"""Any answer as one self-contained HTML page with charts."""

from collections.abc import Callable
from typing import Any

import orjson
from pydantic import BaseModel

from api_schemas import answers, backtests, studies
from service.computing.reports.backtest import backtest_report
from service.computing.reports.estimate import estimate_report
from service.computing.reports.hedge import hedge_report
from service.computing.reports.page import script_sources, write_page
from service.computing.reports.parts import Chart, Json, Report
from service.computing.reports.portfolio import clone_report, portfolio_report
from service.computing.reports.rebalance import rebalance_report
from service.computing.reports.studies import frontier_report, path_report, without_details

__all__ = ["REPORTS", "main_figure", "render_report", "script_sources"]

_TITLE_PIXELS = 50

REPORTS: dict[str, tuple[type[BaseModel], Callable[[Any], Report]]] = {
    "optimize": (answers.PortfolioAnswer, portfolio_report),
    "track": (answers.TrackAnswer, clone_report),
    "hedge": (answers.HedgeAnswer, hedge_report),
    "rebalance": (answers.RebalanceAnswer, rebalance_report),
    "estimate": (answers.EstimateAnswer, estimate_report),
    "path": (studies.PathAnswer, path_report),
    "frontier": (studies.FrontierAnswer, frontier_report),
    "backtest": (backtests.BacktestAnswer, backtest_report),
}


def render_report(kind: str, answer: dict[str, Any]) -> str:
    """The page for the parsed JSON that the route `kind` answered. The same answer gives the same page."""
    return write_page(_report(kind, answer))


def main_figure(kind: str, answer: dict[str, Any]) -> Json:
    """The report's first chart as plain JSON values, for `plotly.graph_objects.Figure`. It may be empty."""
    chart = next((panel for panel in _report(kind, answer).panels if isinstance(panel, Chart)), None)
    if chart is None:
        return {"data": [], "layout": {"title": {"text": "Nothing is held"}}}
    figure: Json = orjson.loads(orjson.dumps(chart.figure, option=orjson.OPT_SERIALIZE_NUMPY))
    layout = figure["layout"]
    layout["title"] = {"text": chart.title, "x": 0.01, "y": 1, "yanchor": "top", "pad": {"t": 10}}
    layout["margin"] = layout.get("margin", {}) | {"t": 24 + _TITLE_PIXELS}
    layout["height"] += _TITLE_PIXELS
    return figure


def _report(kind: str, answer: dict[str, Any]) -> Report:
    if kind not in REPORTS:
        raise ValueError(f"There is no report for {kind!r}; choose from {', '.join(REPORTS)}.")
    model, describe = REPORTS[kind]
    if "points" in answer:
        answer = without_details(answer)
    return describe(model.model_validate(answer))
