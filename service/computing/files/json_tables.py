"""Tables in JSON: records, JSON Lines, pandas' orientations, and this API's own history."""

import json
import re
from collections import Counter
from typing import Any

from api_schemas.data import Data
from service.computing import documents
from service.computing.errors import Refusal, invalid_data
from service.computing.files.grid import Grid, check_size, grid_of, shown
from service.computing.limits import Limits
from service.computing.validation import validate

Rows = list[list[Any]]
_SPACE = re.compile(r"\s*")


def looks_like_json(text: str) -> bool:
    return re.match(r"""\s*(```\w*\s*|//.*\s*)?(\{\s*["}']|\[\s*[\[{\]])""", text[:1000]) is not None


def read_json(text: str, limits: Limits, holdings: bool = False) -> Grid:
    if (model := _risk_model(text, limits)) is not None:
        return Grid([], risk_model=model, facts={"format": "json"})
    check_size(text.count("[") + text.count("{"), text.count(","), limits)
    try:
        document = _parse(text)
        grid = grid_of((holdings and _by_name(document)) or _rows(document, limits))
    except json.JSONDecodeError as error:
        raise invalid_data(
            "file", f"The JSON is not valid at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    except (RecursionError, ValueError):
        raise _not_a_table() from None
    if isinstance(document, dict) and isinstance(document.get("assets"), list):
        grid.kind = next((kind for kind in ("returns", "prices") if _all(list, document.get(kind))), None)
    # An escape can spell half a character, which no answer could carry.
    if "\\u" in text:
        grid.lines = [line.encode(errors="replace").decode() for line in grid.lines]
    grid.facts["format"] = "json"
    return grid


def _risk_model(text: str, limits: Limits) -> Data | None:
    """This API's `data` with a covariance or a factor model, alone or as a request's one field."""
    if not re.match(r"\s*\{", text) or not re.search(r'"(?:covariance|factor_model)"\s*:\s*[\[{]', text):
        return None
    document = documents.read_json(text.encode(), limits)
    if isinstance(document, dict) and list(document) == ["data"]:
        document = document["data"]
    if not isinstance(document, dict) or not {"covariance", "factor_model"} & set(document):
        return None
    data = validate(Data, document, ("data",))
    return None if data.covariance is None and data.factor_model is None else data


def _parse(text: str) -> Any:
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    if fence := re.match(r"\s*```\w*", text):
        text = text[fence.end() :].rstrip().removesuffix("```")
    found, position = [], 0
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        document, position = decoder.raw_decode(text, space.end())
        found.append(document)
    return found[0] if len(found) == 1 else found


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise invalid_data("file", f"The key {shown(key)} appears twice in one JSON object. Keep one.")
    return found


def _all(kind: type, values: Any) -> bool:
    return isinstance(values, list) and bool(values) and all(isinstance(value, kind) for value in values)


def _rows(document: Any, limits: Limits) -> Rows:
    if _all(dict, document):
        names = list(dict.fromkeys(key for record in document for key in record))
        check_size(len(document), len(document) * len(names), limits)
        return [names, *([record.get(name) for name in names] for record in document)]
    if _all(list, document):
        return list(document)
    if not isinstance(document, dict):
        raise _not_a_table()
    for names_key, dates_key, body_key in (
        ("columns", "index", "data"),
        ("assets", "dates", "returns"),
        ("assets", "dates", "prices"),
    ):
        if isinstance(document.get(names_key), list) and _all(list, document.get(body_key)):
            return _labelled(document[names_key], document.get(dates_key), document[body_key])
    values = list(document.values())
    if "schema" in document and "data" in document:
        return _rows(document["data"], limits)
    if _all(dict, values) and not any(isinstance(v, list | dict) for inner in values for v in inner.values()):
        # Dates come out across the top for one of the two nestings, and are turned later like any such table.
        return _rows([{"": key} | inner for key, inner in document.items()], limits)
    if len(values) > 1 and all(_all(dict, value) for value in values):
        return _rows([{"ticker": key} | record for key in document for record in document[key]], limits)
    if _all(list, values) and not any(isinstance(v, list | dict) for inner in values for v in inner):
        for key, column in document.items():
            if len(column) != len(values[0]):
                raise invalid_data(
                    "file", f"{shown(key)} has {len(column)} values, but the first list has {len(values[0])}."
                )
        return [list(document), *map(list, zip(*values, strict=True))]
    nested = [value for value in values if _all(dict, value) or _all(list, value)]
    nested = nested or [
        value
        for value in values
        if isinstance(value, dict) and any(isinstance(inner, list | dict) for inner in value.values())
    ]
    if len(nested) != 1:
        raise _not_a_table()
    return _rows(nested[0], limits)


def _by_name(document: Any) -> Rows | None:
    """A value for each asset: a saved Series, or an earlier answer's weights."""
    if not isinstance(document, dict):
        return None
    if isinstance(document.get("weights"), dict) and "asset" not in document:
        return [["asset", "weight"], *map(list, document["weights"].items())]
    index, data = document.get("index"), document.get("data")
    if isinstance(index, list) and isinstance(data, list) and "columns" not in document:
        return [["asset", document.get("name")], *map(list, zip(index, data, strict=True))]
    if any(isinstance(value, list | dict) for value in document.values()):
        return None
    return [["asset", ""], *map(list, document.items())]


def _labelled(names: list[Any], dates: Any, body: Rows) -> Rows:
    if dates is None:
        return [names, *body]
    if not isinstance(dates, list) or len(dates) != len(body):
        raise invalid_data("file", f"The JSON has {len(body)} rows of values, but not as many dates.")
    return [["", *names], *([date, *row] for date, row in zip(dates, body, strict=True))]


def _not_a_table() -> Refusal:
    return invalid_data(
        "file",
        'The JSON holds no table. Send a list of records, as in [{"date": "2024-01-31", "AAA": 12.5}].',
    )
