"""Answers to direct calls, bounded in size and age. A failure of Redis is only ever a miss."""

import asyncio
import contextlib
import time
from collections.abc import Sequence
from typing import Any

import hiredis
from redis.asyncio import Redis
from redis.commands.core import AsyncScript
from redis.exceptions import NoScriptError, RedisError

from service.serving.settings import Settings
from service.serving.storage.connection import lua
from service.serving.storage.room import capacity

_REST_SECONDS = 2.0
_CAPACITY_SECONDS = 5.0

Entry = tuple[str, bytes, Sequence[str]]  # digest, answer, and the keys of the datasets behind it


class AnswerCache:
    def __init__(self, redis: Redis, settings: Settings) -> None:
        self._redis = redis
        self._get = redis.register_script(lua("cache_get"))
        self._put = redis.register_script(lua("cache_put"))
        self._settings = settings
        self._budget = settings.max_cache_bytes
        self._capacity_due = 0.0
        self._resting_until = 0.0
        # Bare connections: the client's pool and retries cost more than all the rest of a hit.
        self._idle: list[Any] = []

    async def get(self, digest: str, owner: str) -> tuple[bytes, str]:
        """The answer, and the generation of the owner's datasets. Each is empty if it is not known."""
        if time.monotonic() >= self._resting_until:
            try:
                async with asyncio.timeout(self._settings.cache_wait_seconds):
                    answer, generation = await self._run(self._get, digest, owner)
                return answer if self._settings.max_cache_bytes else b"", generation.decode()
            except TimeoutError:
                self._resting_until = time.monotonic() + _REST_SECONDS  # or a hung Redis would slow all calls
            except RedisError:
                pass
        return b"", ""

    async def put(self, entries: Sequence[Entry]) -> None:
        """Also while lookups rest: no call waits for this, and its success ends the rest."""
        with contextlib.suppress(RedisError, TimeoutError):
            async with asyncio.timeout(_REST_SECONDS + self._settings.cache_wait_seconds):
                await self._follow_capacity()
                arguments: list[str | bytes] = []
                for digest, answer, dataset_keys in entries:
                    if len(answer) <= self._budget // 4:
                        arguments += [digest, answer, " ".join(dataset_keys)]
                if arguments:
                    await self._run(self._put, self._budget, self._settings.cache_seconds, *arguments)
                    self._resting_until = 0.0

    async def _follow_capacity(self) -> None:
        """Keep to a quarter of the store, whose limit can change at any time."""
        most = self._settings.max_cache_bytes
        if self._budget < most or time.monotonic() >= self._capacity_due:
            self._budget = min(most, capacity(await self._redis.info("memory"), self._settings) // 4)
            self._capacity_due = time.monotonic() + _CAPACITY_SECONDS

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)

    async def _run(self, script: AsyncScript, *arguments: str | bytes | float) -> Any:
        connection = self._idle.pop() if self._idle else self._redis.connection_pool.make_connection()  # type: ignore[no-untyped-call]
        command: Any = ("EVALSHA", script.sha, 0, *arguments)
        try:
            if not connection.is_connected:
                await connection.connect()  # only this asks the Sentinels where the master is
            try:
                await connection.send_packed_command(hiredis.pack_command(command))
                reply = await connection.read_response()
            except NoScriptError:
                await connection.send_command("EVAL", script.script, 0, *arguments)
                reply = await connection.read_response()
        except BaseException:
            # Its reply may yet come, and must not be taken for another's.
            await connection.disconnect(nowait=True)
            await self.close()  # if Redis has restarted, the idle ones are dead too
            raise
        self._idle.append(connection)
        return reply
