"""Every failure inside a route, as a problem document."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from redis.exceptions import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from api_schemas.errors import FieldError
from service.computing.errors import Refusal
from service.computing.validation import field_faults, suggestion
from service.serving.http.replies import refuse
from service.serving.processes.pool import ProcessDiedError
from service.serving.storage.connection import store_refusal

_CLIENT_GONE = 499  # seen only in the log and the metrics
EXPECTED = Refusal, RedisError, ProcessDiedError, ClientDisconnect, RequestValidationError, HTTPException


def add_handlers(app: FastAPI) -> None:
    for failure in EXPECTED:
        app.add_exception_handler(failure, respond_to)


async def respond_to(request: Request, error: Exception) -> Response:
    match error:
        case Refusal():
            return refuse(error)
        case RedisError():
            return refuse(store_refusal(error))
        case ProcessDiedError():
            detail = "The process computing this died, perhaps for lack of memory. Try again, or send less."
            return refuse(Refusal("unavailable", detail))
        case ClientDisconnect():
            return Response(status_code=_CLIENT_GONE)
        case RequestValidationError():
            return refuse(_parameter_faults(request, error))
        case HTTPException(status_code=405):
            return _wrong_method(request)
    paths = [route.path for route in _routes(request) if route.include_in_schema]
    path = request.scope["route_path"]
    return refuse(Refusal("not_found", f"There is no route {path[:80]!r}; {suggestion(path, paths)}"))


def _routes(request: Request) -> list[APIRoute]:
    return [route for route in request.app.routes if isinstance(route, APIRoute)]


def _wrong_method(request: Request) -> Response:
    routes = [route for route in _routes(request) if route.path_regex.match(request.scope["route_path"])]
    allowed = ", ".join(sorted({method for route in routes for method in route.methods or ()})) or "GET"
    detail = f"This route takes {allowed}, not {request.method}."
    return refuse(Refusal("method_not_allowed", detail), {"Allow": allowed})


def _parameter_faults(request: Request, error: RequestValidationError) -> Refusal:
    operation = request.app.openapi()["paths"][request.scope["route"].path][request.method.lower()]
    known = [parameter["name"] for parameter in operation["parameters"] if parameter["in"] == "query"]
    return field_faults(
        FieldError(
            loc=list(fault["loc"][1:]),
            message=f"unknown option; {suggestion(fault['loc'][-1], known)}"
            if fault["type"] == "extra_forbidden"
            else fault["msg"].removeprefix("Input "),
        )
        for fault in error.errors()
    )
