"""Validation of a JSON document, with faults told in the document's own terms."""

import difflib
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from api_schemas.errors import FieldError
from service.computing.errors import Refusal

Model = TypeVar("Model", bound=BaseModel)
Location = tuple[str | int, ...]
Models = list[type[BaseModel]]

_FAULTS_LISTED = 20
_FAULTS_IN_DETAIL = 3
_FAULTS_READ = 100_000
_LONGEST_TEXT = 500
_OPPOSITES = (
    ("min", "max"),
    ("buy", "sell"),
    ("long", "short"),
    ("start", "end"),
    ("l1", "l2"),
    ("above", "below"),
)
_TAG_FIELDS = ("type", "kind")
_JSON_WORDING = {
    "missing": "this field is required",
    "model_type": "should be an object",
    "model_attributes_type": "should be an object",
    "dict_type": "should be an object",
    "list_type": "should be a list",
    "float_type": "should be a number",
    "int_type": "should be a whole number, written without a decimal point",
    "bool_type": "should be true or false",
    "string_type": "should be a string",
}


def validate(model: type[Model], document: object, within: Location = ()) -> Model:
    """`within` is the path to `document`, if it is part of a larger body."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        if error.error_count() > _FAULTS_READ:
            detail = f"{error.error_count():,} values have the wrong type. Numbers go without quotes."
            raise Refusal("invalid_request", detail) from None
        faults = error.errors(include_url=False)
    # A misspelt field explains the missing one, so it comes first.
    faults.sort(key=lambda fault: fault["type"] != "extra_forbidden")
    messages: dict[Location, list[str]] = {}
    for fault in faults[: 5 * _FAULTS_LISTED]:
        location, message = _explain(fault, model, document)
        messages.setdefault(within + location, []).append(message[:_LONGEST_TEXT])
    # Each member of a union reports its own failure; the one that got furthest is the one that was meant.
    enclosing = {location[:end] for location in messages for end in range(len(location))}
    raise field_faults(
        FieldError(loc=list(location), message=", or ".join(dict.fromkeys(texts)))
        for location, texts in messages.items()
        if location not in enclosing
    )


def field_faults(faults: Iterable[FieldError]) -> Refusal:
    errors = list(faults)
    sentences = [
        f"{'.'.join(map(str, error.loc)) or 'The body'}: {error.message}"
        for error in errors[:_FAULTS_IN_DETAIL]
    ]
    if len(errors) > _FAULTS_IN_DETAIL:
        sentences.append("More faults are listed under errors")
    detail = " ".join(text if text.endswith((".", "?")) else f"{text}." for text in sentences)
    return Refusal("invalid_request", detail, errors[:_FAULTS_LISTED])


def suggestion(name: str, known: Iterable[str]) -> str:
    """The nearest of the known names, or else all of them."""
    names = list(dict.fromkeys(known))
    name = name[:_LONGEST_TEXT].lower()
    close = difflib.get_close_matches(name, names, n=1)
    if close and _are_opposite(name, close[0]):
        return "only its opposite exists; /docs lists the choices"
    return f"did you mean {close[0]}?" if close else f"choose from {', '.join(names)}"


def _are_opposite(first: str, second: str) -> bool:
    def sides(name: str) -> list[set[str]]:
        return [{word for word in pair if word in name} for pair in _OPPOSITES]

    return any(
        ours and theirs and not ours & theirs
        for ours, theirs in zip(sides(first), sides(second), strict=True)
    )


def _explain(fault: ErrorDetails, model: type[BaseModel], document: object) -> tuple[Location, str]:
    location, models, outer = _locate(fault, model, document)
    context = fault.get("ctx", {})
    match fault["type"]:
        case "missing":
            return location, ", or else ".join([_JSON_WORDING["missing"], *context.get("others", ())])
        case "extra_forbidden":
            return location, _unknown_field(str(fault["loc"][-1]), models, outer)
        case "union_tag_not_found":
            return (*location, context["discriminator"].strip("'")), _JSON_WORDING["missing"]
        case "union_tag_invalid":
            tags = context["expected_tags"].replace("'", "").split(", ")
            message = f"{context['tag'][:80]!r} is unknown; {suggestion(context['tag'], tags)}"
            return (*location, context["discriminator"].strip("'")), message
    if hint := _hint(location, fault):
        return location, hint
    message = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return location, _JSON_WORDING.get(fault["type"], message)


def _hint(location: Location, fault: ErrorDetails) -> str | None:
    """For a value whose shape tells what was meant."""
    match location, fault["input"]:
        case (*_, "benchmark"), dict():
            return "should be a column's name or a list of returns; weights go in benchmark_weights"
        case (*_, "labels", str()), list():
            return 'labels gives each asset its sector, as in {"ALFA": "tech"}, not each sector its assets'
    return None


def _locate(fault: ErrorDetails, model: type[BaseModel], document: object) -> tuple[Location, Models, Models]:
    """The fault's path without union members' names, the models that may hold its end, and their holders."""
    path: list[str | int] = []
    node: Any = document
    models: Models = [model]
    outer: Models = []
    tag_seen = False
    for position, part in enumerate(fault["loc"], start=1):
        if position == len(fault["loc"]) and fault["type"] in ("missing", "extra_forbidden"):
            return (*path, part[:_LONGEST_TEXT] if isinstance(part, str) else part), models, outer
        if isinstance(node, dict) and not tag_seen and any(node.get(tag) == part for tag in _TAG_FIELDS):
            tag_seen = True
            models = [m for m in models if _has_tag(m, part)] or models
        elif (isinstance(node, dict) and part in node) or (isinstance(node, list) and isinstance(part, int)):
            path.append(part)
            node, tag_seen = node[part], False  # type: ignore[index]
            fields = [m.model_fields[str(part)] for m in models if part in m.model_fields]
            if fields:
                outer, models = models, [inner for field in fields for inner in _models_in(field.annotation)]
    return tuple(path), models, outer


def _has_tag(model: type[BaseModel], tag: str | int) -> bool:
    fields = model.model_fields
    return any(tag in get_args(fields[name].annotation) for name in _TAG_FIELDS if name in fields)


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _unknown_field(name: str, models: Models, outer: Models) -> str:
    if any(name in model.model_fields for model in outer):
        return f"unknown field here; {name} belongs one level up"
    fields = {known: field for model in models for known, field in model.model_fields.items()}
    for known, field in fields.items():
        if any(name in inner.model_fields for inner in _models_in(field.annotation)):
            return f"unknown field; did you mean {known}.{name}?"
    for known, field in fields.items():
        for holder in _models_in(field.annotation):
            if (body := holder.model_fields.get("request")) and any(
                name in inner.model_fields for inner in _models_in(body.annotation)
            ):
                return f"unknown field here; {name} belongs in the request of each of the {known}"
    return f"unknown field; {suggestion(name, fields)}" if fields else "unknown field"
