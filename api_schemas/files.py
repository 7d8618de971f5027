"""How a file is to be read, and how it was."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from api_schemas.base import AnswerModel

Name = Annotated[str, Field(min_length=1, max_length=256)]


class ReadHints(BaseModel):
    """Each is needed only where the file leaves the matter open; a refusal then names it."""

    # Not strict: these arrive as text in a query string.
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    kind: Literal["prices", "returns", "covariance"] | None = None
    """What the numbers are."""
    unit: Literal["fraction", "percent"] | None = None
    """Whether a return of one percent is written 0.01 or 1."""
    table: Name | None = None
    """Which table, sheet or archived file: its number from 1, or its title. By default the first."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 01/02/03."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark in numbers such as 1,234."""
    encoding: Name | None = None
    """The text's encoding, such as `utf-8`, `cp1252` or `shift_jis`."""
    layout: Literal["wide", "long", "single"] | None = None
    """A column for each asset; a row for each date and asset; or one instrument whose columns are fields."""
    date_column: Name | None = None
    """The column that holds the dates."""
    asset_column: Name | None = None
    """In a long table: the column that names the asset."""
    value_column: Name | None = None
    """The field to read where there are several, such as `Close`. By default the adjusted close."""
    repair: bool = False
    """Replace a covariance that is not positive semidefinite by the nearest that is, with a warning."""


class ListedTable(AnswerModel):
    """One of the tables in a file."""

    number: int
    """Counted from 1; the `table` option takes it."""
    title: str | None
    """The name of its archived file or sheet, and the line above it."""


class FileReadAs(AnswerModel):
    """What is inferred about a file of any kind."""

    format: str
    """`csv` (any delimited text), `excel` (any workbook), `html`, `json` or `parquet`."""
    compression: str | None = None
    """`gzip` or `zip`."""
    encoding: str | None = None
    """The text's encoding."""
    separator: str | None = None
    """The character between the cells."""
    decimal: str | None = None
    """`point` or `comma`, where numbers are written as text."""
    table: int = 1
    """The number of the table that was read."""
    tables: list[ListedTable] = Field(default_factory=list)
    """All the tables, if there are several."""
    transposed: bool = False
    """Whether the dates or assets ran across the top. Messages then count in the turned table."""
    ignored_columns: list[str] = Field(default_factory=list)
    """The columns or fields that were not read."""


class ReadAs(FileReadAs):
    """Everything that was inferred about a dataset's file."""

    layout: str
    """`wide`, `long` or `single`; `matrix` for a covariance or a factor model."""
    kind: Literal["prices", "returns", "covariance", "factor_model"]
    """What the numbers are."""
    unit: Literal["fraction", "percent"] | None = None
    """How the returns were written; they are stored as fractions. Null for prices."""
    date_column: str | None = None
    """The heading of the dates."""
    date_order: str | None = None
    """`ymd`, `dmy`, `mdy`, `excel_serial` or `unix_time`; null without dates."""
    row_order: str | None = None
    """`oldest_first`, `newest_first` or `unsorted`; null without dates."""
    frequency: str | None = None
    """`intraday`, `daily`, `weekly`, `monthly`, `quarterly`, `annual` or `irregular`; null without dates."""
    asset_column: str | None = None
    """In a long table: the column that names the asset."""
    value_column: str | None = None
    """The field that was read, such as `Adj Close`, where there are several."""
    missing_marks: list[str] = Field(default_factory=list)
    """What was taken for a missing value, besides an empty cell."""
