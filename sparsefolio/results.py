"""The API's answers, each with its own table and main figures."""

from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from api_schemas import answers, studies
from api_schemas.backtests import BacktestAnswer
from api_schemas.datasets import DatasetReturns
from api_schemas.holdings import Holdings
from api_schemas.tickets import order_ticket
from sparsefolio.errors import InvalidRequest
from sparsefolio.options import FilePath
from sparsefolio.showing import (
    Columns,
    Parts,
    Reportable,
    Study,
    Tabular,
    as_text,
    data_frame,
    plotly_figure,
    saved,
    side_by_side,
)
from sparsefolio.summaries import Facts, percent, portfolio_facts, strategy_facts

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure  # type: ignore[import-untyped]

_STRATEGY_FACTS = ("Mean return", "Volatility", "Sharpe", "Tracking")


def _by_asset(weights: dict[str, float], **others: dict[str, float] | None) -> Columns:
    columns = [(name, [values.get(a, 0.0) for a in weights]) for name, values in others.items() if values]
    return [("asset", list(weights)), ("weight", list(weights.values())), *columns]


def _periods(dates: list[str] | None, count: int) -> tuple[str, Any]:
    return ("date", dates) if dates else ("period", range(count))


def _span(dates: list[str] | None, count: int) -> Facts:
    return [("Periods", count), ("Dates", f"{dates[0]} to {dates[-1]}" if dates else None)]


class OptimizeResult(answers.PortfolioAnswer, Reportable):
    """A portfolio. Its table has a row for each asset."""

    _kind = "optimize"

    def _columns(self) -> Columns:
        return _by_asset(self.weights, risk_contribution=self.risk_contributions)

    def _facts(self) -> Facts:
        return portfolio_facts(self)

    def _preview(self) -> Columns:
        held = sorted(filter(self.weights.get, self.weights), key=lambda asset: -abs(self.weights[asset]))
        in_units = isinstance(self, answers.HedgeAnswer)
        return [
            ("asset", held),
            ("weight", [self.weights[a] if in_units else percent(self.weights[a]) for a in held]),
        ]


class TrackResult(answers.TrackAnswer, OptimizeResult):
    """A clone of a benchmark. Its table has a row for each asset."""

    _kind = "track"


class HedgeResult(answers.HedgeAnswer, OptimizeResult):
    """A hedge. Its table has a row for each instrument."""

    _kind = "hedge"


class RebalanceResult(answers.RebalanceAnswer, OptimizeResult):
    """New weights and trades. Its table has a row for each asset, with `shares` if orders were asked for."""

    _kind = "rebalance"

    def _columns(self) -> Columns:
        columns = _by_asset(self.weights, current=self.current, trade=self.trades)
        if self.orders:
            shares = {order.asset: order.shares for order in self.orders.orders}
            columns.append(("shares", [shares.get(asset, 0.0) for asset in self.weights]))
        return columns

    def _facts(self) -> Facts:
        return [*super()._facts(), ("Orders", self.orders and len(self.orders.orders))]

    def orders_to_pandas(self) -> "pd.DataFrame":
        """A row for each order. Needs pandas."""
        orders = self.orders.orders if self.orders else []
        first = ["asset", "side", "shares"]
        names = first + [name for name in answers.Order.model_fields if name not in first]
        return data_frame([(name, [getattr(order, name) for order in orders]) for name in names])

    def ticket(self, path: FilePath | None = None) -> str:
        """The orders as CSV, sales first: side, asset, shares, price and value. Also written to `path`."""
        if self.orders is None:
            raise InvalidRequest(
                "This answer has weights only. For orders, rebalance with account or orders."
            )
        return saved(order_ticket(self.orders.orders), path)


class EstimateResult(answers.EstimateAnswer, Reportable):
    """Moments. Its table is the covariance."""

    _kind = "estimate"

    def _columns(self) -> Columns:
        return [("asset", self.assets), *zip(self.assets, self.covariance.T, strict=True)]

    def _facts(self) -> Facts:
        return [
            ("Assets", len(self.assets)),
            ("Periods", self.periods or None),
            ("Shrinkage", self.shrinkage),
            ("Condition number", self.condition_number),
        ]


class PathResult(studies.PathAnswer, Study):
    """Portfolios along a penalty's path. Its table has the weights at each strength."""

    _kind = "path"

    def _parts(self) -> Parts:
        return ("strength", [point.strength for point in self.points]), self.points

    def _facts(self) -> Facts:
        chosen = None if self.chosen is None else self.points[self.chosen].strength
        return [*super()._facts(), ("Penalty", self.penalty), ("Chosen strength", chosen)]


class FrontierResult(studies.FrontierAnswer, Study):
    """Portfolios along the frontier. Its table has the weights for each target."""

    _kind = "frontier"

    def _parts(self) -> Parts:
        return ("target", [point.target for point in self.points]), self.points


class BacktestResult(BacktestAnswer, Study):
    """Strategies side by side. Its table has each one's return in each period."""

    _kind = "backtest"

    def _parts(self) -> Parts:
        return ("strategy", list(self.strategies)), list(self.strategies.values())

    def _columns(self) -> Columns:
        columns = [(name, strategy.returns) for name, strategy in self.strategies.items()]
        return [_periods(self.dates, len(columns[0][1])), *columns]

    def _facts(self) -> Facts:
        return _span(self.dates, len(next(iter(self.strategies.values())).returns))

    def _preview(self) -> Columns:
        labels, strategies = self._parts()
        return [labels, *side_by_side(list(map(strategy_facts, strategies)), _STRATEGY_FACTS)]


class ReturnsResult(DatasetReturns, Tabular):
    """A stored history. Its table has a row for each period and a column for each asset."""

    def _columns(self) -> Columns:
        return [_periods(self.dates, len(self.returns)), *zip(self.assets, self.returns.T, strict=True)]

    def _facts(self) -> Facts:
        return [("Assets", len(self.assets)), *_span(self.dates, len(self.returns))]

    def plot(self) -> "Figure":
        """Each asset's growth of 1, as a Plotly figure. A missing return counts as none."""
        (_, periods), *columns = self._columns()
        lines = [
            {"type": "scatter", "name": as_text(name), "x": list(periods), "y": np.nancumprod(1 + returns)}
            for name, returns in columns
        ]
        return plotly_figure({"data": lines, "layout": {"title": "Growth of 1"}})


class HoldingsResult(Holdings, Tabular):
    """A holdings file. Its table has a row for each asset, and the columns that the file gave."""

    def _columns(self) -> Columns:
        parts = {"weight": self.weights, "shares": self.shares, "price": self.prices, "sector": self.sectors}
        assets = list(dict.fromkeys(asset for part in parts.values() for asset in part or ()))
        return [
            ("asset", assets),
            *((name, list(map(part.get, assets))) for name, part in parts.items() if part),
        ]

    def _facts(self) -> Facts:
        cash = None if self.cash is None else f"{self.cash:,.2f}"
        return [("Assets", len(self._columns()[0][1])), ("Cash", cash)]

    def plot(self) -> "Figure":
        """The weights, or the shares where the file gives no weights, as a Plotly figure."""
        title, sizes = ("Weights", self.weights) if self.weights else ("Shares", self.shares or {})
        bars = {"type": "bar", "x": list(map(as_text, sizes)), "y": list(sizes.values())}
        return plotly_figure({"data": [bars], "layout": {"title": title, "xaxis": {"type": "category"}}})


Result = (
    OptimizeResult
    | TrackResult
    | HedgeResult
    | RebalanceResult
    | EstimateResult
    | PathResult
    | FrontierResult
    | BacktestResult
)
RESULT_OF_KIND: dict[str, type[Result]] = {result._kind: result for result in get_args(Result)}


def result_type(kind: str) -> type[Result]:
    if kind not in RESULT_OF_KIND:
        raise InvalidRequest(f"The kind {kind!r} is unknown; choose from {', '.join(RESULT_OF_KIND)}.")
    return RESULT_OF_KIND[kind]
