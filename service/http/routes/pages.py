"""Pages for people."""

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse


async def front_page() -> Response:
    return RedirectResponse("docs")


def add_routes(router: APIRouter) -> None:
    router.add_api_route("/", front_page, include_in_schema=False)
