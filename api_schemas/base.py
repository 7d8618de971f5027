"""What every request and answer model shares."""

from pydantic import BaseModel, ConfigDict


class RequestModel(BaseModel):
    """Input is taken as written: no unknown field, no coerced type, no NaN."""

    model_config = ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, frozen=True, use_attribute_docstrings=True
    )


class AnswerModel(BaseModel):
    """Unknown fields are ignored, so that an old client can read a newer server's answers."""

    model_config = ConfigDict(extra="ignore", use_attribute_docstrings=True)


class Notice(AnswerModel):
    """Something that was repaired, dropped or without effect."""

    code: str
    """A stable name, such as `penalty_inert` or `assets_dropped`."""
    message: str
    """What happened, in the request's own asset names and dates."""
