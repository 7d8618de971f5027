"""From what a caller passes to the JSON document that a route takes."""

import os
from collections.abc import Mapping
from typing import Any

import orjson
from pydantic import BaseModel

from api_schemas.data import Data
from api_schemas.datasets import Dataset, DatasetReturns, DatasetSummary
from sparsefolio.alignment import benchmark_returns, pack_data, per_scenario
from sparsefolio.errors import InvalidRequest
from sparsefolio.exchange import Call, Steps, fetch
from sparsefolio.frames import has_labels
from sparsefolio.plain_values import fields_of, plain
from sparsefolio.uploading import upload

_DATA_FIELDS = (*Data.model_fields, "scenarios")
_TAGGED_FIELDS = ("penalty", "objective", "loss", "selection", "tuning")


class Encoder:
    """Serves one call. Many requests that name one file or dataset share its upload and its dates."""

    def __init__(self) -> None:
        self._uploads: dict[tuple[str, str | None], Dataset] = {}
        self._periods: dict[str, tuple[list[str] | None, bool]] = {}

    def encode(self, kind: str, request: Mapping[str, Any] | BaseModel) -> Steps[bytes]:
        fields = fields_of(request)
        if kind == "path" and fields.get("request") is not None:
            inner = fields_of(fields["request"])
            fields["request"] = yield from self._problem(fields.get("kind", "optimize"), inner)
        else:
            fields = yield from self._problem(kind, fields)
        try:
            return orjson.dumps(plain(fields, ""))
        except orjson.JSONEncodeError as error:
            raise InvalidRequest(f"The request cannot be written as JSON: {error}.") from None

    def _problem(self, kind: str, fields: dict[str, Any]) -> Steps[dict[str, Any]]:
        data = fields["data"] = yield from self._data(kind, fields)
        periods = pack_data(data)
        if not data and kind in ("optimize", "rebalance"):  # the caller's own target weights need none
            del fields["data"]
        requests = [fields]
        if isinstance(fields.get("strategies"), Mapping):
            strategies = {name: fields_of(strategy) for name, strategy in fields["strategies"].items()}
            for strategy in strategies.values():
                strategy["request"] = fields_of(strategy.get("request", {}))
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
            data = fields_of({} if given is None else given)
        else:
            data = {"scenarios" if kind == "hedge" else "returns": given}
        for name in _DATA_FIELDS:
            if (value := fields.pop(name, None)) is not None:
                if data.get(name) is not None:
                    raise InvalidRequest(f"{name} is given twice: on its own and as data.")
                data[name] = value
        for name in ("file", "prices", "returns", "covariance", "scenarios"):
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
        start, end = (plain(data.get(name) or "", name) for name in ("start", "end"))
        return dates and [d for d in dates if d >= start[: len(d)] and d[: len(end)] <= end], of_prices
