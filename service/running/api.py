"""The API process: uvicorn in front of the backend."""

import asyncio
import contextlib
import functools
import gc
import importlib
import logging
import math
import socket
from collections.abc import Generator

import uvicorn

from service.serving.backend import in_background, open_backend
from service.serving.http.app import create_app
from service.serving.http.connections import Connection, keep_dropping_stalled
from service.serving.http.resources import open_resources
from service.serving.processes.allocator import keep_freed_memory
from service.serving.processes.nursery import Nursery
from service.serving.settings import Settings
from service.serving.storage.embedded import EmbeddedStore

logger = logging.getLogger(__name__)

_KEEP_ALIVE_SECONDS = 75  # longer than the usual proxy's and client's, so that they close first


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        """Signals are handled by the caller, which has workers and a store to stop as well."""
        yield


async def run_api(
    settings: Settings,
    nursery: Nursery,
    listener: socket.socket,
    store: EmbeddedStore | None,
    kinds_module: str,
    stop: asyncio.Event,
) -> None:
    kinds = importlib.import_module(kinds_module).KINDS
    async with contextlib.AsyncExitStack() as stack:
        if store:
            await stack.enter_async_context(in_background(store.keep_running()))
        backend = await stack.enter_async_context(open_backend(settings, nursery, stop))
        resources = await stack.enter_async_context(open_resources(backend))
        server = _Server(
            uvicorn.Config(
                create_app(kinds, resources),
                lifespan="off",
                http=functools.partial(Connection, settings),  # type: ignore[arg-type]
                ws="none",
                log_config=None,
                access_log=False,
                server_header=False,
                proxy_headers=False,
                timeout_keep_alive=_KEEP_ALIVE_SECONDS,
                timeout_graceful_shutdown=math.ceil(settings.call_seconds) + 2,
            )
        )
        state = server.server_state
        await stack.enter_async_context(in_background(keep_dropping_stalled(state.connections, settings)))
        gc.freeze()  # or each full collection would pause to walk everything imported
        keep_freed_memory()
        serving = asyncio.create_task(server.serve([listener]))
        serving.add_done_callback(lambda _: stop.set())
        host, port = listener.getsockname()[:2]
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        logger.info("Serving on %s, with the manual at %s/docs", url, url)
        await stop.wait()
        logger.info("Stopping")
        server.should_exit = True
        await serving
        if state.tasks:  # they were cancelled, and have yet to say so to their clients
            await asyncio.wait(state.tasks, timeout=1)
