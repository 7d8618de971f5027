"""The OpenAPI document. Routes take and give raw bytes, so each states its models here."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from api_schemas.errors import STATUS_OF_CODE, ProblemDetails
from api_schemas.holdings import Holdings
from service.serving.http.replies import CSV, HTML, JSON, PROBLEM_JSON

if TYPE_CHECKING:
    from service.computing.kinds import Kind

Json = dict[str, Any]
Operation = tuple[str, str, Callable[..., Any], Json]  # method, path, endpoint, and what `describe` gives

_described: dict[tuple[type[BaseModel], JsonSchemaMode], None] = {}  # an ordered set

FRESH = {
    "name": "Cache-Control",
    "in": "header",
    "description": "`no-cache` computes the answer again, even if it is known.",
    "schema": {"type": "string"},
}


class HoldingsAnswer(Holdings):
    """What a statement or a fund's list of holdings contains. What it lacks is null."""


# The document has one namespace, and `Holdings` there is a way of tuning.
_PUBLISHED_AS: dict[type[BaseModel], type[BaseModel]] = {Holdings: HoldingsAnswer}


def _reference(model: type[BaseModel], mode: JsonSchemaMode = "validation") -> Json:
    model = _PUBLISHED_AS.get(model, model)
    _described[model, mode] = None
    return {"$ref": f"#/components/schemas/{model.__name__}"}


def describe(
    answers: Sequence[type[BaseModel]],
    errors: Sequence[int],
    status: int = 200,
    request: type[BaseModel] | None = None,
    **more: Any,
) -> Json:
    """Keyword arguments for a FastAPI route; `more` goes into its operation as it is."""
    responses: dict[int, Json] = {status: {"description": "Done."}}
    if answers:
        schemas = [_reference(answer) for answer in dict.fromkeys(answers)]
        responses[status] = {
            "description": answers[0].__doc__ if len(schemas) == 1 else "The direct call's answer.",
            "content": {JSON: {"schema": schemas[0] if len(schemas) == 1 else {"anyOf": schemas}}},
        }
    for error in errors:
        codes = ", ".join(f"`{code}`" for code, its_status in STATUS_OF_CODE.items() if its_status == error)
        responses[error] = {
            "description": codes,
            "content": {PROBLEM_JSON: {"schema": _reference(ProblemDetails)}},
        }
    if request:
        more["requestBody"] = {"required": True, "content": {JSON: {"schema": _reference(request)}}}
    return {"status_code": status, "responses": responses, "openapi_extra": more}


def document(app: FastAPI, kinds: Mapping[str, "Kind"], needs_key: bool) -> Json:
    spec = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=app.routes,
        tags=app.openapi_tags,
        servers=[{"url": app.root_path}] if app.root_path else None,
    )
    _, shared = models_json_schema(list(_described), ref_template="#/components/schemas/{model}")
    schemas = shared["$defs"]
    schemas["JobRequest"]["properties"]["kind"]["enum"] = list(kinds)
    _drop_optional_discriminators(schemas)
    _keep_request_fields_optional(schemas)
    spec["components"] = {"schemas": schemas}
    _add_examples(spec["paths"], kinds)
    _add_text_forms(spec["paths"], kinds)
    for path, operations in spec["paths"].items():
        for operation in operations.values():
            # FastAPI assumes its own validation errors wherever there is a parameter.
            if JSON in operation["responses"].get("422", {}).get("content", {}):
                del operation["responses"]["422"]
            if needs_key and path.startswith("/v1/"):
                operation["security"] = [{"key": []}]
    if needs_key:
        spec["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    return spec


def _drop_optional_discriminators(schemas: Json) -> None:
    """OpenAPI takes a discriminator to be required, but `objective.type` and `tuning.type` have defaults."""
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            for union in (node for node in (field, *field.get("anyOf", ())) if "discriminator" in node):
                members = (schemas[member["$ref"].rpartition("/")[2]] for member in union["oneOf"])
                tag = union["discriminator"]["propertyName"]
                if any(tag not in member.get("required", ()) for member in members):
                    del union["discriminator"]


def _keep_request_fields_optional(schemas: Json) -> None:
    """openapi-typescript takes a field with a `default` to be always there, which holds for answers only."""
    for schema in schemas.values():
        if schema.get("additionalProperties") is not False:  # only requests refuse unknown fields
            continue
        for field in schema["properties"].values():
            if "default" in field:
                default = field["x-default"] = field.pop("default")
                if not isinstance(default, dict | None):
                    said = field.get("description", "")
                    field["description"] = f"{said} Default: `{json.dumps(default)}`.".lstrip()


def _add_text_forms(paths: Json, kinds: Mapping[str, "Kind"]) -> None:
    job_result = paths["/v1/jobs/{id}/result"]["get"]
    calls = {name: paths[f"/v1/{name}"]["post"] for name in kinds}
    for media, names, what in (
        (HTML, calls, "the answer as a page with charts"),
        (CSV, calls.keys() & {"rebalance"}, "a rebalance's order ticket, sales first"),
    ):
        schema = {"type": "string", "description": f"With `Accept: {media}`: {what}."}
        for operation in (job_result, *(calls[name] for name in names)):
            operation["responses"]["200"]["content"][media] = {"schema": schema}


def _add_examples(paths: Json, kinds: Mapping[str, "Kind"]) -> None:
    """Added last, because FastAPI would strip their nulls."""
    jobs = [{"kind": name, "request": kind.example} for name, kind in kinds.items()]
    examples = {name: kind.example for name, kind in kinds.items()}
    for name, example in (examples | {"jobs": jobs[0], "batches": {"jobs": jobs[:2]}}).items():
        paths[f"/v1/{name}"]["post"]["requestBody"]["content"][JSON]["example"] = example
