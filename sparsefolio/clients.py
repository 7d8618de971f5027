"""The two clients, which carry out the steps of the same operations."""

import asyncio
import os
import time
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx

from sparsefolio.errors import InvalidRequest
from sparsefolio.exchange import Call, Run, Steps
from sparsefolio.job_routes import JobRoutes
from sparsefolio.routes import Routes
from sparsefolio.version import __version__

T = TypeVar("T")

_DEFAULT_URL = "http://127.0.0.1:8000"
_CONNECT_SECONDS = 5.0
_TIMEOUT_SECONDS = 330.0  # just over the longest that a server takes by default, for an upload


def _http_options(url: str | None, api_key: str | None, timeout: float | None) -> dict[str, Any]:
    url = url or os.environ.get("SPARSEFOLIO_URL") or _DEFAULT_URL
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise InvalidRequest(f"The URL must look like {_DEFAULT_URL}, beginning with http:// or https://.")
    headers = {"User-Agent": f"sparsefolio/{__version__}"}
    if key := (api_key or os.environ.get("SPARSEFOLIO_API_KEY", "")).strip():
        if not (key.isascii() and key.isprintable()):
            raise InvalidRequest("The API key must be printable ASCII.")
        headers["Authorization"] = f"Bearer {key}"
    return {
        "base_url": address,
        "headers": headers,
        "timeout": httpx.Timeout(timeout, connect=min(_CONNECT_SECONDS, timeout or _CONNECT_SECONDS)),
        # A proxy from the environment cannot reach this machine's own server.
        "trust_env": address.host not in ("127.0.0.1", "::1", "localhost"),
    }


def _request(http: httpx.Client | httpx.AsyncClient, call: Call) -> httpx.Request:
    if any(part in ("", ".", "..") for part in call.path):
        raise InvalidRequest("An id cannot be empty or only dots.")
    path = "/".join(quote(part, safe="") for part in call.path)
    headers = {"Content-Type": "application/json", **call.headers} if call.body is not None else call.headers
    return http.build_request(
        call.method, path, content=call.body, params=call.query or None, headers=headers
    )


class Client(Routes, JobRoutes):
    """A connection to a sparsefolio server. Keep one, and share it between threads.

    `url` and `api_key` default to SPARSEFOLIO_URL (else the local server) and SPARSEFOLIO_API_KEY.
    `timeout` is the seconds to wait for one reply. A busy or absent server is tried `retries` more times.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        timeout: float | None = _TIMEOUT_SECONDS,
        retries: int = 4,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._http = httpx.Client(**_http_options(url, api_key, timeout), transport=transport)
        self._retries = retries

    def _run(self, operation: Steps[T]) -> T:
        run = Run(operation, self._retries)
        for step in run:
            try:
                if isinstance(step, Call):
                    run.outcome = self._http.send(_request(self._http, step))
                else:
                    time.sleep(step.seconds)
            except BaseException as error:
                run.outcome = error
        return run.result

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(Routes, JobRoutes):
    """`Client` for asyncio: the same arguments and methods, each awaited."""

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        timeout: float | None = _TIMEOUT_SECONDS,
        retries: int = 4,
        transport: httpx.AsyncBaseTransport | None = None,
    ) -> None:
        self._http = httpx.AsyncClient(**_http_options(url, api_key, timeout), transport=transport)
        self._retries = retries

    async def _run(self, operation: Steps[T]) -> T:
        run = Run(operation, self._retries)
        for step in run:
            try:
                if isinstance(step, Call):
                    run.outcome = await self._http.send(_request(self._http, step))
                else:
                    await asyncio.sleep(step.seconds)
            except BaseException as error:
                run.outcome = error
        return run.result

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()
