"""Market data in a request, and how moments are estimated from it."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, ValidationError, model_validator

from api_schemas.base import RequestModel
from api_schemas.shapes import Matrix, PerAsset, RaggedRows

AssetName = Annotated[str, Field(min_length=1, max_length=256)]

_FIELDS_OF_FORM = {
    "returns": {"dates", "missing", "mean"},
    "prices": {"dates", "missing", "mean"},
    "covariance": {"mean", "repair"},
    "factor_model": {"mean"},
    "dataset": {"start", "end", "missing", "mean"},
}


class FactorModel(RequestModel):
    """The covariance `loadings @ factor_covariance @ loadings' + diag(specific_variance)`."""

    loadings: Matrix
    """Assets x factors."""
    factor_covariance: Matrix
    """Factors x factors, per period."""
    specific_variance: PerAsset
    """Each asset's own variance, per period."""
    factors: list[AssetName] | None = None
    """The names of the loadings' columns, by default `factor_0`, `factor_1`, ..."""


class Data(RequestModel):
    """Exactly one of `returns`, `prices`, `covariance`, `factor_model` and `dataset`."""

    returns: Matrix | None = None
    """Simple returns as decimal fractions, periods x assets, oldest first."""
    prices: Matrix | None = None
    """Positive prices, periods x assets, oldest first."""
    covariance: Matrix | None = None
    """The covariance of returns per period, assets x assets."""
    factor_model: FactorModel | None = None
    """A covariance in factor form, for large universes."""
    dataset: str | None = None
    """The id of a stored dataset."""
    assets: Annotated[list[AssetName], Field(min_length=1)] | None = None
    """The columns' names, by default `asset_0`, `asset_1`, ... With `dataset`, the subset to use."""
    dates: list[str] | None = None
    """One ISO date for each row of `returns` or `prices`, rising."""
    start: str | None = None
    """With `dataset`: the first ISO date to use, inclusive."""
    end: str | None = None
    """With `dataset`: the last ISO date to use, inclusive."""
    missing: Literal["error", "drop_assets", "drop_periods", "use_available"] = "error"
    """What to do about missing values in a history. A dropped asset stays in the answer with weight 0."""
    mean: PerAsset | None = None
    """Every asset's expected return per period. It replaces an estimated or stored mean."""
    repair: bool = False
    """Replace a `covariance` that is not positive semidefinite by the nearest that is, with a warning."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        forms = [form for form in _FIELDS_OF_FORM if getattr(self, form) is not None]
        if len(forms) != 1:
            found = " and ".join(forms) or "none"
            raise ValueError(f"give exactly one of {', '.join(_FIELDS_OF_FORM)}; found {found}")
        for name in sorted(self.model_fields_set - _FIELDS_OF_FORM[forms[0]] - {forms[0], "assets"}):
            if getattr(self, name) != Data.model_fields[name].default:
                raise ValueError(f"{name} does not go with {forms[0]}; leave it out")
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _dates_a_ragged_row(cls, given: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            return validate(given)
        except ValidationError as error:
            for fault in error.errors(include_input=False):
                cause = fault.get("ctx", {}).get("error")
                if (
                    isinstance(cause, RaggedRows)
                    and isinstance(dates := given.get("dates"), list)
                    and cause.row < len(dates)
                ):
                    raise ValueError(f"{fault['loc'][0]} on {dates[cause.row]}: {cause}") from None
            raise


class Scenarios(RequestModel):
    """What one unit of each hedging instrument gains or loses in each scenario."""

    scenarios: Matrix
    """Profit and loss, scenarios x instruments, in the unit of `exposure`."""
    assets: Annotated[list[AssetName], Field(min_length=1)] | None = None
    """The instruments' names, by default `asset_0`, `asset_1`, ..."""


class Estimator(RequestModel):
    """How the covariance and mean are estimated from a history."""

    covariance: Literal["ledoit_wolf", "sample", "oas", "ewma", "adaptive"] = "ledoit_wolf"
    """`ledoit_wolf` and `oas` shrink towards a multiple of the identity; `adaptive` forecasts best."""
    mean: Literal["sample", "james_stein"] = "sample"
    """`james_stein` shrinks each asset's mean towards the average of all."""
    half_life: Annotated[float, Field(ge=0.5)] | None = None
    """With `ewma`: the periods after which a row's weight has halved. By default a quarter of the history."""
    mean_floor: float | None = None
    """With `james_stein`: the least value, per period, of the average that the means are shrunk towards."""

    @model_validator(mode="after")
    def _options_fit(self) -> Self:
        if self.half_life is not None and self.covariance != "ewma":
            raise ValueError('half_life goes with covariance "ewma"')
        if self.mean_floor is not None and self.mean != "james_stein":
            raise ValueError('mean_floor goes with mean "james_stein"')
        return self
