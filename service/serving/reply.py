"""The outcome of one computation, as it is sent, cached and stored."""

from collections.abc import Sequence
from typing import NamedTuple

from service.computing.errors import Refusal
from service.computing.pipeline import write_json


class Reply(NamedTuple):
    status: int
    body: bytes  # JSON: the answer, or else the error
    dataset_keys: Sequence[str] = ()  # what the answer rests on

    @property
    def is_reusable(self) -> bool:
        """Not an error, nor a search that was cut short and might get further another time."""
        return self.status == 200 and b'"code":"gap_not_reached"' not in self.body

    @classmethod
    def refusing(cls, refusal: Refusal) -> "Reply":
        return cls(refusal.problem.status, write_json(refusal.problem))
