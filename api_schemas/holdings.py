"""A file of holdings: how it is to be read, and what it holds."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from api_schemas.base import AnswerModel, Notice
from api_schemas.files import FileReadAs, Name


class HoldingsHints(BaseModel):
    """Each is needed only where the file leaves the matter open; a refusal then names it."""

    # Not strict: these arrive as text in a query string.
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    unit: Literal["fraction", "percent"] | None = None
    """Whether a weight of one percent is written 0.01 or 1."""
    table: Name | None = None
    """Which table, sheet or archived file: its number from 1, or its title. By default the longest."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark in numbers such as 1,234."""
    encoding: Name | None = None
    """The text's encoding, such as `utf-8`, `cp1252` or `shift_jis`."""
    asset_column: Name | None = None
    """The heading of the assets' names, or the column's number from 1. By default the ticker."""
    weight_column: Name | None = None
    """Likewise for the weights."""
    shares_column: Name | None = None
    """Likewise for the quantities held."""
    price_column: Name | None = None
    """Likewise for the price of one share."""
    value_column: Name | None = None
    """Likewise for the positions' market values."""
    sector_column: Name | None = None
    """Likewise for the sectors, or for another grouping such as the country."""


class HoldingsReadAs(FileReadAs):
    """Everything that was inferred about a holdings file."""

    columns: dict[str, str]
    """The heading read for each of `asset`, `weight`, `shares`, `price`, `value`, `sector` and more."""
    weights_from: Literal["weights", "values"] | None
    """Whether the weights are the file's own, or each position's share of the total value."""
    unit: Literal["fraction", "percent"] | None = None
    """How the file's weights were written."""
    cash_rows: list[str] = Field(default_factory=list)
    """The rows that were counted as cash, money-market funds included."""
    total_rows: list[str] = Field(default_factory=list)
    """The totals and subtotals that were left out."""
    merged: list[str] = Field(default_factory=list)
    """The assets whose rows, for several accounts or lots, were added up."""


class Holdings(AnswerModel):
    """What a statement or a fund's list of holdings contains. What it lacks is null."""

    weights: dict[str, float] | None
    """Each asset's share of the whole, cash included, as a decimal fraction. Shorts are negative."""
    shares: dict[str, float] | None = None
    """The quantity held of each asset."""
    prices: dict[str, float] | None = None
    """The value of one share, in the currency of `cash`."""
    cash: float | None = None
    """Cash and money-market funds, in currency."""
    sectors: dict[str, str] | None = None
    """The sector of each asset that has one."""
    read_as: HoldingsReadAs
    """Everything that was inferred about the file."""
    warnings: list[Notice]
    """Everything of value that was left out, and each doubtful guess."""
