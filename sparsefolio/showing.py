"""What results share: the ways to show one as a few lines, a table, a chart and a report."""

import html
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import orjson

from api_schemas.base import AnswerModel, Notice
from sparsefolio import own_packages
from sparsefolio.briefs import Brief
from sparsefolio.options import FilePath
from sparsefolio.summaries import Facts, portfolio_facts

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure  # type: ignore[import-untyped]

Columns = list[tuple[str, Any]]  # a heading and its cells; the first column labels the rows
Parts = tuple[tuple[str, list[Any]], Sequence[Any]]

_POINT_FACTS = ("Holdings", "Expected return", "Volatility", "Tracking error in", "Risk after", "Turnover")


def data_frame(table: Columns) -> "pd.DataFrame":
    import pandas as pd

    (heading, labels), *columns = table
    index = pd.to_datetime(labels, format="ISO8601") if heading == "date" else pd.Index(labels)
    frame = pd.DataFrame(dict(enumerate(cells for _, cells in columns)))
    return frame.set_axis(index.rename(heading)).set_axis([name for name, _ in columns], axis=1)


def saved(text: str, path: FilePath | None) -> str:
    if path is not None:
        Path(path).expanduser().write_bytes(text.encode())
    return text


def plotly_figure(parts: dict[str, Any]) -> "Figure":
    from plotly.graph_objects import Figure

    return Figure(parts)


def as_text(name: str) -> str:
    """Plotly reads tags in a label."""
    return html.escape(name, quote=False)


class Tabular(AnswerModel):
    @abstractmethod
    def _columns(self) -> Columns: ...

    def to_pandas(self) -> "pd.DataFrame":
        """The main table. Needs pandas."""
        return data_frame(self._columns())

    def _notices(self) -> list[Notice]:
        return list(dict(self).get("warnings", ()))

    def _facts(self) -> Facts:
        return []

    def _preview(self) -> Columns:
        """The table whose first rows the `repr` shows."""
        return self._columns()

    def _brief(self) -> Brief:
        codes = ", ".join(dict.fromkeys(notice.code for notice in self._notices()))
        headings, columns = zip(*self._preview(), strict=True)
        return Brief(type(self).__name__, [*self._facts(), ("Warnings", codes or None)], headings, columns)

    def __repr__(self) -> str:
        return self._brief().text()

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return self._brief().html()


class Reportable(Tabular):
    _kind: ClassVar[str]

    def report(self, path: FilePath | None = None) -> str:
        """A self-contained HTML page with charts, also written to `path` if that is given."""
        reports = own_packages.load("service.computing.reports")
        return saved(reports.render_report(self._kind, orjson.loads(self.model_dump_json())), path)

    def plot(self) -> "Figure":
        """The report's main chart, as a Plotly figure."""
        reports = own_packages.load("service.computing.reports")
        return plotly_figure(reports.main_figure(self._kind, orjson.loads(self.model_dump_json())))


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

    def _facts(self) -> Facts:
        return [("Points", len(self._parts()[1]))]

    def _preview(self) -> Columns:
        labels, points = self._parts()
        return [labels, *side_by_side([portfolio_facts(point) for point in points], _POINT_FACTS)]

    def metrics_to_pandas(self) -> "pd.DataFrame":
        """The `metrics`, with a row for each point or strategy. Needs pandas."""
        labels, parts = self._parts()
        rows = [dict(part.metrics) for part in parts]
        return data_frame([labels, *((name, [row[name] for row in rows]) for name in rows[0])])


def side_by_side(facts: list[Facts], wanted: tuple[str, ...]) -> Columns:
    rows = [{label: value for label, value in row if label.startswith(wanted)} for row in facts]
    labels = dict.fromkeys(label for row in rows for label, value in row.items() if value is not None)
    return [(label, [row.get(label) for row in rows]) for label in labels]
