"""HTTP replies, made from JSON that is already written."""

from collections.abc import Mapping

from pydantic import BaseModel
from starlette.requests import Request
from starlette.responses import Response

from service.computing.errors import Refusal
from service.computing.pipeline import write_json
from service.serving.http.departures import while_connected
from service.serving.http.negotiation import prefers_html
from service.serving.http.resources import resources_of
from service.serving.reply import Reply

HTML = "text/html"
JSON = "application/json"
PROBLEM_JSON = "application/problem+json"
_HEADERS_OF_STATUS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "2"},
}


def respond(reply: Reply, headers: Mapping[str, str] | None = None) -> Response:
    if reply.status < 400:
        return Response(reply.body, reply.status, headers, JSON)
    headers = {**_HEADERS_OF_STATUS.get(reply.status, {}), **(headers or {})}
    return Response(reply.body, reply.status, headers, PROBLEM_JSON)


async def respond_with_answer(
    request: Request, kind: str, reply: Reply, headers: Mapping[str, str] | None = None
) -> Response:
    """Every outcome of a kind of request leaves through here, from a direct call or as a job's result."""
    headers = {**(headers or {}), "Vary": "Accept"}
    if reply.status == 200 and prefers_html(",".join(request.headers.getlist("accept"))):
        resources = resources_of(request)
        task = {"name": "report", "kind": kind} | {key: request.scope[key] for key in ("owner", "request_id")}
        drawing = resources.clerks.run(task, [reply.body], resources.settings.upload_seconds)
        reply = await while_connected(request, drawing)
        if reply.status == 200:
            return Response(reply.body, 200, headers, HTML)
    return respond(reply, headers)


def respond_with_model(
    model: BaseModel, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return respond(Reply(status, write_json(model)), headers)


def refuse(refusal: Refusal, headers: Mapping[str, str] | None = None) -> Response:
    return respond(Reply.refusing(refusal), headers)
