"""Connections to Redis, its keys and scripts, and what its failures mean to a caller."""

import functools
from importlib.resources import files
from typing import Any

import redis
import redis.asyncio
from redis.exceptions import OutOfMemoryError, RedisError

from service.computing.errors import Refusal
from service.serving.redis_url import sentinels_in

# Every record carries FORMAT. The scripts in lua/ build their keys on the same prefix.
PREFIX = "sparsefolio:"
FORMAT = 1

_CONNECT_SECONDS = 2
_SENTINEL_SECONDS = 1
_MOST_CONNECTIONS = 10_000
REPLY_SECONDS = 10


def connect(url: str, reply_seconds: float = REPLY_SECONDS) -> redis.Redis:
    client: redis.Redis = _client(redis, url, socket_timeout=reply_seconds)
    return client


def connect_async(url: str, reply_seconds: float | None = REPLY_SECONDS) -> redis.asyncio.Redis:
    client: redis.asyncio.Redis = _client(
        redis.asyncio, url, socket_timeout=reply_seconds, max_connections=_MOST_CONNECTIONS
    )
    return client


def _client(library: Any, url: str, **options: Any) -> Any:
    options["socket_connect_timeout"] = _CONNECT_SECONDS
    if not (found := sentinels_in(url)):
        return library.Redis.from_url(url, **options)
    # A Sentinel that does not reply at once is passed over for the next.
    impatient = {"socket_timeout": _SENTINEL_SECONDS, "socket_connect_timeout": _SENTINEL_SECONDS}
    sentinels = library.Sentinel(
        found.sentinels, sentinel_kwargs=impatient | {"retry": None} | found.sentinel_kwargs
    )
    return sentinels.master_for(found.service_name, db=found.db, **options | found.connection_kwargs)


@functools.cache
def lua(*names: str) -> str:
    """The script made of these files, after the prelude."""
    folder = files("service.serving.storage") / "lua"
    header = f"local PREFIX, FORMAT = '{PREFIX}', {FORMAT}\n"
    return header + "".join((folder / f"{name}.lua").read_text() for name in ("prelude", *names))


def job_script(client: redis.Redis | redis.asyncio.Redis, name: str) -> Any:
    return client.register_script(lua("records", name))


def check_format(found: bytes | int, what: str) -> None:
    if int(found) != FORMAT:
        raise Refusal(
            "unavailable",
            f"This {what} is stored in format {int(found)}, but this version reads format {FORMAT}. "
            "Upgrade sparsefolio.",
        )


def store_full() -> Refusal:
    return Refusal(
        "unavailable",
        "The store is full, and nothing was saved. Delete datasets or results, wait for jobs to expire, "
        "or raise SPARSEFOLIO_MAX_STORE_BYTES and Redis's maxmemory. Direct calls still work.",
    )


def store_refusal(error: RedisError) -> Refusal:
    if isinstance(error, OutOfMemoryError):
        return store_full()
    if "MISCONF" in str(error):
        return Refusal("unavailable", "The store cannot write to its disk, which may be full. See its log.")
    return Refusal(
        "unavailable",
        "The store of datasets and jobs is not available. Try again shortly. "
        "Direct calls that carry their own data still work.",
    )
