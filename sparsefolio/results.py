"""The API's answers, with ways to turn each into a table and into a report."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, get_args

from api_schemas import answers, studies
from api_schemas.backtests import BacktestAnswer
from api_schemas.base import AnswerModel, Notice
from api_schemas.datasets import DatasetReturns
from api_schemas.holdings import Holdings
from sparsefolio.options import FilePath
from sparsefolio.reports import render

if TYPE_CHECKING:
    import pandas as pd

Columns = list[tuple[str, Any]]  # a heading and its cells; the first column labels the rows
Parts = tuple[tuple[str, list[Any]], Sequence[Any]]


def _frame(table: Columns) -> "pd.DataFrame":
    import pandas as pd

    (heading, labels), *columns = table
    index = pd.to_datetime(labels, format="ISO8601") if heading == "date" else pd.Index(labels)
    frame = pd.DataFrame(dict(enumerate(cells for _, cells in columns)))
    return frame.set_axis(index.rename(heading)).set_axis([name for name, _ in columns], axis=1)


class Tabular(AnswerModel):
    @abstractmethod
    def _columns(self) -> Columns: ...

    def to_pandas(self) -> "pd.DataFrame":
        """The main table. Needs pandas."""
        return _frame(self._columns())


class Reportable(Tabular):
    _kind: ClassVar[str]

    def _notices(self) -> list[Notice]:
        return list(dict(self)["warnings"])

    def report(self, path: FilePath | None = None) -> str:
        """A self-contained HTML page with charts, also written to `path` if that is given."""
        return render(self._kind, self.model_dump_json(), path)


class Study(Reportable):
    @abstractmethod
    def _parts(self) -> Parts:
        """The heading and labels of the points or strategies, and those themselves."""

    def _columns(self) -> Columns:
        labels, points = self._parts()
        assets = points[0].weights if points else ()
        return [labels, *((asset, [point.weights[asset] for point in points]) for asset in assets)]

    def _notices(self) -> list[Notice]:
        (heading, labels), parts = self._parts()
        own = {
            notice.code: (label, notice)
            for label, part in zip(labels, parts, strict=True)
            for notice in part.warnings
        }
        return super()._notices() + [
            Notice(code=code, message=f"For the {heading} {label!r}: {notice.message}")
            for code, (label, notice) in own.items()
        ]

    def metrics_to_pandas(self) -> "pd.DataFrame":
        """The `metrics`, with a row for each point or strategy. Needs pandas."""
        labels, parts = self._parts()
        rows = [dict(part.metrics) for part in parts]
        return _frame([labels, *((name, [row[name] for row in rows]) for name in rows[0])])


def _by_asset(weights: dict[str, float], **others: dict[str, float] | None) -> Columns:
    columns = [(name, [values.get(a, 0.0) for a in weights]) for name, values in others.items() if values]
    return [("asset", list(weights)), ("weight", list(weights.values())), *columns]


def _periods(dates: list[str] | None, count: int) -> tuple[str, Any]:
    return ("date", dates) if dates else ("period", range(count))


class OptimizeResult(answers.PortfolioAnswer, Reportable):
    """A portfolio. Its table has a row for each asset."""

    _kind = "optimize"

    def _columns(self) -> Columns:
        return _by_asset(self.weights, risk_contribution=self.risk_contributions)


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

    def _order_columns(self) -> Columns:
        orders = self.orders.orders if self.orders else []
        first = ["asset", "side", "shares"]
        names = first + [name for name in answers.Order.model_fields if name not in first]
        return [(name, [getattr(order, name) for order in orders]) for name in names]

    def orders_to_pandas(self) -> "pd.DataFrame":
        """A row for each order. Needs pandas."""
        return _frame(self._order_columns())


class EstimateResult(answers.EstimateAnswer, Reportable):
    """Moments. Its table is the covariance."""

    _kind = "estimate"

    def _columns(self) -> Columns:
        return [("asset", self.assets), *zip(self.assets, self.covariance.T, strict=True)]


class PathResult(studies.PathAnswer, Study):
    """Portfolios along a penalty's path. Its table has the weights at each strength."""

    _kind = "path"

    def _parts(self) -> Parts:
        return ("strength", [point.strength for point in self.points]), self.points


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


class ReturnsResult(DatasetReturns, Tabular):
    """A stored history. Its table has a row for each period and a column for each asset."""

    def _columns(self) -> Columns:
        return [_periods(self.dates, len(self.returns)), *zip(self.assets, self.returns.T, strict=True)]


class HoldingsResult(Holdings, Tabular):
    """A holdings file. Its table has a row for each asset, and the columns that the file gave."""

    def _columns(self) -> Columns:
        parts = {"weight": self.weights, "shares": self.shares, "price": self.prices, "sector": self.sectors}
        assets = list(dict.fromkeys(asset for part in parts.values() for asset in part or ()))
        return [
            ("asset", assets),
            *((name, list(map(part.get, assets))) for name, part in parts.items() if part),
        ]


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
