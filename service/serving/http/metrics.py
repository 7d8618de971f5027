"""Prometheus metrics. Calls are counted here whichever process solves them, and jobs are counted in Redis."""

import asyncio
import functools
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from redis.exceptions import RedisError

from service.serving.processes.pool import Pool
from service.serving.storage.jobs import Jobs

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_STORE_SECONDS = 1


class _JobCounts(Collector):
    def __init__(self, counts: tuple[int, dict[str, int]] | None) -> None:
        self._counts = counts

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("sparsefolio_store_up", "Whether Redis replies.", self._counts is not None)
        if self._counts:
            unfinished, ended = self._counts
            yield GaugeMetricFamily(
                "sparsefolio_jobs_unfinished", "Distinct jobs queued or running, on all workers.", unfinished
            )
            jobs = CounterMetricFamily("sparsefolio_jobs", "Jobs ended, on all workers.", labels=["state"])
            for state in ("succeeded", "failed", "cancelled"):
                jobs.add_metric([state], ended.get(state, 0))
            yield jobs


class Metrics:
    def __init__(self, solvers: Pool, jobs: Jobs) -> None:
        self._jobs = jobs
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
            lambda: solvers.busy
        )
        Gauge("sparsefolio_calls_waiting", "Direct calls in the queue.", registry=registry).set_function(
            lambda: solvers.waiting
        )

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests(method, route, status).inc()
        self._seconds(route).observe(seconds)

    def count_call(self, cached: bool) -> None:
        self._calls("hit" if cached else "miss").inc()

    async def text(self) -> bytes:
        try:
            async with asyncio.timeout(_STORE_SECONDS):
                counts = await self._jobs.counts()
        except (RedisError, TimeoutError):
            counts = None
        return generate_latest(self._registry) + generate_latest(_JobCounts(counts))
