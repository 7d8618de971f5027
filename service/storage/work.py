"""The work behind jobs, as workers see it. Every step is safe to repeat."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from redis.asyncio import Redis

from service.storage.connection import PREFIX, lua

_UNFINISHED = PREFIX + "unfinished"
_UNOFFERED = PREFIX + "unoffered"


class Attempt(NamedTuple):
    owner: str
    kind: str
    request: bytes
    number: int


class Work:
    """`holder` is a token that names one attempt."""

    def __init__(self, redis: Redis, retention_seconds: int) -> None:
        self._redis: Any = redis
        self._retention = retention_seconds
        self._begin = redis.register_script(lua("work_begin"))
        self._progress = redis.register_script(lua("work_progress"))
        self._release = redis.register_script(lua("work_release"))
        self._finish = redis.register_script(lua("work_finish"))

    async def begin(self, work_id: str, holder: str, most_attempts: int) -> Attempt | None:
        """None if the work has ended. An attempt whose number exceeds `most_attempts` has not begun."""
        row = await self._begin(args=[work_id, holder, most_attempts])
        return Attempt(row[0].decode(), row[1].decode(), row[2], int(row[3])) if row else None

    async def report(self, work_id: str, holder: str, progress: float) -> bool:
        """False if this attempt should stop."""
        return bool(await self._progress(args=[work_id, holder, progress]))

    async def release(self, work_id: str, holder: str) -> None:
        await self._release(args=[work_id, holder])

    async def finish(
        self, work_id: str, status: int, result: bytes, dataset_keys: Sequence[str] = ()
    ) -> None:
        await self._finish(args=[work_id, self._retention, status, result, " ".join(dataset_keys)])

    async def unoffered(self, count: int) -> list[str]:
        return [work_id.decode() for work_id in await self._redis.zrange(_UNOFFERED, 0, count - 1)]

    async def mark_offered(self, work_ids: Sequence[str]) -> None:
        await self._redis.zrem(_UNOFFERED, *work_ids)

    async def oldest(self, count: int) -> list[str]:
        return [work_id.decode() for work_id in await self._redis.zrange(_UNFINISHED, 0, count - 1)]

    async def offer_all_again(self) -> None:
        await self._redis.zunionstore(_UNOFFERED, [_UNFINISHED])
