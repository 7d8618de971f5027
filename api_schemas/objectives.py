"""What a portfolio is chosen for."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat

from api_schemas.base import RequestModel
from api_schemas.shapes import PerAsset


class RiskObjective(RequestModel):
    """An objective whose risk can be measured against a benchmark."""

    relative: bool = False
    """Measure the risk against `benchmark_weights` or `benchmark`. Returns stay absolute."""


class MinVariance(RiskObjective):
    """Minimise `(1/2) w'Sw`."""

    type: Literal["min_variance"] = "min_variance"
    """The objective's name."""


class MeanVariance(RiskObjective):
    """Minimise `(risk_aversion/2) w'Sw - e(w)`, where the expected return e(w) counts cash at `risk_free`."""

    type: Literal["mean_variance"]
    """The objective's name."""
    risk_aversion: PositiveFloat
    """The price of variance in units of expected return."""


class TargetReturn(RiskObjective):
    """Minimise `(1/2) w'Sw` with an expected return of `target`."""

    type: Literal["target_return"]
    """The objective's name."""
    target: float | Literal["equal_weight", "current"]
    """A return per period, the average of the means, or (when rebalancing) that of the current holdings."""


class TargetVolatility(RiskObjective):
    """The point of the penalised `mean_variance` frontier with the given volatility."""

    type: Literal["target_volatility"]
    """The objective's name."""
    target: PositiveFloat
    """The volatility per period."""


class MaxSharpe(RiskObjective):
    """The best Sharpe ratio, net of the penalty and costs that could be avoided."""

    type: Literal["max_sharpe"]
    """The objective's name."""


class MaxReturn(RiskObjective):
    """Maximise the expected return. The constraints limit the risk."""

    type: Literal["max_return"]
    """The objective's name."""


class MinCvar(RiskObjective):
    """Minimise the mean loss in the worst `1 - confidence` of the periods."""

    type: Literal["min_cvar"]
    """The objective's name."""


class MeanCvar(RiskObjective):
    """Minimise `risk_aversion * CVaR - e(w)`."""

    type: Literal["mean_cvar"]
    """The objective's name."""
    risk_aversion: PositiveFloat
    """The price of CVaR in units of expected return."""


class MinSemivariance(RiskObjective):
    """Minimise half the mean square of the returns' shortfall below `threshold`."""

    type: Literal["min_semivariance"]
    """The objective's name."""
    threshold: float = 0
    """The return per period below which a period counts."""


class RiskParity(RequestModel):
    """Positive weights that contribute equally to the variance, or as `budgets` says."""

    type: Literal["risk_parity"]
    """The objective's name."""
    budgets: PerAsset | None = None
    """Each asset's share of the variance, scaled to add up to 1. It must cover every asset."""


class HierarchicalRiskParity(RequestModel):
    """Cluster the assets by correlation, and split the budget between halves by inverse variance."""

    type: Literal["hierarchical_risk_parity"]
    """The objective's name."""
    linkage: Literal["single", "complete", "average", "weighted", "centroid", "median", "ward"] = "single"
    """How the distance between clusters is measured."""


class TargetWeights(RequestModel):
    """The caller's own weights, or the nearest that the constraints and costs allow. It needs no `data`."""

    type: Literal["target_weights"]
    """The objective's name."""
    weights: PerAsset
    """The weights wanted; 0 where not given."""


class EqualWeight(RequestModel):
    """The same weight for every asset."""

    type: Literal["equal_weight"]
    """The objective's name."""


def _default_type(given: Any) -> Any:
    return {"type": "min_variance"} | given if isinstance(given, dict) else given


Objective = Annotated[
    MinVariance
    | MeanVariance
    | TargetReturn
    | TargetVolatility
    | MaxSharpe
    | RiskParity
    | EqualWeight
    | MaxReturn
    | MinCvar
    | MeanCvar
    | MinSemivariance
    | HierarchicalRiskParity
    | TargetWeights,
    Field(discriminator="type"),
    BeforeValidator(_default_type),
]


class Loss(RequestModel):
    """How a period's tracking difference `d = portfolio - benchmark` is charged."""

    type: Literal["squared", "downside", "huber", "cvar"] = "squared"
    """`d^2/2`; the same only where `d < 0`; the same but linear beyond `threshold`; or the CVaR of `-d`."""
    threshold: PositiveFloat | None = None
    """With `huber`: by default 1.345 robust standard deviations of the squared-loss clone's differences."""
