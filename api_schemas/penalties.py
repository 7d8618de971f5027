"""The penalties that make a portfolio sparse, grouped or stable."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from api_schemas.base import RequestModel
from api_schemas.shapes import PerAsset

Quantile = Annotated[float, Field(ge=0, le=1)]


class ScaledPenalty(RequestModel):
    """A penalty whose effect is set by one number."""

    strength: NonNegativeFloat | None = None
    """In the objective's unit (a variance per period, for `min_variance`). If absent, `tuning` chooses it."""


class Lasso(ScaledPenalty):
    """Adds `strength * sum weights_i * abs(w_i)`."""

    type: Literal["lasso"]
    """The penalty's name."""
    weights: PerAsset | None = None
    """Each asset's share of the penalty, such as its spread. 1 where not given."""


class Ridge(ScaledPenalty):
    """Adds `strength * sum w_i^2`."""

    type: Literal["ridge"]
    """The penalty's name."""


class Bootstrap(RequestModel):
    """Calibrates the elastic net to the estimation error found by resampling the history."""

    mean_quantile: Quantile = 0.5
    """`l1_i` is this quantile of the errors in asset i's mean."""
    variance_quantile: Quantile = 0.5
    """`l2_i` follows this quantile of the errors in asset i's variance."""
    samples: Annotated[int, Field(ge=1)] = 1000
    """The number of resampled histories."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Seeds the resampling."""


class ElasticNet(RequestModel):
    """Adds `sum l1_i * abs(w_i) + sum l2_i * w_i^2`."""

    type: Literal["elastic_net"]
    """The penalty's name."""
    l1: PerAsset | None = None
    """The charge on each weight's size. 0 where not given."""
    l2: PerAsset | None = None
    """The charge on each weight's square. 0 where not given."""
    bootstrap: Bootstrap | None = None
    """Calibrate `l1` and `l2` from the history. This is the default when neither is given."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.bootstrap and (self.l1 is not None or self.l2 is not None):
            raise ValueError("give l1 and l2, or bootstrap, but not both")
        return self


class Slope(ScaledPenalty):
    """Adds `sum lambda_i * abs(w)_(i)`, the largest weight first. `strength` is lambda_1."""

    type: Literal["slope"]
    """The penalty's name."""
    q: Annotated[float, Field(gt=0, lt=1)] | None = None
    """lambda_i is proportional to `Phi^-1(1 - q i / 2N)`. By default 0.01, and 0.1 against a series."""
    sequence: list[NonNegativeFloat] | None = None
    """Your own lambdas, one for each asset and never rising, in place of `strength` and `q`."""

    @field_validator("sequence")
    @classmethod
    def _never_rises(cls, sequence: list[float] | None) -> list[float] | None:
        values = sequence or []
        for i in range(1, len(values)):
            if values[i] > values[i - 1]:
                raise ValueError(
                    f"the sequence rises from {values[i - 1]:g} to {values[i]:g} at position {i}; "
                    "sort it from largest to smallest"
                )
        return sequence

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.sequence is not None and (self.strength is not None or self.q is not None):
            raise ValueError("give sequence, or strength and q, but not both")
        return self


class Scad(ScaledPenalty):
    """A LASSO on weights below `strength` that flattens out at `a * strength`. Not convex."""

    type: Literal["scad"]
    """The penalty's name."""
    a: Annotated[float, Field(gt=2)] = 3.7
    """Weights above `a * strength` are not shrunk."""


class Log(ScaledPenalty):
    """Adds `strength * sum log(1 + abs(w_i)/gamma)`. Not convex."""

    type: Literal["log"]
    """The penalty's name."""
    gamma: Annotated[float, Field(ge=1e-12, lt=1)] = 0.01
    """The smaller it is, the closer the penalty comes to counting holdings."""


Penalty = Annotated[Lasso | Ridge | ElasticNet | Slope | Scad | Log, Field(discriminator="type")]
