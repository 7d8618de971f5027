"""What a portfolio is chosen for."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat

from api_schemas.base import RequestModel


class MinVariance(RequestModel):
    """Minimise `(1/2) w'Sw`."""

    type: Literal["min_variance"] = "min_variance"
    """The objective's name."""


class MeanVariance(RequestModel):
    """Minimise `(risk_aversion/2) w'Sw - m'w`."""

    type: Literal["mean_variance"]
    """The objective's name."""
    risk_aversion: PositiveFloat
    """The price of variance in units of expected return."""


class TargetReturn(RequestModel):
    """Minimise `(1/2) w'Sw` with `m'w = target`."""

    type: Literal["target_return"]
    """The objective's name."""
    target: float | Literal["equal_weight", "current"]
    """A return per period, the average of the means, or (when rebalancing) that of the current holdings."""


class TargetVolatility(RequestModel):
    """The point of the penalised `mean_variance` frontier with the given volatility."""

    type: Literal["target_volatility"]
    """The objective's name."""
    target: PositiveFloat
    """The volatility per period."""


class MaxSharpe(RequestModel):
    """The point of the penalised `mean_variance` frontier with the best Sharpe ratio."""

    type: Literal["max_sharpe"]
    """The objective's name."""


class RiskParity(RequestModel):
    """Positive weights that contribute equally to the variance."""

    type: Literal["risk_parity"]
    """The objective's name."""


class EqualWeight(RequestModel):
    """The same weight for every asset."""

    type: Literal["equal_weight"]
    """The objective's name."""


def _default_type(given: Any) -> Any:
    return {"type": "min_variance"} | given if isinstance(given, dict) else given


Objective = Annotated[
    MinVariance | MeanVariance | TargetReturn | TargetVolatility | MaxSharpe | RiskParity | EqualWeight,
    Field(discriminator="type"),
    BeforeValidator(_default_type),
]


class Loss(RequestModel):
    """How a period's tracking difference `d = portfolio - benchmark` is charged."""

    type: Literal["squared", "downside", "huber"] = "squared"
    """`d^2/2`; the same only where `d < 0`; or the same up to `threshold` and linear beyond it."""
    threshold: PositiveFloat | None = None
    """With `huber`: by default 1.345 robust standard deviations of the squared-loss clone's differences."""
