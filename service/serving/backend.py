"""What an API process and a worker both run: the dispatcher, workers and a watch on the store."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import AsyncIterator, Coroutine
from dataclasses import dataclass
from typing import Any

from redis.asyncio import Redis
from redis.exceptions import RedisError

from service.serving.jobs.dispatch import Dispatcher
from service.serving.jobs.engine import Engine, open_engine
from service.serving.jobs.runner import Runner
from service.serving.processes.nursery import Nursery
from service.serving.processes.pool import Pool
from service.serving.settings import Settings
from service.serving.storage.connection import connect_async
from service.serving.storage.room import RoomForResults
from service.serving.storage.work import Work

logger = logging.getLogger(__name__)

_JOB_NICENESS = 5  # direct calls come first


@dataclass(frozen=True)
class Backend:
    settings: Settings
    nursery: Nursery
    redis: Redis
    dispatcher: Dispatcher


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
    async with connect_async(settings.redis_url) as redis, open_engine(settings) as engine:
        work = Work(redis, settings.retention_seconds)
        dispatcher = Dispatcher(work, engine, review_seconds=settings.lease_seconds)
        async with in_background(dispatcher.run()), in_background(_watch_store(redis)):
            working = asyncio.create_task(_work_until(stop, engine, work, redis, nursery, settings))
            try:
                yield Backend(settings, nursery, redis, dispatcher)
            finally:
                stop.set()
                await working


async def _work_until(
    stop: asyncio.Event, engine: Engine, work: Work, redis: Redis, nursery: Nursery, settings: Settings
) -> None:
    if not settings.workers:
        return
    # The engine delivers no more than there are processes, so work waits only for a killed one's slot.
    pool = Pool(nursery, settings.workers, settings.workers, settings.job_seconds, _JOB_NICENESS)
    runner = Runner(work, RoomForResults(redis, settings), pool, settings)
    deliveries = [asyncio.create_task(engine.deliver(runner.run)) for _ in range(settings.workers)]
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


async def _watch_store(redis: Redis) -> None:
    """Log each outage once, and any setting under which Redis can lose data."""
    was_up = None
    while True:
        try:
            if was_up:
                await redis.ping()
            else:
                _warn_of_losses(await redis.info())
                if was_up is False:
                    logger.warning("The store is back")
            was_up = True
        except RedisError as error:
            if was_up is not False:
                logger.warning("The store is not available", extra={"cause": type(error).__name__})
            was_up = False
        await asyncio.sleep(1)


def _warn_of_losses(info: dict[str, Any]) -> None:
    if not info.get("aof_enabled", 1):
        logger.warning(
            "Redis can lose jobs and datasets in a crash: set appendonly yes and appendfsync always"
        )
    if info.get("maxmemory_policy", "noeviction") != "noeviction":
        logger.warning("Redis can evict jobs and datasets: set maxmemory-policy noeviction")
