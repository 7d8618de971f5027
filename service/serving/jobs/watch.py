"""A watch on the store. It logs each outage once, and any setting under which Redis fails or loses jobs."""

import asyncio
import logging
import time
from typing import Any

from redis import Redis
from redis.exceptions import RedisError

from service.computing.errors import Refusal
from service.serving.jobs.preflight import unmet_need
from service.serving.settings import CannotStart

logger = logging.getLogger(__name__)

_PING_SECONDS = 1
_INSPECTION_SECONDS = 5


class StoreWatch:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._is_up: bool | None = None
        self._unmet_need: str | None = None
        self._inspection_due = 0.0

    async def start(self) -> None:
        """A store that is out of reach may yet come. One that is set up wrongly is better told now."""
        await asyncio.to_thread(self._look)
        if self._unmet_need:
            raise CannotStart(self._unmet_need)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_PING_SECONDS)
            before = self._unmet_need
            await asyncio.to_thread(self._look)
            if self._unmet_need and self._unmet_need != before:
                logger.error("Jobs cannot run. %s", self._unmet_need)

    def require_jobs_can_run(self) -> None:
        if self._unmet_need:
            raise Refusal("unavailable", f"Jobs cannot run. {self._unmet_need}")

    def _look(self) -> None:
        try:
            if self._is_up and not self._unmet_need and time.monotonic() < self._inspection_due:
                self._redis.ping()
                return
            self._unmet_need = unmet_need(self._redis)
            self._inspection_due = time.monotonic() + _INSPECTION_SECONDS
            if not self._is_up and not self._unmet_need:
                _warn_of_losses(self._redis.info())
                if self._is_up is False:
                    logger.warning("The store is back")
                self._is_up = True
        except RedisError as error:
            if self._is_up is not False:
                logger.warning("The store is not available", extra={"cause": type(error).__name__})
            self._is_up = False


def _warn_of_losses(info: dict[str, Any]) -> None:
    if not info.get("aof_enabled", 1):
        logger.warning(
            "Redis can lose jobs and datasets in a crash: set appendonly yes and appendfsync always"
        )
    if info.get("maxmemory_policy", "noeviction") != "noeviction":
        logger.warning("Redis can evict jobs and datasets: set maxmemory-policy noeviction")
