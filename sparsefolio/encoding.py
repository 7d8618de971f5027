"""From what a caller passes to the JSON document that a route takes."""

import math
import os
from collections.abc import Mapping
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel

from api_schemas.data import Data
from api_schemas.datasets import Dataset, DatasetReturns, DatasetSummary
from sparsefolio.alignment import Packed, benchmark_returns, pack_data, per_scenario
from sparsefolio.errors import InvalidRequest, warn
from sparsefolio.exchange import Call, Steps, fetch
from sparsefolio.frames import as_frame, has_labels, one_column, require_distinct

_DATA_FIELDS = (*Data.model_fields, "scenarios")
_TAGGED_FIELDS = ("penalty", "objective", "loss", "selection", "tuning")


class Encoder:
    """Serves one call. Many requests that name one file or dataset share its upload and its dates."""

    def __init__(self) -> None:
        self._uploads: dict[tuple[str, str | None], Dataset] = {}
        self._periods: dict[str, tuple[list[str] | None, bool]] = {}

    def encode(self, kind: str, request: Mapping[str, Any] | BaseModel) -> Steps[bytes]:
        fields = _fields(request)
        if kind == "path" and fields.get("request") is not None:
            inner = _fields(fields["request"])
            fields["request"] = yield from self._problem(fields.get("kind", "optimize"), inner)
        else:
            fields = yield from self._problem(kind, fields)
        try:
            return orjson.dumps(_plain(fields, ""))
        except orjson.JSONEncodeError as error:
            raise InvalidRequest(f"The request cannot be written as JSON: {error}.") from None

    def _problem(self, kind: str, fields: dict[str, Any]) -> Steps[dict[str, Any]]:
        data = fields["data"] = yield from self._data(kind, fields)
        periods = pack_data(data)
        requests = [fields]
        if isinstance(fields.get("strategies"), Mapping):
            strategies = {name: _fields(strategy) for name, strategy in fields["strategies"].items()}
            for strategy in strategies.values():
                strategy["request"] = _fields(strategy.get("request", {}))
                requests.append(strategy["request"])
            fields["strategies"] = strategies
        for request in requests:
            for name in _TAGGED_FIELDS:
                if isinstance(request.get(name), str):
                    request[name] = {"type": request[name]}
            for name in ("exposure", "probabilities"):
                if has_labels(request.get(name)):
                    request[name] = per_scenario(request[name], periods, name)
            if has_labels(request.get("benchmark")):
                of_prices = data.get("prices") is not None
                if data.get("dataset") is not None:
                    periods, of_prices = yield from self._stored_periods(data)
                may_lack = data.get("missing") == "drop_periods"
                request["benchmark"] = benchmark_returns(request["benchmark"], periods, of_prices, may_lack)
        return fields

    def _data(self, kind: str, fields: dict[str, Any]) -> Steps[dict[str, Any]]:
        """Gathers `data` from its short forms, and uploads a file that it names."""
        given = fields.pop("data", None)
        if isinstance(given, DatasetSummary | str | os.PathLike):
            data: dict[str, Any] = {"dataset" if isinstance(given, DatasetSummary) else "file": given}
        elif given is None or isinstance(given, Mapping | BaseModel):
            data = _fields({} if given is None else given)
        else:
            data = {"scenarios" if kind == "hedge" else "returns": given}
        for name in _DATA_FIELDS:
            if (value := fields.pop(name, None)) is not None:
                if data.get(name) is not None:
                    raise InvalidRequest(f"{name} is given twice: on its own and as data.")
                data[name] = value
        for name in ("file", "prices", "returns", "scenarios"):
            if isinstance(data.get(name), str | os.PathLike):
                if kind == "hedge":
                    raise InvalidRequest("Scenarios are not read from a file here. Give a frame or an array.")
                if data.get("dataset") is not None:
                    raise InvalidRequest("Give one file or dataset, not two.")
                data["dataset"] = yield from self._stored(data.pop(name), None if name == "file" else name)
        if isinstance(data.get("dataset"), DatasetSummary):
            data["dataset"] = data["dataset"].id
        return data

    def _stored(self, path: str | os.PathLike[str], kind: str | None) -> Steps[Dataset]:
        key = os.fspath(path), kind
        if key not in self._uploads:
            self._uploads[key] = yield from upload(path, {"kind": kind})
        return self._uploads[key]

    def _stored_periods(self, data: dict[str, Any]) -> Steps[tuple[list[str] | None, bool]]:
        """The dates of the dataset's rows between `start` and `end`, and whether it holds prices."""
        id = data["dataset"]
        if id not in self._periods:
            dataset = yield from fetch(Call("GET", ("v1", "datasets", id)), Dataset)
            stored = yield from fetch(Call("GET", ("v1", "datasets", id, "returns")), DatasetReturns)
            first = [dataset.start] if dataset.kind == "prices" and dataset.start else []
            self._periods[id] = stored.dates and first + stored.dates, dataset.kind == "prices"
        dates, of_prices = self._periods[id]
        start, end = (_plain(data.get(name) or "", name) for name in ("start", "end"))
        return dates and [d for d in dates if d >= start[: len(d)] and d[: len(end)] <= end], of_prices


def upload(source: Any, hints: Mapping[str, Any]) -> Steps[Dataset]:
    query = {name: value for name, value in hints.items() if value is not None}
    if isinstance(source, str | os.PathLike):
        try:
            content = Path(source).expanduser().read_bytes()
        except (OSError, ValueError) as error:
            raise InvalidRequest(
                f"{os.fspath(source)[:300]}: {getattr(error, 'strerror', error)}."
            ) from error
    elif isinstance(source, bytes):
        content = source
    else:
        content = _as_file(source, query)
    call = Call("POST", ("v1", "datasets"), content, query, {"Content-Type": "application/octet-stream"})
    dataset = yield from fetch(call, Dataset)
    warn(dataset.warnings)
    return dataset


def _as_file(source: Any, query: dict[str, Any]) -> bytes:
    if query.get("kind") not in ("prices", "returns"):
        raise InvalidRequest('To upload a frame or an array, say kind="prices" or kind="returns".')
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


def _fields(value: Any) -> dict[str, Any]:
    """A copy that may be changed."""
    if isinstance(value, BaseModel):
        # A tag such as `type` may have a default, and must be sent all the same.
        return {name: v for name, v in value if name in value.model_fields_set or name in ("type", "kind")}
    if not isinstance(value, Mapping):
        raise InvalidRequest(f"Expected a dict of fields, not {type(value).__name__}.")
    return dict(value)


def _plain(value: Any, path: str) -> Any:
    """Only what JSON has. NaN would be written as null, which means "no limit", so it is refused."""
    if value is None or isinstance(value, str | int | Packed):
        return value
    if isinstance(value, float | np.floating | Decimal):
        if math.isfinite(value):
            return float(value)
        if math.isnan(value) and path.split(".")[-2:-1] == ["benchmark"]:
            return None
        raise InvalidRequest(f"{path[1:]} is {value}. Give a finite number, or None for no value.")
    if isinstance(value, Mapping | BaseModel):
        fields = _fields(value)
        keys = [str(key) for key in fields]
        require_distinct(keys, path[1:])
        return {key: _plain(v, f"{path}.{key}") for key, v in zip(keys, fields.values(), strict=True)}
    if isinstance(value, list | tuple | range):
        if all(type(item) is str for item in value):
            return list(value)
        return [_plain(item, f"{path}.{i}") for i, item in enumerate(value)]
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, date):
        at_midnight = isinstance(value, datetime) and value.time() == time()
        return value.isoformat()[: 10 if at_midnight else None]
    if has_labels(value) and not path.endswith((".assets", ".strengths", ".targets", ".sequence")):
        series = one_column(value, path[1:])
        numbers = series.values[:, 0].tolist()
        if series.rows is None:
            return _plain(numbers, path)
        require_distinct(series.rows, path[1:])
        return _plain(dict(zip(series.rows, numbers, strict=True)), path)
    for method in ("tolist", "to_list"):
        if hasattr(value, method):
            return _plain(getattr(value, method)(), path)
    raise InvalidRequest(f"{path[1:]} cannot be a {type(value).__name__}.")
