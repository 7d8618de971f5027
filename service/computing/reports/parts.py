"""What a report is made of. All text here is plain: the template escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from api_schemas.base import Notice

Json = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    title: str
    note: str
    figure: Json  # plotly's `data` and `layout`
    wide: bool = False


@dataclass(frozen=True)
class Download:
    label: str
    file_name: str
    csv: str


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    wide: bool = False
    text_columns: int = 1  # the columns after these hold numbers
    download: Download | None = None

    @classmethod
    def of(
        cls,
        title: str,
        note: str,
        columns: Mapping[str, Sequence[str]],
        wide: bool = False,
        text_columns: int = 1,
    ) -> "Table":
        return cls(title, note, list(columns), list(zip(*columns.values(), strict=True)), wide, text_columns)


Panel = Chart | Table
Figures = dict[str, str]  # a label and its value


@dataclass(frozen=True)
class Report:
    title: str
    asked: Sequence[tuple[str, str]]  # a heading and its text
    warnings: Sequence[Notice]
    basis: str  # what the figures rest on
    figures: Figures
    panels: Sequence[Panel]  # the first chart is the main one
    limits: Sequence[str] = ()
    proof: str = ""
    ticket: Table | None = None
    footnote: str = ""
