"""What an API process and a worker both run: the dispatcher, workers and a watch on the store."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import AsyncIterator, Coroutine
from dataclasses import dataclass
from typing import Any

from redis.asyncio import Redis

from service.serving.jobs.dispatch import Dispatcher
from service.serving.jobs.engine import Engine, open_engine
from service.serving.jobs.runner import Runner
from service.serving.jobs.watch import StoreWatch
from service.serving.processes.nursery import Nursery
from service.serving.processes.pool import Pool
from service.serving.settings import Settings
from service.serving.storage.connection import connect, connect_async
from service.serving.storage.room import RoomForResults
from service.serving.storage.work import Work

logger = logging.getLogger(__name__)

_JOB_NICENESS = 5  # direct calls come first
_WATCH_SECONDS = 2


@dataclass(frozen=True)
class Backend:
    settings: Settings
    nursery: Nursery
    redis: Redis
    dispatcher: Dispatcher
    store_watch: StoreWatch
    stop: asyncio.Event


@contextlib.asynccontextmanager
async def in_background(coroutine: Coroutine[Any, Any, None]) -> AsyncIterator[None]:
    task = asyncio.create_task(coroutine)
    task.add_done_callback(_report_failure)
    try:
        yield
    finally:
        while not task.done():  # a Redis read can swallow one cancellation
            task.cancel()
            await asyncio.wait([task], timeout=1)
        if not task.cancelled():
            task.result()


def _report_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled() and (error := task.exception()):
        logger.error("A background task failed", exc_info=error)
        signal.raise_signal(signal.SIGTERM)  # better to be restarted than to go on half working


@contextlib.asynccontextmanager
async def open_backend(settings: Settings, nursery: Nursery, stop: asyncio.Event) -> AsyncIterator[Backend]:
    """Jobs drain as soon as `stop` is set; leaving the context waits for that."""
    assert settings.redis_url
    async with contextlib.AsyncExitStack() as stack:
        store_watch = StoreWatch(stack.enter_context(connect(settings.redis_url, _WATCH_SECONDS)))
        await store_watch.start()
        redis = await stack.enter_async_context(connect_async(settings.redis_url))
        engine = await stack.enter_async_context(open_engine(settings))
        work = Work(redis, settings)
        room = RoomForResults(stack.enter_context(connect(settings.redis_url)), settings)
        dispatcher = Dispatcher(work, engine, settings)
        for routine in (store_watch.run, dispatcher.keep_offering, dispatcher.keep_pulsing):
            await stack.enter_async_context(in_background(routine()))
        backend = Backend(settings, nursery, redis, dispatcher, store_watch, stop)
        working = asyncio.create_task(_work_until_stopped(backend, engine, work, room))
        try:
            yield backend
        finally:
            stop.set()
            await working


async def _work_until_stopped(backend: Backend, engine: Engine, work: Work, room: RoomForResults) -> None:
    settings, stop = backend.settings, backend.stop
    if not settings.workers:
        return
    # The engine delivers no more than there are processes, so work waits only for a killed one's slot.
    pool = Pool(backend.nursery, settings.workers, settings.workers, settings.job_seconds, _JOB_NICENESS)
    runner = Runner(work, room, pool, settings)

    async def run(ticket: str) -> None:
        await runner.run(ticket)
        backend.dispatcher.wake()

    deliveries = [asyncio.create_task(engine.deliver(run)) for _ in range(settings.workers)]
    for delivery in deliveries:
        # A service whose workers have failed must not go on looking healthy.
        delivery.add_done_callback(lambda _: stop.set())
    await stop.wait()
    running, patience = set(deliveries), max(settings.drain_seconds, 0.1)
    while running:
        for delivery in running:
            delivery.cancel()
        _, running = await asyncio.wait(running, timeout=patience)
        patience = 2
    pool.close()
    for delivery in deliveries:
        if not delivery.cancelled():
            delivery.result()
