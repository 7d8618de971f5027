"""Connections to Redis, its keys and scripts, and what its failures mean to a caller."""

from importlib.resources import files

import redis
import redis.asyncio
from redis.exceptions import OutOfMemoryError, RedisError

from service.computing.errors import Refusal

# Every record carries FORMAT. The scripts in lua/ build their keys on the same prefix.
PREFIX = "sparsefolio:"
FORMAT = 1

_CONNECT_SECONDS = 2
REPLY_SECONDS = 10


def connect(url: str, reply_seconds: float = REPLY_SECONDS) -> redis.Redis:
    return redis.Redis.from_url(url, socket_connect_timeout=_CONNECT_SECONDS, socket_timeout=reply_seconds)


def connect_async(url: str, reply_seconds: float | None = REPLY_SECONDS) -> redis.asyncio.Redis:
    client: redis.asyncio.Redis = redis.asyncio.Redis.from_url(
        url, socket_connect_timeout=_CONNECT_SECONDS, socket_timeout=reply_seconds, max_connections=1_000
    )
    return client


def lua(name: str) -> str:
    folder = files("service.serving.storage") / "lua"
    header = f"local PREFIX, FORMAT = '{PREFIX}', {FORMAT}\n"
    return header + (folder / "prelude.lua").read_text() + (folder / f"{name}.lua").read_text()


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
        "The store is full, and nothing was saved. Delete datasets, wait for finished jobs to expire, "
        "or raise SPARSEFOLIO_MAX_STORE_BYTES and Redis's maxmemory. Direct calls still work.",
    )


def store_refusal(error: RedisError) -> Refusal:
    if isinstance(error, OutOfMemoryError):
        return store_full()
    return Refusal(
        "unavailable",
        "The store of datasets and jobs is not available. Try again shortly. "
        "Direct calls that carry their own data still work.",
    )
