"""HTTP replies, made from JSON that is already written."""

import asyncio
from collections.abc import Mapping

from pydantic import BaseModel
from starlette.requests import Request
from starlette.responses import Response

from api_schemas.answers import Orders
from api_schemas.tickets import order_ticket
from service.computing.errors import Refusal, invalid_request
from service.computing.pipeline import write_json
from service.serving.http.departures import while_connected
from service.serving.http.negotiation import preferred_text
from service.serving.http.resources import resources_of
from service.serving.reply import Reply

CSV = "text/csv"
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
    accept = ",".join(request.headers.getlist("accept"))
    media = preferred_text(accept, (HTML, CSV) if kind == "rebalance" else (HTML,))
    if reply.status == 200 and media == CSV:
        return await asyncio.to_thread(_respond_with_ticket, reply.body, headers)
    if reply.status == 200 and media == HTML:
        resources = resources_of(request)
        task = {"name": "report", "kind": kind} | {key: request.scope[key] for key in ("owner", "request_id")}
        drawing = resources.clerks.run(task, [reply.body], resources.settings.upload_seconds)
        reply = await while_connected(request, drawing)
        if reply.status == 200:
            return Response(reply.body, 200, headers, HTML)
    return respond(reply, headers)


class _WithOrders(BaseModel):
    """All that a ticket needs of a rebalance's answer."""

    orders: Orders | None = None


def _respond_with_ticket(answer: bytes, headers: Mapping[str, str]) -> Response:
    if (orders := _WithOrders.model_validate_json(answer).orders) is None:
        detail = "Accept: text/csv asks for an order ticket, which needs account or orders in the request."
        return refuse(invalid_request("Accept", detail), headers)
    headers = {**headers, "Content-Disposition": 'attachment; filename="orders.csv"'}
    return Response(order_ticket(orders.orders), 200, headers, CSV)


def respond_with_model(
    model: BaseModel, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return respond(Reply(status, write_json(model)), headers)


def refuse(refusal: Refusal, headers: Mapping[str, str] | None = None) -> Response:
    return respond(Reply.refusing(refusal), headers)
