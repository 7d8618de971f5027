"""Errors as RFC 9457 problem details."""

from pydantic import Field

from api_schemas.base import AnswerModel

STATUS_OF_CODE = {
    "malformed_json": 400,
    "unauthorized": 401,
    "not_found": 404,
    "method_not_allowed": 405,
    "not_finished": 409,
    "cancelled": 409,
    "too_large": 413,
    "invalid_request": 422,
    "invalid_data": 422,
    "infeasible": 422,
    "unbounded": 422,
    "not_converged": 422,
    "time_limit": 422,
    "crashed": 422,
    "overloaded": 429,
    "internal_error": 500,
    "unavailable": 503,
}


class FieldError(AnswerModel):
    """A fault in one field."""

    loc: list[str | int]
    """The path to the field, from the top of the request."""
    message: str
    """What is wrong with it."""


class Conflict(AnswerModel):
    """One of the constraints that cannot hold together."""

    constraint: str
    """The field, such as `max_weight`, or a linear constraint's `name`."""
    side: str | None = None
    """`min` or `max`: the end of the constraint that is in the way."""
    assets: list[str] = Field(default_factory=list)
    """For a bound on weights: the assets whose bounds take part."""
    labels: list[str] = Field(default_factory=list)
    """For `sectors` and `factors`: those whose limits take part."""
    value: float | None = None
    """The limit as given, where it is one number."""
    change: float | None = None
    """The least amount to add to this limit alone to get an answer; null if none was found."""
    suggested: float | None = None
    """`value` plus `change`."""
    message: str
    """The same in words."""


class ProblemDetails(AnswerModel):
    """Why there is no answer."""

    type: str = "about:blank"
    """Always `about:blank`: tell errors apart by `code`."""
    title: str
    """The HTTP status in words."""
    status: int
    """The HTTP status."""
    code: str
    """A stable name, such as `invalid_request`, `invalid_data`, `infeasible` or `unbounded`."""
    detail: str
    """The cause, and what to do about it."""
    errors: list[FieldError] = Field(default_factory=list)
    """The fields at fault."""
    conflicts: list[Conflict] = Field(default_factory=list)
    """With `infeasible`: the constraints that clash."""
