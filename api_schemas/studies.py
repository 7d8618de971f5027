"""Studies of many portfolios: penalty paths and frontiers. Backtests are in `api_schemas.backtests`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, ValidationInfo, field_validator, model_validator

from api_schemas.answers import HedgeAnswer, PortfolioAnswer, RebalanceAnswer, TrackAnswer
from api_schemas.asked import Asked
from api_schemas.base import AnswerModel, Notice, RequestModel
from api_schemas.requests import HedgeRequest, MarketRequest, OptimizeRequest, RebalanceRequest, TrackRequest
from api_schemas.tuning import Strengths, Targets, TuningReport

_REQUESTS: dict[str, type[BaseModel]] = {
    "optimize": OptimizeRequest,
    "track": TrackRequest,
    "hedge": HedgeRequest,
    "rebalance": RebalanceRequest,
}


def request_of_kind(models: Mapping[str, type[BaseModel]], given: Any, info: ValidationInfo) -> Any:
    """Validate against the one model that `kind` names, so that faults are not reported for every kind."""
    return models[info.data["kind"]].model_validate(given) if "kind" in info.data else given


class PathRequest(RequestModel):
    """One problem at many strengths of its penalty."""

    kind: Literal["optimize", "track", "hedge", "rebalance"]
    """The route that `request` is for."""
    request: OptimizeRequest | TrackRequest | HedgeRequest | RebalanceRequest
    """That route's body, with a `penalty` whose `strength` is left out."""
    strengths: Strengths | None = None
    """The strengths to solve at."""
    points: Annotated[int, Field(ge=2)] | None = None
    """In place of `strengths`: how many to find, from full effect down to none; by default 30."""
    exact: bool = False
    """In place of both: every breakpoint of a LASSO path under equality constraints, by homotopy."""
    choose: bool = True
    """Also mark the point that `request.tuning` picks. That can take several times the path's work."""

    @field_validator("request", mode="wrap")
    @classmethod
    def _is_of_its_kind(cls, given: Any, _: object, info: ValidationInfo) -> Any:
        return request_of_kind(_REQUESTS, given, info)

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        if (self.strengths is not None) + (self.points is not None) + self.exact > 1:
            raise ValueError("give only one of strengths, points and exact")
        return self


class OptimizePoint(PortfolioAnswer):
    """A portfolio on a path."""

    strength: float
    """The penalty's strength."""
    cost: float | None = None
    """`sum weights_i * abs(w_i)`, reading a LASSO's `weights` as spreads; null without them."""


class TrackPoint(TrackAnswer):
    """A clone on a path. Its `returns` are left out."""

    strength: float
    """The penalty's strength."""
    cost: float | None = None
    """`sum weights_i * abs(w_i)`, reading a LASSO's `weights` as spreads; null without them."""


class HedgePoint(HedgeAnswer):
    """A hedge on a path."""

    strength: float
    """The penalty's strength."""


class RebalancePoint(RebalanceAnswer):
    """New weights on a path."""

    strength: float
    """The penalty's strength."""


PathPoint = RebalancePoint | HedgePoint | TrackPoint | OptimizePoint


class PathAnswer(AnswerModel):
    """The trade-off that a penalty makes."""

    kind: Literal["optimize", "track", "hedge", "rebalance"]
    """The route whose answers the points are."""
    penalty: str
    """The penalty's type."""
    exact: bool
    """Whether the points are all the breakpoints: between them the weights are linear in the strength."""
    points: list[PathPoint]
    """The answers, strongest first."""
    chosen: int | None = None
    """The position in `points` that tuning picks; null without `choose`, or with no history."""
    tuning: TuningReport | None = None
    """The scores behind `chosen`."""
    warnings: list[Notice]
    """What holds for the whole path. A point has only the warnings that are its own."""
    asked: Asked | None = None
    """The request in brief."""


class FrontierRequest(MarketRequest):
    """The least risk for each of many expected returns."""

    targets: Targets | None = None
    """The expected returns, per period unless `rates` is `annual`."""
    risk: Literal["variance", "cvar"] = "variance"
    """What is minimised at each target."""
    points: Annotated[int, Field(ge=2)] | None = None
    """In place of `targets`: how many, from the least risk to the highest return; by default 30."""

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        if self.targets is not None and self.points is not None:
            raise ValueError("give targets or points, but not both")
        return self


class FrontierPoint(PortfolioAnswer):
    """A `target_return` portfolio."""

    target: float
    """Its expected return per period."""


class FrontierAnswer(AnswerModel):
    """Risk against return."""

    points: list[FrontierPoint]
    """The answers, in the order of the targets."""
    tuning: TuningReport | None = None
    """Where the strength was left out: its choice, made once on the minimum-variance portfolio."""
    warnings: list[Notice]
    """What holds for the whole frontier. A point has only the warnings that are its own."""
    asked: Asked | None = None
    """The request in brief."""
