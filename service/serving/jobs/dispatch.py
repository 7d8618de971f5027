"""Offers saved work to the job engine as workers come free. Our records are the truth: it may forget."""

import asyncio
import contextlib
import secrets
import time

from redis.exceptions import RedisError

from service.serving.jobs.engine import Engine
from service.serving.settings import Settings
from service.serving.storage.work import Work

_PULSES_PER_LEASE = 5
_LONGEST_PAUSE = 1.0


class Dispatcher:
    def __init__(self, work: Work, engine: Engine, settings: Settings) -> None:
        self._work = work
        self._engine = engine
        self._name = secrets.token_hex(8)
        self._workers = settings.workers
        self._lease = settings.lease_seconds
        self._pause = min(_LONGEST_PAUSE, settings.lease_seconds / _PULSES_PER_LEASE)
        self._news = asyncio.Event()

    def wake(self) -> None:
        """There is new work, or a worker has come free."""
        self._news.set()

    async def keep_offering(self) -> None:
        review_due = 0.0
        while True:
            await self._news.wait()
            self._news.clear()
            try:
                if time.monotonic() >= review_due:
                    await self._engine.offer(await self._work.offered_tickets())
                    review_due = time.monotonic() + self._lease
                await self._engine.offer(await self._work.next_tickets())
            except RedisError:
                review_due = 0.0  # a ticket may count as offered that the engine never got

    async def keep_pulsing(self) -> None:
        try:
            while True:
                with contextlib.suppress(RedisError):
                    await self._work.pulse(self._name, self._workers)
                    self.wake()
                    if await self._work.sweep():
                        continue
                await asyncio.sleep(self._pause)
        finally:
            with contextlib.suppress(RedisError, TimeoutError):
                async with asyncio.timeout(0.5):
                    await self._work.pulse(self._name, self._workers, leaving=True)
