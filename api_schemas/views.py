"""Black and Litterman's blend of a prior mean with the caller's views."""

from typing import Annotated

from pydantic import Field, PositiveFloat

from api_schemas.base import RequestModel
from api_schemas.shapes import PerAsset


class View(RequestModel):
    """A belief about one portfolio's return."""

    weights: PerAsset
    """The portfolio: `{"A": 1}` for A's own return, or `{"A": 1, "B": -1}` for A's lead over B."""
    expected_return: float
    """Its expected return, per period unless `rates` is `annual`."""
    confidence: Annotated[float, Field(ge=0, le=1)] = 0.5
    """The share of the way from the prior to the view that this view alone moves the mean."""


class BlackLitterman(RequestModel):
    """Replaces the mean by a prior that the views have moved."""

    market_weights: PerAsset | None = None
    """The prior is the mean under which these are optimal. Without them it is the data's mean."""
    risk_aversion: PositiveFloat = 2.5
    """The market's: the prior is `risk_free + risk_aversion * S * market_weights`."""
    tau: PositiveFloat = 0.05
    """The prior's uncertainty, as a share of the covariance."""
    update_covariance: bool = False
    """Add the mean's remaining uncertainty to the covariance."""
    views: list[View] = Field(default_factory=list)
    """The beliefs."""
