"""What every request and answer model shares."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ConfigDict

_MOST_SHOWN = 8


class RequestModel(BaseModel):
    """Input is taken as written: no unknown field, no coerced type, no NaN."""

    model_config = ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, frozen=True, use_attribute_docstrings=True
    )


class AnswerModel(BaseModel):
    """Unknown fields are ignored, so that an old client can read a newer server's answers."""

    model_config = ConfigDict(extra="ignore", use_attribute_docstrings=True)

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        """A long list is only counted, as it may have an entry for each of 50,000 assets."""
        for name, value in super().__repr_args__():
            is_long = isinstance(value, list | dict) and len(value) > _MOST_SHOWN
            yield name, f"<{len(value):,} items>" if is_long else value


class Notice(AnswerModel):
    """Something that was repaired, dropped or without effect."""

    code: str
    """A stable name, such as `penalty_inert` or `assets_dropped`."""
    message: str
    """What happened, in the request's own asset names and dates."""
