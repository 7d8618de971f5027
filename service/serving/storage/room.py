"""Whether the store can take more. Nothing but cached answers is ever dropped to make room."""

from typing import Any

from redis import Redis
from redis.asyncio import Redis as AsyncRedis

from service.computing.errors import Refusal
from service.computing.limits import Limits
from service.serving.storage.connection import PREFIX, lua, store_full

# The rest of Redis's own limit is left for the results of the jobs that are already accepted.
_SHARE_OF_MAXMEMORY = 0.9
_LONGEST_VALUE = 500 * 2**20  # Redis refuses any above 512 MiB
_UNCHECKED_BYTES = 2**20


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


class RoomForResults:
    """Accepted jobs may fill the store to twice its limit, but not until the machine runs out of memory."""

    def __init__(self, redis: AsyncRedis, limits: Limits) -> None:
        self._redis = redis
        self._longest = min(_LONGEST_VALUE, limits.max_store_bytes)
        self._ceiling = 2 * limits.max_store_bytes
        self._unchecked = 0

    async def refusal_of(self, size: int) -> Refusal | None:
        if size > self._longest:
            return Refusal(
                "too_large",
                f"The answer has {size:,} bytes, but a job's result may have {self._longest:,}. "
                "Ask for less, or call the route directly.",
            )
        self._unchecked += size
        if self._unchecked > _UNCHECKED_BYTES:
            if (await self._redis.info("memory"))["used_memory"] + size > self._ceiling:
                return store_full()
            self._unchecked = 0
        return None
