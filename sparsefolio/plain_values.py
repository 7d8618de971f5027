"""A caller's values as those that JSON has."""

import math
from collections.abc import Collection, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from os import PathLike
from typing import Any

import numpy as np
from pydantic import BaseModel

from api_schemas.holdings import Holdings
from sparsefolio.alignment import Packed
from sparsefolio.errors import InvalidRequest
from sparsefolio.frames import has_labels, one_column, require_distinct, text_by_label

# Fields for which a series gives its values, without its labels.
_LISTS = (".assets", ".strengths", ".targets", ".sequence", ".frozen", ".relax", ".factors")
_HOLDINGS = (".account", ".current", ".benchmark_weights")


def fields_of(value: Any) -> dict[str, Any]:
    """A copy that may be changed."""
    if isinstance(value, BaseModel):
        # A tag such as `type` may have a default, and must be sent all the same.
        return {name: v for name, v in value if name in value.model_fields_set or name in ("type", "kind")}
    if not isinstance(value, Mapping):
        raise InvalidRequest(f"Expected a dict of fields, not {type(value).__name__}.")
    return dict(value)


def plain(value: Any, path: str) -> Any:
    """Only what JSON has. NaN would be written as null, which means "no limit", so it is refused."""
    if isinstance(value, str | PathLike) and path.removeprefix(".request") in _HOLDINGS:
        raise InvalidRequest(f"{path[1:]} cannot be text. For a file, give client.read_holdings(path).")
    if value is None or isinstance(value, str | int | Packed):
        return value
    if isinstance(value, float | np.floating | Decimal):
        if math.isfinite(value):
            return float(value)
        if math.isnan(value) and path.split(".")[-2:-1] == ["benchmark"]:
            return None
        raise InvalidRequest(f"{path[1:]} is {value}. Give a finite number, or None for no value.")
    if isinstance(value, Holdings):
        return plain(_part_of(value, path), path)
    if isinstance(value, Mapping | BaseModel):
        fields = fields_of(value)
        keys = [str(key) for key in fields]
        require_distinct(keys, path[1:])
        if _are_finite_floats(fields.values()):
            return dict(zip(keys, fields.values(), strict=True))
        return {key: plain(v, f"{path}.{key}") for key, v in zip(keys, fields.values(), strict=True)}
    if isinstance(value, list | tuple | range | set | frozenset):
        value = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        if set(map(type, value)) == {str} or _are_finite_floats(value):
            return list(value)
        return [plain(item, f"{path}.{i}") for i, item in enumerate(value)]
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, date):
        at_midnight = isinstance(value, datetime) and value.time() == time()
        return value.isoformat()[: 10 if at_midnight else None]
    if has_labels(value) and path.endswith(".labels"):
        return text_by_label(value, path[1:])
    if has_labels(value) and not path.endswith(_LISTS):
        series = one_column(value, path[1:])
        numbers = series.values[:, 0].tolist()
        if path.endswith(".max_holdings"):
            numbers = [int(number) if number.is_integer() else number for number in numbers]
        if series.rows is None:
            return plain(numbers, path)
        require_distinct(series.rows, path[1:])
        return plain(dict(zip(series.rows, numbers, strict=True)), path)
    for method in ("tolist", "to_list"):
        if hasattr(value, method):
            return plain(getattr(value, method)(), path)
    raise InvalidRequest(f"{path[1:]} cannot be a {type(value).__name__}.")


def _are_finite_floats(values: Collection[Any]) -> bool:
    """At once: a vector of thousands, taken entry by entry, costs more than its solve."""
    return set(map(type, values)) == {float} and math.isfinite(sum(values))


def _part_of(holdings: Holdings, path: str) -> Any:
    """What a field takes from a holdings file."""
    name = path.rpartition(".")[2]
    part = {"account": "shares", "shares": "shares", "prices": "prices", "labels": "sectors"}.get(
        name, "weights"
    )
    if getattr(holdings, part) is None:
        raise InvalidRequest(f"{path[1:]} needs {part}, and the holdings file has none.")
    if name != "account":
        return getattr(holdings, part)
    if lacking := [
        a for a, weight in (holdings.weights or {}).items() if weight and a not in (holdings.shares or ())
    ]:
        raise InvalidRequest(f"The holdings file has a value but no quantity for {lacking[0]!r}.")
    return holdings.model_dump(include={"shares", "cash", "prices"}, exclude_none=True)
