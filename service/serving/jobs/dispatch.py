"""Tells the job engine of saved work. Our records are the truth, so the engine may safely forget."""

import asyncio
import contextlib
import time
from collections.abc import Sequence

from redis.exceptions import RedisError

from service.serving.jobs.engine import Engine
from service.serving.storage.work import Work

_AT_ONCE = 50  # few enough not to hold up the event loop
_POLL_SECONDS = 1.0


class Dispatcher:
    def __init__(self, work: Work, engine: Engine, review_seconds: float) -> None:
        self._work = work
        self._engine = engine
        self._review_seconds = review_seconds
        self._news = asyncio.Event()
        self._cancelled: list[str] = []

    def wake(self) -> None:
        self._news.set()

    def withdraw(self, tickets: Sequence[str]) -> None:
        """Cancelled work is never computed; this only spares the workers from leafing through it."""
        self._cancelled += tickets
        self.wake()

    async def run(self) -> None:
        started = False
        review_due = time.monotonic() + self._review_seconds
        while True:
            self._news.clear()
            with contextlib.suppress(RedisError):
                if not started:
                    await self._work.offer_all_again()
                    started = True
                while self._cancelled:
                    tickets = self._cancelled[:_AT_ONCE]
                    await self._engine.withdraw(tickets)
                    del self._cancelled[: len(tickets)]
                while await self._offer_some():
                    pass
                if time.monotonic() >= review_due:
                    # Work is done in order, so whatever the engine dropped ends up among the oldest.
                    await self._engine.offer(await self._work.oldest_tickets(4 * _AT_ONCE))
                    review_due = time.monotonic() + self._review_seconds
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_POLL_SECONDS):
                    await self._news.wait()

    async def _offer_some(self) -> bool:
        tickets, work_ids = await self._work.unoffered(_AT_ONCE)
        if tickets:
            await self._engine.offer(tickets)
            await self._work.mark_offered(work_ids)
        return bool(tickets)
