"""Around every request: its id, its key and that key's share, its log line and its metrics."""

import asyncio
import logging
import os
import re
import time

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.computing.errors import Refusal, internal_error
from service.serving.http.access import Access
from service.serving.http.budgets import Budget
from service.serving.http.metrics import Metrics
from service.serving.http.replies import refuse
from service.serving.logs import log_request
from service.serving.processes.messages import Header

logger = logging.getLogger(__name__)

_PLAIN_ID = re.compile(rb"[\w.:-]{1,128}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}


def owner_of(request: Request) -> str:
    owner: str = request.scope["owner"]
    return owner


def task_for(request: Request, name: str, **fields: object) -> Header:
    """A task for a computing process, on behalf of this request."""
    return {"name": name, "owner": owner_of(request), "request_id": request.scope["request_id"], **fields}


def wants_fresh(request: Request) -> bool:
    return "no-cache" in request.headers.get("cache-control", "").lower()


def _place_under_root(scope: Scope) -> str:
    """Gives the path that the routes see. A proxy may strip the root path or leave it, and ASGI wants it."""
    root: str = scope["root_path"]
    path: str = scope["path"]
    if root and path.startswith(f"{root}/"):
        path = path.removeprefix(root)
    scope["path"], scope["route_path"] = root + path, path
    return path


class Gate:
    def __init__(self, app: ASGIApp, access: Access, metrics: Metrics, connections: Budget) -> None:
        self._app = app
        self._connections = connections
        self._access = access
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()
        headers = dict(scope["headers"])
        given_id = headers.get(b"x-request-id", b"")
        request_id = given_id.decode() if _PLAIN_ID.fullmatch(given_id) else os.urandom(8).hex()
        scope["request_id"] = request_id
        path = _place_under_root(scope)
        status = 0

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = [(b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")]
                if "owner" in scope:  # a proxy could not tell one key's replies from another's
                    marks.append((b"cache-control", b"no-store"))
                message["headers"] = [*message.get("headers", ()), *marks]
            await send(message)

        try:
            self._access.check_host(headers)
            if path.startswith("/v1/"):
                scope["owner"] = await self._access.owner(headers, scope["method"], path)
                await self._serve_within_share(scope, receive, send_marked)
            else:
                await self._app(scope, receive, send_marked)
        except Refusal as refusal:
            await refuse(refusal)(scope, receive, send_marked)
        except asyncio.CancelledError:  # the server's time to stop has run out
            if not status:
                stopping = Refusal("unavailable", "The server is stopping. Send the request again.")
                await refuse(stopping)(scope, receive, send_marked)
        except Exception:
            logger.exception("A request failed", extra={"request_id": request_id})
            if not status:
                await refuse(internal_error(request_id))(scope, receive, send_marked)
        self._record(scope, status, time.perf_counter() - started)

    async def _serve_within_share(self, scope: Scope, receive: Receive, send: Send) -> None:
        """A connection that awaits a reply never makes way, and any number can join one slow solve."""
        owner = scope["owner"]
        if not self._connections.fits(owner, 1):
            raise Refusal("overloaded", "Too many of your requests are in progress. Try again shortly.")
        self._connections.take(owner, 1)
        try:
            await self._app(scope, receive, send)
        finally:
            self._connections.give_back(owner, 1)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern stands for the path, and nothing that a client wrote is recorded but its id.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._metrics.count_request(method, route, status, seconds)
        log_request(
            request_id=scope["request_id"],
            method=method,
            route=route,
            status=status,
            seconds=round(seconds, 6),
        )
