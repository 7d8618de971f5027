"""The answer of the health checks."""

from typing import Literal

from api_schemas.base import AnswerModel


class Health(AnswerModel):
    """The check passed."""

    status: Literal["ok"]
    """Always `ok`: a failed check is an error."""
    version: str
    """The version of sparsefolio that is serving."""
