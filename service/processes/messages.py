"""What travels between the service and a computing process: a JSON header, then raw bytes."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson

from service.errors import Refusal
from service.pipeline import write_json

Header = dict[str, Any]
SIZES = struct.Struct("<QQ")


class Reply(NamedTuple):
    status: int
    body: bytes  # JSON: the answer, or else the error
    dataset_keys: Sequence[str] = ()  # what the answer rests on

    @classmethod
    def refusing(cls, refusal: Refusal) -> "Reply":
        return cls(refusal.problem.status, write_json(refusal.problem))


def opening(header: Header, body_size: int = 0) -> bytes:
    """All of a message that comes before its body."""
    text = orjson.dumps(header)
    return SIZES.pack(len(text), body_size) + text
