"""Sends files, and frames and risk models as files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import orjson
from pydantic import BaseModel

from api_schemas.datasets import Dataset
from api_schemas.holdings import Holdings
from sparsefolio.alignment import pack_data
from sparsefolio.errors import InvalidRequest, warn
from sparsefolio.exchange import Call, Steps, fetch
from sparsefolio.frames import as_frame
from sparsefolio.plain_values import fields_of, plain

Read = TypeVar("Read", bound=Dataset | Holdings)


def upload(source: Any, hints: Mapping[str, Any]) -> Steps[Dataset]:
    query = {name: value for name, value in hints.items() if value is not None}
    content = content_of(source) if isinstance(source, str | os.PathLike | bytes) else _as_file(source, query)
    return (yield from send("datasets", content, query, Dataset))


def send(route: str, content: bytes, hints: Mapping[str, Any], answer: type[Read]) -> Steps[Read]:
    query = {name: value for name, value in hints.items() if value is not None}
    call = Call("POST", ("v1", route), content, query, {"Content-Type": "application/octet-stream"})
    found = yield from fetch(call, answer)
    warn(found.warnings)
    return found


def content_of(source: object) -> bytes:
    if isinstance(source, bytes):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InvalidRequest(f"Expected a file's path or its bytes, not {type(source).__name__}.")
    try:
        return Path(source).expanduser().read_bytes()
    except (OSError, ValueError) as error:
        raise InvalidRequest(f"{os.fspath(source)[:300]}: {getattr(error, 'strerror', error)}.") from error


def _as_file(source: Any, query: dict[str, Any]) -> bytes:
    if isinstance(source, Mapping | BaseModel):
        return _as_risk_model(fields_of(source))
    if query.get("kind") == "covariance":
        return _as_risk_model({"covariance": source})
    if query.get("kind") not in ("prices", "returns"):
        raise InvalidRequest('To upload a frame or an array, say kind="prices", "returns" or "covariance".')
    frame = as_frame(source, query["kind"])
    if np.isinf(frame.values).any():
        raise InvalidRequest(f"The {query['kind']} hold an infinite value. Use NaN for a missing one.")
    query.setdefault("layout", "wide")
    if query["kind"] == "returns":
        query.setdefault("unit", "fraction")
    document = {
        "assets": frame.columns or [f"asset_{i}" for i in range(frame.values.shape[1])],
        "dates": None if frame.counted else frame.rows,
        query["kind"]: np.ascontiguousarray(frame.values),
    }
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def _as_risk_model(data: dict[str, Any]) -> bytes:
    if data.get("covariance") is None and data.get("factor_model") is None:
        raise InvalidRequest(
            "To upload a dict, give it a covariance or a factor_model. A history goes as a frame."
        )
    pack_data(data)
    return orjson.dumps(plain(data, ".data"))
