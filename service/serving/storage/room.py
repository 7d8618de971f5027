"""Whether the store can take more: in memory, on disk, and within a key's share.

Nothing but cached answers is ever dropped to make room.
"""

import asyncio
import contextlib
import shutil
from collections import Counter
from typing import Any, NamedTuple, cast

from redis import Redis
from redis.exceptions import ResponseError

from service.computing.errors import Refusal
from service.computing.limits import Limits
from service.serving.settings import Settings
from service.serving.storage.connection import PREFIX, lua, store_full
from service.serving.storage.embedded import socket_url

RECORD_BYTES = 2_000  # a job's own keys and its entries in the indexes
# The rest of Redis's own limit is left for the results of the jobs that are already accepted.
_SHARE_OF_MAXMEMORY = 0.9
_RESULTS_OVER_STORE = 2
_RESULTS_OVER_SHARE = 1.5  # below 2, or one of two keys could fill the store
_LONGEST_VALUE = 500 * 2**20  # Redis refuses any above 512 MiB
_UNCHECKED_BYTES = 2**18
_DISK_RESERVE_BYTES = 64 * 2**20  # or a tenth of a small disk


def capacity(memory: dict[str, Any], limits: Limits) -> int:
    """The bytes that the store may hold, given the reply to `INFO memory`."""
    own_limit = int(_SHARE_OF_MAXMEMORY * memory.get("maxmemory", 0))
    return min(limits.max_store_bytes, own_limit or limits.max_store_bytes)


def stored_bytes(redis: Redis) -> int:
    """The store's memory without its buffers, which for a moment hold several copies of a large value."""
    at_once = redis.pipeline()
    at_once.info("memory")
    at_once.client_list("normal")  # INFO's own figure for their buffers lags by up to a second
    try:
        memory, clients = at_once.execute()
    except ResponseError:  # this user may not list them
        memory, clients = redis.info("memory"), []
    buffers = memory.get("mem_not_counted_for_evict", 0) + sum(int(c.get("tot-mem", 0)) for c in clients)
    return int(memory["used_memory"] - buffers)


class Disk(NamedTuple):
    free: int
    reserve: int

    @classmethod
    def under(cls, settings: Settings) -> "Disk | None":
        """The embedded store's disk. That store exits when a write fails, so none may be risked."""
        if settings.redis_url != socket_url(settings.data_dir):
            return None
        usage = shutil.disk_usage(settings.data_dir / "store")
        return cls(usage.free, min(_DISK_RESERVE_BYTES, usage.total // 10))

    def refusal_of(self, size: int, stored: int) -> Refusal | None:
        """The store compacts its file by writing all that it holds beside it, so that must fit too."""
        needed = self.reserve + stored + 2 * size
        if needed <= self.free:
            return None
        return Refusal(
            "unavailable",
            f"The store's disk is nearly full, and nothing was saved: {self.free:,} bytes are free, and "
            f"{needed:,} are needed. Free or enlarge the disk under SPARSEFOLIO_DATA_DIR, or delete "
            "datasets and results. Direct calls still work.",
        )


def make_room(redis: Redis, size: int, settings: Settings, owner: str = "") -> int:
    """Refuse unless `size` more bytes fit, if need be without the cache. Gives a key's share, or 0."""
    disk = Disk.under(settings)
    if disk and disk.free < disk.reserve // 4:  # the store may be down for that reason
        raise cast(Refusal, disk.refusal_of(size, 0))
    memory = redis.info("memory")
    limit = capacity(memory, settings)
    share = int(settings.key_share * limit) if settings.key_share < 1 else 0
    if owner and share and (refusal := _beyond_share(redis, owner, size, share, share)):
        raise refusal
    if _beyond_store(memory["used_memory"], size, limit, disk):
        redis.eval(lua("cache_put"), 0, 0, 0)
        if refusal := _beyond_store(stored_bytes(redis), size, limit, disk):
            if disk:
                _compact(redis, disk)
            raise refusal
    return share


def check_writable(redis: Redis, settings: Settings) -> None:
    make_room(redis, 0, settings)
    redis.set(PREFIX + "probe", 1)  # fails on a replica, or with a full disk


def _beyond_store(stored: int, size: int, limit: int, disk: Disk | None) -> Refusal | None:
    if stored + size > limit:
        return store_full()
    return disk.refusal_of(size, stored) if disk else None


def _beyond_share(redis: Redis, owner: str, size: int, share: int, ceiling: float) -> Refusal | None:
    held, jobs = cast(list[int], redis.eval(lua("usage"), 0, owner))
    used = held + jobs * RECORD_BYTES
    if used + size <= ceiling:
        return None
    limit = f"this API key's share of the store is {share:,} bytes (SPARSEFOLIO_KEY_SHARE)"
    if size > ceiling:
        return Refusal("too_large", f"Nothing was saved: it takes {size:,} bytes, and {limit}.")
    return Refusal(
        "overloaded",
        f"Nothing was saved: {limit}, of which {used:,} are used. Delete datasets or jobs' results, "
        "or wait for jobs to expire.",
    )


def _compact(redis: Redis, disk: Disk) -> None:
    """What was deleted stays in the store's file until that is rewritten."""
    status = redis.info()
    stored = status["used_memory"]
    if status["aof_current_size"] > 1.25 * stored and disk.free > stored + disk.reserve // 4:
        with contextlib.suppress(ResponseError):  # it is already under way
            redis.bgrewriteaof()


class RoomForResults:
    """Accepted jobs may go beyond the limits, but not until memory, the disk or other keys' room runs out."""

    def __init__(self, redis: Redis, settings: Settings) -> None:
        self._redis = redis
        self._settings = settings
        self._longest = min(_LONGEST_VALUE, settings.max_store_bytes)
        self._unchecked: Counter[str] = Counter()

    async def refusal_of(self, size: int, owner: str, share: int) -> Refusal | None:
        if size > self._longest:
            return Refusal(
                "too_large",
                f"The answer has {size:,} bytes, but a job's result may have {self._longest:,}. "
                "Ask for less, or call the route directly.",
            )
        self._unchecked[owner] += size
        if self._unchecked[owner] > _UNCHECKED_BYTES:
            if refusal := await asyncio.to_thread(self._check, size, owner, share):
                return refusal
            del self._unchecked[owner]
        return None

    def _check(self, size: int, owner: str, share: int) -> Refusal | None:
        limit = _RESULTS_OVER_STORE * self._settings.max_store_bytes
        if disk := Disk.under(self._settings):
            disk = disk._replace(reserve=disk.reserve // 2)
        seems_full = _beyond_store(self._redis.info("memory")["used_memory"], size, limit, disk)
        if seems_full and (refusal := _beyond_store(stored_bytes(self._redis), size, limit, disk)):
            return refusal
        return _beyond_share(self._redis, owner, size, share, _RESULTS_OVER_SHARE * share) if share else None
