"""The routes for load balancers and monitoring. They need no key."""

import asyncio

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from api_schemas.health import Health
from service.serving.fingerprints import VERSION
from service.serving.http.openapi import describe
from service.serving.http.replies import respond_with_model
from service.serving.http.resources import resources_of
from service.serving.http.shortcut import BareRoute
from service.serving.storage.room import check_writable

_HEALTHY = Health(status="ok", version=VERSION)


async def healthz(request: Request) -> Response:
    """The process is alive, and takes direct calls."""
    return respond_with_model(_HEALTHY)


async def readyz(request: Request) -> Response:
    """The store can be written to and has room, so datasets and jobs are taken too."""
    resources = resources_of(request)
    resources.store_watch.require_jobs_can_run()
    await asyncio.to_thread(check_writable, resources.probe, resources.settings)
    return respond_with_model(_HEALTHY)


async def metrics(request: Request) -> Response:
    """Counters and timings in Prometheus's text format."""
    return Response(await resources_of(request).metrics.text(), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def add_routes(router: APIRouter) -> None:
    for endpoint, errors in ((healthz, []), (readyz, [503])):
        path = f"/{endpoint.__name__}"
        router.add_api_route(
            path, endpoint, route_class_override=BareRoute, tags=["Operations"], **describe([Health], errors)
        )
        router.add_api_route(path, endpoint, methods=["HEAD"], include_in_schema=False)
    router.add_api_route("/metrics", metrics, tags=["Operations"], response_class=PlainTextResponse)
