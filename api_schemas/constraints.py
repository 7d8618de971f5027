"""Limits on the weights."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from api_schemas.base import RequestModel
from api_schemas.shapes import PerAsset


class LinearConstraint(RequestModel):
    """`min <= sum coefficients_i * w_i <= max`: a sector, a factor exposure or a beta."""

    name: Annotated[str, Field(min_length=1, max_length=256)] | None = None
    """How answers and errors refer to this constraint; by default `linear[i]`."""
    assets: list[str] | None = None
    """The assets whose weights are added up."""
    coefficients: PerAsset | None = None
    """In place of `assets`: each asset's coefficient, 0 where not given."""
    min: float | None = None
    """The least value."""
    max: float | None = None
    """The greatest value."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.assets is None) == (self.coefficients is None):
            raise ValueError("give exactly one of assets and coefficients")
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        return self


class Constraints(RequestModel):
    """Only `budget` applies by default."""

    budget: float | None = 1
    """The sum of the weights; null lifts it."""
    long_only: bool = False
    """No negative weights."""
    min_weight: PerAsset | None = None
    """Each weight's lower bound."""
    max_weight: PerAsset | None = None
    """Each weight's upper bound."""
    linear: list[LinearConstraint] = Field(default_factory=list)
    """Limits on weighted sums of the weights."""
    max_gross: NonNegativeFloat | None = None
    """The most that the sizes of the weights may add up to."""
    max_turnover: NonNegativeFloat | None = None
    """When rebalancing: the most that the sizes of the trades may add up to, buys and sells alike."""
    max_holdings: Annotated[int, Field(ge=0)] | None = None
    """At most this many weights are not zero."""
    min_position: NonNegativeFloat | None = None
    """Each weight is zero or at least this large in size."""
    max_trades: Annotated[int, Field(ge=0)] | None = None
    """When rebalancing: at most this many weights change."""
    min_trade: NonNegativeFloat | None = None
    """When rebalancing: each trade is zero or at least this large in size."""


class HedgeConstraints(Constraints):
    """Nothing applies by default."""

    budget: float | None = None
    """The sum of the positions."""
