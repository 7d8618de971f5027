"""From a request's bytes to its answer's bytes: the one path of routes, jobs and the command line.

Each function raises `Refusal` where there is no answer.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from service.computing.context import Context
from service.computing.documents import read_json
from service.computing.errors import invalid_request
from service.computing.limits import Limits
from service.computing.validation import suggestion, validate

if TYPE_CHECKING:
    from service.computing.kinds import Kind


def find_kind(kinds: Mapping[str, "Kind"], name: str) -> "Kind":
    if name not in kinds:
        raise invalid_request("kind", f"kind: {name!r} is unknown; {suggestion(name, kinds)}")
    return kinds[name]


def read_request(kind: "Kind", body: bytes, limits: Limits) -> Any:
    return validate(kind.request, read_json(body, limits))


def write_json(model: BaseModel) -> bytes:
    return model.__pydantic_serializer__.to_json(model, by_alias=True)


def answer(kind: "Kind", body: bytes, context: Context) -> bytes:
    return write_json(kind.compute(read_request(kind, body, context.limits), context))
