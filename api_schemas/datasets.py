"""Stored histories of prices or returns, covariances and factor models."""

from datetime import datetime
from typing import Literal

from api_schemas.base import AnswerModel, Notice
from api_schemas.files import ReadAs
from api_schemas.shapes import Rows


class DatasetSummary(AnswerModel):
    """A dataset, in brief."""

    id: str
    """What `data.dataset` takes. The same names, dates and numbers give the same id."""
    kind: Literal["prices", "returns", "covariance", "factor_model"]
    """What is stored."""
    asset_count: int
    """The number of assets."""
    periods: int
    """The number of rows in a history, and otherwise 0. Prices give one return fewer."""
    start: str | None
    """The first row's date; null without dates."""
    end: str | None
    """The last row's date; null without dates."""
    created_at: datetime
    """When it was last uploaded."""


class Dataset(DatasetSummary):
    """A dataset, and how its file was read."""

    assets: list[str]
    """The assets' names, in the file's order."""
    read_as: ReadAs
    """Everything that was inferred about the file."""
    warnings: list[Notice]
    """Everything that was dropped or looks wrong."""


class DatasetList(AnswerModel):
    """The caller's datasets."""

    datasets: list[DatasetSummary]
    """Newest first."""


class DatasetReturns(AnswerModel):
    """A stored history as returns."""

    assets: list[str]
    """The columns' names."""
    dates: list[str] | None
    """The date on which each period ends; null without dates."""
    returns: Rows
    """Simple returns as decimal fractions, periods x assets. Null where a price at either end is missing."""
