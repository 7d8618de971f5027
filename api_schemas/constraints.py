"""Limits on the weights."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from api_schemas.base import RequestModel
from api_schemas.shapes import PerAsset

Name = Annotated[str, Field(min_length=1, max_length=256)]
Count = Annotated[int, Field(ge=0)]
ByName = float | dict[str, float | None]


class LinearConstraint(RequestModel):
    """`min <= sum coefficients_i * w_i <= max`: a sector, a factor exposure or a beta."""

    name: Name | None = None
    """How answers and errors refer to this constraint; by default `linear[i]`."""
    assets: list[str] | None = None
    """The assets whose weights are added up."""
    coefficients: PerAsset | None = None
    """In place of `assets`: each asset's coefficient, 0 where not given."""
    min: float | None = None
    """The least value."""
    max: float | None = None
    """The greatest value."""
    relative: bool = False
    """The limits apply to the weights less `benchmark_weights`."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.assets is None) == (self.coefficients is None):
            raise ValueError("give exactly one of assets and coefficients")
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        return self


class Sectors(RequestModel):
    """Limits on the total weight of each sector, country or other class of assets."""

    name: Name | None = None
    """How answers, errors and `relax` refer to these limits; by default `sectors[i]`."""
    labels: list[Name | None] | dict[str, Name | None]
    """Each asset's sector, as a list in asset order or by name. An asset with none is in none."""
    min: ByName | None = None
    """The least weight: a number, or an object by label in which `*` stands for all others."""
    max: ByName | None = None
    """The greatest weight, in the same way."""
    relative: bool = False
    """The limits apply to the sector's weight less the benchmark's."""
    max_holdings: Count | dict[str, Count | None] | None = None
    """The most holdings in a sector: a number, or an object by label."""


class Factors(RequestModel):
    """Limits on `loadings' w`, by the names in `factor_model.factors`."""

    min: ByName | None = None
    """The least exposure: a number, or an object by factor in which `*` stands for all others."""
    max: ByName | None = None
    """The greatest exposure, in the same way."""
    relative: bool = False
    """The limits apply to the exposure less the benchmark's."""


class Concentration(RequestModel):
    """The weights larger than `above` add up to at most `max`. UCITS has 0.05 and 0.4."""

    above: NonNegativeFloat
    """The weight beyond which a holding counts."""
    max: NonNegativeFloat
    """The most that those holdings may add up to."""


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
    min_active_weight: PerAsset | None = None
    """The lower bound of each weight less its `benchmark_weights`."""
    max_active_weight: PerAsset | None = None
    """The upper bound of each weight less its `benchmark_weights`."""
    linear: list[LinearConstraint] = Field(default_factory=list)
    """Limits on weighted sums of the weights."""
    sectors: list[Sectors] = Field(default_factory=list)
    """Limits by sector, one entry for each way of classing the assets."""
    factors: Factors | None = None
    """Limits on the exposures to a factor model's factors."""
    max_volatility: PositiveFloat | None = None
    """The greatest volatility, per period unless `rates` is `annual`."""
    max_tracking_error: PositiveFloat | None = None
    """The greatest volatility of the active weights, or root mean square difference from a series."""
    max_cvar: float | None = None
    """The greatest mean loss in the worst `1 - confidence` of the periods, positive for a loss."""
    min_return: float | None = None
    """The least expected return, per period unless `rates` is `annual`."""
    max_long: NonNegativeFloat | None = None
    """The most that the positive weights may add up to."""
    max_short: NonNegativeFloat | None = None
    """The most that the sizes of the negative weights may add up to."""
    max_gross: NonNegativeFloat | None = None
    """The most that the sizes of the weights may add up to."""
    max_turnover: NonNegativeFloat | None = None
    """When rebalancing: the most that the sizes of the trades may add up to, buys and sells alike."""
    max_buy: PerAsset | None = None
    """When rebalancing: the most that each weight may rise by."""
    max_sell: PerAsset | None = None
    """When rebalancing: the most that each weight may fall by."""
    frozen: list[str] = Field(default_factory=list)
    """When rebalancing: assets that do not trade. One with no usable data is kept all the same."""
    max_holdings: Count | None = None
    """At most this many weights are not zero."""
    min_holdings: Count | None = None
    """At least this many weights are not zero. It needs `min_position`."""
    min_position: PerAsset | None = None
    """Each weight is zero or at least this large in size."""
    max_trades: Count | None = None
    """When rebalancing: at most this many weights change."""
    min_trade: PerAsset | None = None
    """When rebalancing: each trade is zero or at least this large in size."""
    min_gross: NonNegativeFloat | None = None
    """The least that the sizes of the weights add up to."""
    concentration: Concentration | None = None
    """A cap on the sum of the large holdings."""
    relax: list[Name] = Field(default_factory=list)
    """Constraints, by field or `name`, to loosen if there is no portfolio: the first gives way first."""


class HedgeConstraints(Constraints):
    """Nothing applies by default."""

    budget: float | None = None
    """The sum of the positions."""
