"""The only module that knows the job engine, Docket. It delivers the ids of work, at least once each.

Docket pickles a task's arguments and result, so our task has neither: the id is the task's key.
"""

import asyncio
import secrets
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from datetime import timedelta
from importlib.metadata import version

from docket import Disposition, Docket, TaskKey, Worker
from redis.exceptions import RedisError

from service.settings import Settings
from service.storage.connection import PREFIX, REPLY_SECONDS

_TASK = "work"


class Engine:
    def __init__(self, docket: Docket, settings: Settings) -> None:
        self._docket = docket
        self._settings = settings

    async def offer(self, work_ids: Sequence[str]) -> None:
        """Work that the engine already holds is not queued twice."""
        try:
            async with asyncio.timeout(REPLY_SECONDS):
                offers = await self._docket.add_many(self._docket.call(_TASK, key=id_)() for id_ in work_ids)
        except TimeoutError:
            raise RedisError("no reply") from None
        if any(offer.disposition is Disposition.FAILED for offer in offers):
            raise RedisError("an offer was refused")

    async def deliver(self, run: Callable[[str], Awaitable[None]]) -> None:
        """Run work until cancelled. One cancellation lets running work finish; a second hands it back."""

        async def task(work_id: str = TaskKey()) -> None:
            await run(work_id)

        self._docket.register(task, names=[_TASK])
        async with Worker(
            self._docket,
            name=f"{socket.gethostname()}-{secrets.token_hex(4)}",
            concurrency=self._settings.workers,
            redelivery_timeout=timedelta(seconds=self._settings.lease_seconds),
            reconnection_delay=timedelta(seconds=0.5),
            scheduling_resolution=timedelta(seconds=5),
            schedule_automatic_tasks=False,
        ) as worker:
            await worker.run_forever()


@asynccontextmanager
async def open_engine(settings: Settings) -> AsyncIterator[Engine]:
    assert settings.redis_url
    # Docket's keys are its own affair, so each of its versions gets a new queue, filled from our records.
    name = f"{PREFIX}docket-{version('pydocket')}"
    async with Docket(name, settings.redis_url, execution_ttl=timedelta(0)) as docket:
        yield Engine(docket, settings)
