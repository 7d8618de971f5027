"""The outcome of one computation, as it is sent, cached and stored."""

from collections.abc import Sequence
from typing import NamedTuple

from service.computing.errors import Refusal
from service.computing.pipeline import write_json


class Reply(NamedTuple):
    status: int
    body: bytes  # JSON: the answer, or else the error
    dataset_keys: Sequence[str] = ()  # what the answer rests on

    @classmethod
    def refusing(cls, refusal: Refusal) -> "Reply":
        return cls(refusal.problem.status, write_json(refusal.problem))
