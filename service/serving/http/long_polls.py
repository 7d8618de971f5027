"""Holding a request until its job has ended."""

import asyncio
import time

from api_schemas.jobs import Job
from service.serving.http.budgets import Budget
from service.serving.settings import Settings
from service.serving.storage.jobs import Jobs

_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.005, 0.25


class LongPolls:
    """Each looks at the store now and then, which needs no subscription to survive an outage."""

    def __init__(self, jobs: Jobs, settings: Settings, stop: asyncio.Event) -> None:
        self._jobs = jobs
        self._stop = stop
        self._connections = Budget(settings.max_connections // 2, settings.key_share)

    async def job(self, owner: str, job_id: str, seconds: float) -> Job:
        """Sooner if the server is stopping, or if too many connections are held already."""
        started = time.monotonic()
        if not self._connections.fits(owner, 1):
            seconds = 0
        self._connections.take(owner, 1)
        try:
            while True:
                job = await self._jobs.job(owner, job_id)
                waited = time.monotonic() - started
                if job.finished_at or waited >= seconds or self._stop.is_set():
                    return job
                await asyncio.sleep(min(max(waited / 10, _SHORTEST_PAUSE), _LONGEST_PAUSE, seconds - waited))
        finally:
            self._connections.give_back(owner, 1)
