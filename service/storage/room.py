"""Whether the store can take more. Nothing but cached answers is ever dropped to make room."""

from typing import Any

from redis import Redis

from service.limits import Limits
from service.storage.connection import PREFIX, lua, store_full

# The rest of Redis's own limit is left for the results of the jobs that are already accepted.
_SHARE_OF_MAXMEMORY = 0.9


def capacity(memory: dict[str, Any], limits: Limits) -> int:
    """The bytes that the store may hold, given the reply to `INFO memory`."""
    own_limit = int(_SHARE_OF_MAXMEMORY * memory.get("maxmemory", 0))
    return min(limits.max_store_bytes, own_limit or limits.max_store_bytes)


def make_room(redis: Redis, size: int, limits: Limits) -> None:
    """Refuse unless `size` more bytes fit, if need be without the cache."""
    if _shortfall(redis, size, limits) > 0:
        redis.eval(lua("cache_put"), 0, 0, 0)
        if _shortfall(redis, size, limits) > 0:
            raise store_full()


def check_writable(redis: Redis, limits: Limits) -> None:
    make_room(redis, 0, limits)
    redis.set(PREFIX + "probe", 1)  # fails on a replica, or with a full disk


def _shortfall(redis: Redis, size: int, limits: Limits) -> int:
    memory = redis.info("memory")
    return int(memory["used_memory"]) + size - capacity(memory, limits)
