"""The only module that knows the job engine, Docket. It delivers tickets for work, at least once each.

Docket pickles a task's arguments and result, so our task has neither: the ticket is the task's key.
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

from service.serving.redis_url import sentinels_in
from service.serving.settings import Settings
from service.serving.storage.connection import PREFIX, REPLY_SECONDS

# Docket's keys are its own affair, so each of its versions gets a new queue, filled from our records.
_NAME = f"{PREFIX}docket-{version('pydocket')}"
# A Redis ACL allows a subscription to a pattern only if it names that very pattern.
CHANNEL_PATTERN = f"{_NAME}:cancel:*"


class Engine:
    def __init__(self, docket: Docket, settings: Settings) -> None:
        self._docket = docket
        self._settings = settings
        self._run: Callable[[str], Awaitable[None]]

        async def work(ticket: str = TaskKey()) -> None:
            await self._run(ticket)

        self._task = work
        docket.register(work)

    async def offer(self, tickets: Sequence[str]) -> None:
        """A ticket that the engine already holds is not queued twice."""
        async with _in_time():
            if len(tickets) == 1:  # a worker is waiting, and `add_many` would first send its script anew
                await self._docket.add(self._task, key=tickets[0])()
            elif tickets:
                calls = (self._docket.call(self._task, key=key)() for key in tickets)
                if Disposition.FAILED in {offer.disposition for offer in await self._docket.add_many(calls)}:
                    raise RedisError("an offer was refused")

    async def deliver(self, run: Callable[[str], Awaitable[None]]) -> None:
        """Run work, one at a time. One cancellation lets the running work finish; a second hands it back.

        After an outage of Redis, a Docket worker takes nothing new until all its tasks have ended. So each
        process gets a worker of its own, and a long job holds up no other.
        """

        self._run = run
        async with Worker(
            self._docket,
            name=f"{socket.gethostname()}-{secrets.token_hex(4)}",
            concurrency=1,
            redelivery_timeout=timedelta(seconds=self._settings.lease_seconds),
            reconnection_delay=timedelta(seconds=0.5),
            scheduling_resolution=timedelta(seconds=5),
            schedule_automatic_tasks=False,
        ) as worker:
            await worker.run_forever()


@asynccontextmanager
async def _in_time() -> AsyncIterator[None]:
    """Docket's connections wait for ever."""
    try:
        async with asyncio.timeout(REPLY_SECONDS):
            yield
    except TimeoutError:
        raise RedisError("no reply") from None


@asynccontextmanager
async def open_engine(settings: Settings) -> AsyncIterator[Engine]:
    url = settings.redis_url
    assert url
    if sentinels_in(url) and "socket_timeout=" not in url:
        # Or Docket would stay with a master that has hung, long after the Sentinels have replaced it.
        url += f"{'&' if '?' in url else '?'}socket_timeout={REPLY_SECONDS}"
    async with Docket(_NAME, url, execution_ttl=timedelta(0)) as docket:
        yield Engine(docket, settings)
