"""A route for each kind of request."""

from collections.abc import Awaitable, Callable, Mapping
from typing import TYPE_CHECKING

from fastapi import APIRouter, Request, Response

from service.serving.http.gate import task_for, wants_fresh
from service.serving.http.openapi import FRESH, describe
from service.serving.http.replies import respond_with_answer
from service.serving.http.resources import resources_of
from service.serving.http.shortcut import BareRoute

if TYPE_CHECKING:
    from service.computing.kinds import Kind


def add_routes(router: APIRouter, kinds: Mapping[str, "Kind"]) -> None:
    for name, kind in kinds.items():
        router.add_api_route(
            f"/v1/{name}",
            _endpoint(name),
            methods=["POST"],
            name=name,
            route_class_override=BareRoute,
            summary=kind.summary,
            description=kind.request.__doc__,
            tags=["Portfolios"],
            **describe(
                [kind.answer], [400, 401, 404, 413, 422, 429, 503], request=kind.request, parameters=[FRESH]
            ),
        )


def _endpoint(kind: str) -> Callable[[Request], Awaitable[Response]]:
    async def call(request: Request) -> Response:
        resources = resources_of(request)
        task = task_for(request, "solve", kind=kind)
        async with resources.bodies.read(request) as body:
            reply, cache_status = await resources.solving.reply(request, task, body, wants_fresh(request))
        resources.metrics.count_call(cached=cache_status == "hit")
        return await respond_with_answer(
            request, kind, reply, {"Cache-Status": f"sparsefolio; {cache_status}"}
        )

    return call
