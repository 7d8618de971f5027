"""How a penalty's strength is chosen when the request leaves it out, and the record of that choice."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, model_validator

from api_schemas.base import AnswerModel, RequestModel


def _not_empty(grid: list[float]) -> list[float]:
    if not grid:
        raise ValueError("the grid is empty; give at least one value, or leave it out to have one found")
    return grid


Strengths = Annotated[list[Annotated[NonNegativeFloat, Field(le=1e30)]], AfterValidator(_not_empty)]
Targets = Annotated[list[Annotated[float, Field(ge=-1e30, le=1e30)]], AfterValidator(_not_empty)]


class GridSearch(RequestModel):
    """Tries many strengths and keeps one."""

    strengths: Strengths | None = None
    """The strengths to try. By default they are found, from full effect down to none."""
    points: Annotated[int, Field(ge=2)] | None = None
    """In place of `strengths`: how many to find; by default 20."""

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        if self.strengths is not None and self.points is not None:
            raise ValueError("give strengths or points, but not both")
        return self


class CrossValidation(GridSearch):
    """Fits on earlier rows, scores on the rows that follow, and keeps the best score. Nothing is shuffled."""

    type: Literal["cross_validation"] = "cross_validation"
    """The method's name."""
    folds: Annotated[int, Field(ge=1, le=100)] = 5
    """The later half of the rows is cut into this many blocks; each scores a fit on all rows before it."""


class InformationCriterion(GridSearch):
    """Keeps the lowest `T log(MSE) + k log T`, for T rows and k holdings, of at most T/2."""

    type: Literal["information_criterion"]
    """The method's name."""


class Holdings(GridSearch):
    """Keeps the best fit among the strengths that give a number, or a range, of holdings."""

    type: Literal["holdings"]
    """The method's name."""
    count: Annotated[int, Field(ge=1)] | None = None
    """The number of holdings."""
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    """In place of `count`: that number as a share of the assets, such as 0.3."""
    min: Annotated[int, Field(ge=1)] | None = None
    """In place of `count`: the fewest holdings."""
    max: Annotated[int, Field(ge=1)] | None = None
    """In place of `count`: the most holdings."""

    @model_validator(mode="after")
    def _one_aim(self) -> Self:
        if [self.count, self.share, self.min or self.max].count(None) != 2:
            raise ValueError("give exactly one of count, share, and a range from min to max")
        if self.min and self.max and self.min > self.max:
            raise ValueError(f"min is {self.min}, which is above max, {self.max}")
        return self


class MostGroups(GridSearch):
    """For SLOPE: keeps the strength with the most groups of two or more equal weights."""

    type: Literal["most_groups"]
    """The method's name."""


def _default_type(given: Any) -> Any:
    return {"type": "cross_validation"} | given if isinstance(given, dict) else given


Tuning = Annotated[
    CrossValidation | InformationCriterion | Holdings | MostGroups,
    Field(discriminator="type"),
    BeforeValidator(_default_type),
]


class Candidate(AnswerModel):
    """One strength that was tried."""

    strength: float
    """The penalty's strength."""
    score: float | None
    """The figure that `TuningReport.score` names; null where this strength has no answer."""
    standard_error: float | None = None
    """With cross-validation: the score's standard error across the folds."""
    holdings: int | None = None
    """The number of weights that are not zero; with cross-validation, in the last fold."""
    groups: int | None = None
    """The number of distinct sizes among them."""


class TuningReport(AnswerModel):
    """What was chosen from the data, and the scores behind it."""

    type: str
    """A `tuning.type`, or `bootstrap` for an elastic net."""
    strength: float | None = None
    """The chosen strength. Sent as `penalty.strength`, it gives the same weights."""
    score: str | None = None
    """What the candidates' scores measure, in words."""
    candidates: list[Candidate] = Field(default_factory=list)
    """The strengths that were tried, strongest first."""
    l1: dict[str, float] | None = None
    """With `bootstrap`: the charge on each weight's size."""
    l2: dict[str, float] | None = None
    """With `bootstrap`: the charge on each weight's square."""
