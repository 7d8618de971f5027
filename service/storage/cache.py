"""Answers to direct calls, bounded in size and age. A failure of Redis is only ever a miss."""

import asyncio
import contextlib
import time
from collections.abc import Sequence
from typing import Any

from redis.asyncio import Redis
from redis.commands.core import AsyncScript
from redis.exceptions import RedisError

from service.settings import Settings
from service.storage.connection import lua
from service.storage.room import capacity

_PATIENCE_SECONDS = 0.5
_REST_SECONDS = 2.0
_CAPACITY_SECONDS = 5.0


class AnswerCache:
    def __init__(self, redis: Redis, settings: Settings) -> None:
        self._redis = redis
        self._get = redis.register_script(lua("cache_get"))
        self._put = redis.register_script(lua("cache_put"))
        self._settings = settings
        self._budget = settings.max_cache_bytes
        self._resting_until = 0.0

    async def follow_capacity(self) -> None:
        """Keep to a quarter of the store, whose limit can change at any time."""
        while True:
            with contextlib.suppress(RedisError, TimeoutError):
                async with asyncio.timeout(_CAPACITY_SECONDS):
                    room = capacity(await self._redis.info("memory"), self._settings)
                self._budget = min(self._settings.max_cache_bytes, room // 4)
            await asyncio.sleep(_CAPACITY_SECONDS)

    async def get(self, digest: str) -> bytes | None:
        answer: bytes | None = await self._run(self._get, digest)
        return answer or None

    async def put(self, digest: str, answer: bytes, dataset_keys: Sequence[str]) -> None:
        if len(answer) <= self._budget // 4:
            seconds = self._settings.cache_seconds
            await self._run(self._put, self._budget, seconds, digest, answer, " ".join(dataset_keys))

    async def _run(self, script: AsyncScript, *arguments: str | bytes | int) -> Any:
        if not self._budget or time.monotonic() < self._resting_until:
            return None
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                return await script(args=arguments)
        except TimeoutError:
            # A Redis that hangs must not slow every call down.
            self._resting_until = time.monotonic() + _REST_SECONDS
        except RedisError:
            pass
        return None
