"""The front page and its files. They need no key: the calls that the page makes do."""

from collections.abc import Callable
from importlib.resources import files

from fastapi import APIRouter, Response

from service.serving.http.replies import HTML

_FOLDER = files("service.serving.http") / "front_page"
_MEDIA_OF_SUFFIX = {"html": HTML, "css": "text/css", "js": "text/javascript"}


def _policy() -> str:
    """The report's frame inherits this policy, so it must admit the report's scripts and styles."""
    from service.computing.reports import script_sources

    return (
        f"default-src 'none'; script-src 'self' {script_sources()}; style-src 'self' 'unsafe-inline'; "
        "connect-src 'self'; img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )


def _static(name: str) -> Callable[[], Response]:
    media = _MEDIA_OF_SUFFIX[name.rpartition(".")[2]]

    def page() -> Response:  # not async, so it runs in a thread
        headers = {"Cache-Control": "no-cache"} | (
            {"Content-Security-Policy": _policy()} if media == HTML else {}
        )
        return Response((_FOLDER / name).read_bytes(), headers=headers, media_type=media)

    return page


def add_routes(router: APIRouter) -> None:
    for name in ("index.html", "front.css", "front.js", "example.js", "snippets.js"):
        path = f"/{name.removeprefix('index.html')}"
        router.add_api_route(path, _static(name), methods=["GET", "HEAD"], include_in_schema=False)
