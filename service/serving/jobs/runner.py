"""One ticket: compute its work in a child process, and record each outcome whatever happens to Redis."""

import asyncio
import contextlib
import logging
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import TypeVar, TypeVarTuple

from redis.exceptions import RedisError

from service.computing.errors import Refusal
from service.serving.processes.pool import Pool, ProcessDiedError
from service.serving.reply import Reply
from service.serving.settings import Settings
from service.serving.storage.room import RoomForResults
from service.serving.storage.work import Attempt, Work

logger = logging.getLogger(__name__)
T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

MOST_ATTEMPTS = 3
_REPORT_SECONDS = 0.25
_RETRY_SECONDS = 0.5
_BUNDLE_SECONDS = 1.0
_MOST_FETCHES = 6
_CRASHED = (
    f"The process computing this job died {MOST_ATTEMPTS} times, most likely for lack of memory. "
    "Make the problem smaller, or give the workers more memory."
)


class Runner:
    def __init__(self, work: Work, room: RoomForResults, pool: Pool, settings: Settings) -> None:
        self._work = work
        self._room = room
        self._pool = pool
        self._workers = settings.workers
        self._job_seconds = settings.job_seconds
        self._seats = asyncio.Semaphore(settings.workers)
        self._turnstile = asyncio.Lock()

    async def run(self, ticket: str) -> None:
        sharing = asyncio.create_task(self._share_if_slow(ticket))
        try:
            while True:
                holder = secrets.token_hex(8)
                try:
                    if await self._work_through(ticket, holder):
                        return
                except ProcessDiedError:
                    logger.warning("A job's process died", extra={"job": ticket})
                    await _persist(self._work.release, ticket, holder, True)
        except asyncio.CancelledError:
            # The worker is stopping, which is no fault of the job's.
            with contextlib.suppress(RedisError, TimeoutError):
                async with asyncio.timeout(1):
                    await self._work.release(ticket, holder, died=False)
            raise
        except Exception:
            logger.exception("A job could not be run", extra={"job": ticket})
            raise
        finally:
            sharing.cancel()

    async def _share_if_slow(self, ticket: str) -> None:
        """No job waits long in a bundle while other workers may be free."""
        await asyncio.sleep(_BUNDLE_SECONDS)
        await _persist(self._work.unbundle, ticket)

    async def _work_through(self, ticket: str, holder: str) -> bool:
        """Whether the ticket is done with."""
        async with self._seated(1):
            attempt = await self._begin(ticket, holder, MOST_ATTEMPTS - 1)
            while attempt and attempt.number < MOST_ATTEMPTS:
                reply = await self._supervise(holder, attempt)
                attempt = await self._move_on(ticket, holder, MOST_ATTEMPTS - 1, attempt, reply)
        if attempt is None:
            return True
        # The last attempt has the worker to itself, so that no job fails for a neighbour's crashes.
        async with self._seated(self._workers if attempt.number == MOST_ATTEMPTS else 1):
            attempt = await self._begin(ticket, holder, MOST_ATTEMPTS)
            if attempt is None:
                return True
            if attempt.number > MOST_ATTEMPTS:
                reply = Reply.refusing(Refusal("crashed", _CRASHED))
            else:
                reply = await self._supervise(holder, attempt)
            return await self._move_on(ticket, holder, 0, attempt, reply) is None

    async def _begin(self, ticket: str, holder: str, most_attempts: int) -> Attempt | None:
        """The engine also delivers anew after an outage, so an earlier holder gets time to show itself."""
        first_heard = None
        while isinstance(found := await _persist(self._work.begin, ticket, holder, most_attempts), float):
            first_heard = first_heard or found
            if found > first_heard:
                return None
            await asyncio.sleep(_REPORT_SECONDS)
        return found

    @contextlib.asynccontextmanager
    async def _seated(self, seats: int) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as taken:
            async with self._turnstile:
                for _ in range(seats):
                    await taken.enter_async_context(self._seats)
            yield

    async def _move_on(
        self, ticket: str, holder: str, most_attempts: int, ended: Attempt, reply: Reply | None
    ) -> Attempt | None:
        if (
            reply
            and reply.status == 200
            and (refusal := await _persist(self._room.refusal_of, len(reply.body), ended.owner, ended.share))
        ):
            reply = Reply.refusing(refusal)
        following = await _persist(self._work.move_on, ticket, holder, most_attempts, ended.work_id, reply)
        if reply:
            logger.info("Job ended", extra={"job": ended.work_id, "status": reply.status})
        return following

    async def _supervise(self, holder: str, attempt: Attempt) -> Reply | None:
        """None if the work was cancelled, or has passed to another worker."""
        progress = 0.0

        def note(fraction: float) -> None:
            nonlocal progress
            progress = fraction

        computing = asyncio.create_task(self._compute(holder, attempt, note))
        try:
            while not (await asyncio.wait([computing], timeout=_REPORT_SECONDS))[0]:
                with contextlib.suppress(RedisError):
                    if not await self._work.report(attempt.work_id, holder, progress):
                        return None
            return computing.result()
        finally:
            computing.cancel()

    async def _compute(self, holder: str, attempt: Attempt, note: Callable[[float], None]) -> Reply:
        task = {
            "name": "job",
            "kind": attempt.kind,
            "owner": attempt.owner,
            "generation": attempt.generation,
            "request_id": attempt.work_id,
        }
        try:
            for _ in range(_MOST_FETCHES):
                reply = await self._pool.run(task, [attempt.request], self._job_seconds, note)
                if reply.status != 503:
                    break
                # Its dataset could not be fetched. Only an outage is waited out, however long.
                await asyncio.sleep(_RETRY_SECONDS)
                await _persist(self._work.report, attempt.work_id, holder, 0.0)
        except Refusal as refusal:
            return Reply.refusing(refusal)
        return reply


async def _persist(step: Callable[[*Arguments], Awaitable[T]], *arguments: *Arguments) -> T:
    while True:
        try:
            return await step(*arguments)
        except RedisError:
            await asyncio.sleep(_RETRY_SECONDS)
