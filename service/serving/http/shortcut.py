"""The busiest routes, served without FastAPI's search for a route and its arguments."""

from collections.abc import Sequence

from fastapi.routing import APIRoute
from starlette.requests import Request
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from service.serving.http import failures


class BareRoute(APIRoute):
    """Its path is fixed, and its endpoint takes only the request and gives a response."""


class Shortcut:
    def __init__(self, app: ASGIApp, routes: Sequence[BaseRoute]) -> None:
        self._app = app
        bare = [route for route in routes if isinstance(route, BareRoute)]
        self._routes = {(method, route.path): route for route in bare for method in route.methods or ()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not (route := self._routes.get((scope["method"], scope["route_path"]))):
            await self._app(scope, receive, send)
            return
        scope["route"], request = route, Request(scope, receive)
        try:
            response = await route.endpoint(request)
        except failures.EXPECTED as failure:
            response = await failures.respond_to(request, failure)
        await response(scope, receive, send)
