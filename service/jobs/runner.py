"""One delivery of work: compute it in a child process, and record the outcome whatever happens to Redis."""

import asyncio
import contextlib
import logging
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import TypeVar, TypeVarTuple

from redis.exceptions import RedisError

from service.errors import Refusal
from service.processes.messages import Reply
from service.processes.pool import Pool, ProcessDiedError
from service.storage.work import Attempt, Work

logger = logging.getLogger(__name__)
T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

MOST_ATTEMPTS = 3
_REPORT_SECONDS = 0.25
_RETRY_SECONDS = 0.5
_CRASHED = (
    f"The process computing this job died {MOST_ATTEMPTS} times, most likely for lack of memory. "
    "Make the problem smaller, or give the workers more memory."
)


class Runner:
    def __init__(self, work: Work, pool: Pool, workers: int, job_seconds: float) -> None:
        self._work = work
        self._pool = pool
        self._workers = workers
        self._job_seconds = job_seconds
        self._seats = asyncio.Semaphore(workers)
        self._turnstile = asyncio.Lock()

    async def run(self, work_id: str) -> None:
        while True:
            holder = secrets.token_hex(8)
            try:
                return await self._attempt(work_id, holder)
            except ProcessDiedError:
                logger.warning("A job's process died", extra={"job": work_id})
            except asyncio.CancelledError:
                # The worker is stopping, which is no fault of the job's.
                with contextlib.suppress(RedisError, TimeoutError):
                    async with asyncio.timeout(1):
                        await self._work.release(work_id, holder)
                raise
            except Exception:
                logger.exception("A job could not be run", extra={"job": work_id})
                raise

    async def _attempt(self, work_id: str, holder: str) -> None:
        # The last attempt has the worker to itself, so that no job fails for a neighbour's crashes.
        for seats, most_attempts in ((1, MOST_ATTEMPTS - 1), (self._workers, MOST_ATTEMPTS)):
            async with self._seated(seats):
                attempt = await _persist(self._work.begin, work_id, holder, most_attempts)
                if attempt is None:
                    return
                if attempt.number > MOST_ATTEMPTS:
                    await self._finish(work_id, Reply.refusing(Refusal("crashed", _CRASHED)))
                    return
                if attempt.number <= most_attempts:
                    if reply := await self._supervise(work_id, holder, attempt):
                        await self._finish(work_id, reply)
                    return

    @contextlib.asynccontextmanager
    async def _seated(self, seats: int) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as taken:
            async with self._turnstile:
                for _ in range(seats):
                    await taken.enter_async_context(self._seats)
            yield

    async def _finish(self, work_id: str, reply: Reply) -> None:
        await _persist(self._work.finish, work_id, *reply)
        logger.info("Job ended", extra={"job": work_id, "status": reply.status})

    async def _supervise(self, work_id: str, holder: str, attempt: Attempt) -> Reply | None:
        """None if the work was cancelled, or has passed to another worker."""
        progress = 0.0

        def note(fraction: float) -> None:
            nonlocal progress
            progress = fraction

        computing = asyncio.create_task(self._compute(work_id, attempt, note))
        try:
            while not (await asyncio.wait([computing], timeout=_REPORT_SECONDS))[0]:
                with contextlib.suppress(RedisError):
                    if not await self._work.report(work_id, holder, progress):
                        return None
            return computing.result()
        finally:
            computing.cancel()

    async def _compute(self, work_id: str, attempt: Attempt, note: Callable[[float], None]) -> Reply:
        task = {"name": "solve", "kind": attempt.kind, "owner": attempt.owner, "request_id": work_id}
        try:
            # 503 means that its dataset could not be fetched just now.
            while (
                reply := await self._pool.run(task, [attempt.request], self._job_seconds, note)
            ).status == 503:
                await asyncio.sleep(_RETRY_SECONDS)
        except Refusal as refusal:
            return Reply.refusing(refusal)
        return reply


async def _persist(step: Callable[[*Arguments], Awaitable[T]], *arguments: *Arguments) -> T:
    while True:
        try:
            return await step(*arguments)
        except RedisError:
            await asyncio.sleep(_RETRY_SECONDS)
