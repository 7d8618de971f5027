"""Prometheus metrics. Calls are counted here whichever process solves them, and jobs are counted in Redis."""

import asyncio
import functools
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from redis.exceptions import RedisError

from service.serving.processes.pool import Pool
from service.serving.settings import Settings
from service.serving.storage.jobs import Gauges, Jobs
from service.serving.storage.room import Disk, capacity

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_STORE_SECONDS = 1


class _Store(Collector):
    def __init__(self, gauges: Gauges | None, settings: Settings) -> None:
        self._gauges = gauges
        self._settings = settings

    def collect(self) -> Iterator[Metric]:
        for name, meaning, value in self._levels():
            yield GaugeMetricFamily(f"sparsefolio_{name}", meaning, value)
        if self._gauges:
            jobs = CounterMetricFamily("sparsefolio_jobs", "Jobs ended, on all workers.", labels=["state"])
            for state in ("succeeded", "failed", "cancelled"):
                jobs.add_metric([state], self._gauges.ended.get(state, 0))
            yield jobs

    def _levels(self) -> Iterator[tuple[str, str, float]]:
        yield "store_up", "Whether Redis replies.", self._gauges is not None
        if disk := Disk.under(self._settings):
            yield "store_disk_free_bytes", "Free space on the embedded store's disk.", disk.free
        if gauges := self._gauges:
            yield "jobs_unfinished", "Distinct jobs queued or running, on all workers.", gauges.unfinished
            yield "jobs_oldest_queued_seconds", "The oldest queued job's age.", gauges.oldest_queued_seconds
            yield "workers_live", "Jobs that the live workers can compute at once.", gauges.workers
            yield "store_used_bytes", "The store's memory, with the cache.", gauges.memory["used_memory"]
            yield "store_capacity_bytes", "What the store may hold.", capacity(gauges.memory, self._settings)


class Metrics:
    def __init__(self, solvers: Pool, jobs: Jobs, settings: Settings) -> None:
        self._jobs = jobs
        self._settings = settings
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        requests = Counter(
            "sparsefolio_requests",
            "HTTP requests answered.",
            ["method", "route", "status"],
            registry=registry,
        )
        seconds = Histogram(
            "sparsefolio_request_seconds", "Time to answer.", ["route"], registry=registry, buckets=_BUCKETS
        )
        calls = Counter("sparsefolio_cache", "Direct calls by cache outcome.", ["outcome"], registry=registry)
        # Finding a labelled series costs more than updating it.
        self._requests = functools.cache(requests.labels)
        self._seconds = functools.cache(seconds.labels)
        self._calls = functools.cache(calls.labels)
        Gauge("sparsefolio_calls_solving", "Direct calls being solved.", registry=registry).set_function(
            lambda: solvers.turns.busy
        )
        Gauge("sparsefolio_calls_waiting", "Direct calls in the queue.", registry=registry).set_function(
            lambda: solvers.turns.waiting
        )

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests(method, route, status).inc()
        self._seconds(route).observe(seconds)

    def count_call(self, cached: bool) -> None:
        self._calls("hit" if cached else "miss").inc()

    async def text(self) -> bytes:
        try:
            async with asyncio.timeout(_STORE_SECONDS):
                gauges = await self._jobs.gauges()
        except (RedisError, TimeoutError):
            gauges = None
        return generate_latest(self._registry) + generate_latest(_Store(gauges, self._settings))
