"""The `serve` and `worker` commands, from flags to a clean exit."""

import asyncio
import contextlib
import ipaddress
import logging
import os
import re
import signal
import socket
import sys
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from service.computing.validation import suggestion
from service.serving.logs import start_logging
from service.serving.processes.nursery import Nursery
from service.serving.settings import PREFIX, CannotStart, Settings

logger = logging.getLogger(__name__)

_KINDS_MODULE = "service.computing.kinds"
_CLIENT_VARIABLES = {f"{PREFIX}URL", f"{PREFIX}API_KEY"}
# What Kubernetes and Docker's links set for a service whose name begins with sparsefolio.
_LINK_VARIABLE = re.compile(r".*_(SERVICE_HOST|SERVICE_PORT(_.+)?|PORT_\d+_(TCP|UDP|SCTP)(_.+)?)")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SPARE_FILES = 1_000  # beside the clients' connections: those to Redis and to the computing processes


def serve(kinds_module: str = _KINDS_MODULE, **flags: Any) -> None:
    with _clear_failures(), contextlib.ExitStack() as stack:
        settings = _read_settings(flags)
        from service.serving.storage.embedded import EmbeddedStore

        listener = stack.enter_context(_bind(settings))
        settings = _within_file_limit(settings)
        if _is_loopback(listener.getsockname()[0]):  # a list, however short, turns the check of names on
            hosts = ["localhost", *settings.allowed_hosts]
            hosts += [] if ":" in settings.host else [settings.host.lower()]
            settings = settings.model_copy(update={"allowed_hosts": hosts})
        store = None if settings.redis_url else EmbeddedStore(settings.data_dir)
        if store:
            stack.enter_context(store.running())
            settings = settings.model_copy(update={"redis_url": store.url})
        nursery = stack.enter_context(contextlib.closing(Nursery(settings, kinds_module)))
        # Imported only now, to load at the same time as the nursery does.
        import uvloop

        from service.running.api import run_api

        async def run() -> None:
            await run_api(settings, nursery, listener, store, kinds_module, _stop_on_signals())

        uvloop.run(run())


def work(kinds_module: str = _KINDS_MODULE, **flags: Any) -> None:
    with _clear_failures():
        settings = _read_settings(flags)
        if not settings.workers:
            raise CannotStart("A worker needs --workers 1 or more.")
        settings = settings.model_copy(update={"redis_url": settings.redis_url or _embedded_url(settings)})
        with contextlib.closing(Nursery(settings, kinds_module)) as nursery:
            import uvloop

            uvloop.run(_run_worker(settings, nursery))


async def _run_worker(settings: Settings, nursery: Nursery) -> None:
    from service.serving.backend import open_backend

    stop = _stop_on_signals()
    async with open_backend(settings, nursery, stop):
        logger.info("Working", extra={"workers": settings.workers})
        await stop.wait()


def _embedded_url(settings: Settings) -> str:
    from service.serving.storage.embedded import socket_path, socket_url

    if not socket_path(settings.data_dir).exists():
        raise CannotStart(
            f"A worker needs the service's store. Set {PREFIX}REDIS_URL, or give the --data-dir of a "
            "sparsefolio serve that is running on this machine."
        )
    return socket_url(settings.data_dir)


@contextlib.contextmanager
def _clear_failures() -> Iterator[None]:
    if os.name != "posix":
        sys.exit(
            "The service runs on Linux and macOS. On Windows use WSL or Docker; the client works anywhere."
        )
    # Until the event loop takes over, so that the embedded store is stopped even then.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        yield
    except CannotStart as error:
        sys.exit(f"Cannot start: {error}")
    finally:
        for number in _STOP_SIGNALS:  # or one that came as Python exits would end it with a failure's status
            signal.signal(number, signal.SIG_IGN)


def _stop_on_signals() -> asyncio.Event:
    """Handlers given to the loop would go with it, and a second signal would then leave the store running."""
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop.set))
    return stop


def _read_settings(flags: dict[str, Any]) -> Settings:
    try:
        settings = Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        # The values are left out, as they may be secret.
        faults = (
            f"{PREFIX}{str(fault['loc'][0]).upper()}: {fault['msg'].removeprefix('Value error, ')}."
            for fault in error.errors()
        )
        raise CannotStart(" ".join(faults)) from None
    start_logging(settings.log_level)
    for variable in os.environ.keys() - _CLIENT_VARIABLES:
        name = variable.removeprefix(PREFIX).lower()
        is_link = _LINK_VARIABLE.fullmatch(variable) or os.environ[variable].startswith(("tcp://", "udp://"))
        if variable.startswith(PREFIX) and name not in Settings.model_fields and not is_link:
            logger.warning("%s is no setting; %s", variable, suggestion(name, Settings.model_fields))
    return settings


def _within_file_limit(settings: Settings) -> Settings:
    """Each connection is an open file, and many systems start a process with a limit of 1,024 or 256."""
    import resource  # Windows has none

    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * settings.max_connections + _SPARE_FILES  # a client's request may need a line to Redis
    if 0 <= allowed < wanted:
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if most < 0 else min(wanted, most), most))
        allowed, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    if not 0 <= allowed < wanted:
        return settings
    connections = min(settings.max_connections, max(allowed // 4, (allowed - _SPARE_FILES) // 2))
    logger.info("The limit of %d open files allows %d connections", allowed, connections)
    return settings.model_copy(update={"max_connections": connections})


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback


def _bind(settings: Settings) -> socket.socket:
    where = f"{settings.host}:{settings.port}"
    try:
        found = socket.getaddrinfo(settings.host or None, settings.port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if not (_is_loopback(str(address[0])) or settings.has_keys or settings.allow_no_key):
            raise CannotStart(
                f"Anyone who can reach {where} could use the service and read its datasets. "
                f"Set {PREFIX}API_KEYS, or pass --allow-no-key."
            )
        return socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise CannotStart(f"Cannot listen on {where}: {cause}. Choose another --port or --host.") from None
