"""Everything that the routes work with."""

import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass

from redis import Redis
from starlette.requests import Request

from service.serving.backend import Backend, in_background
from service.serving.fingerprints import Fingerprints
from service.serving.http.access import Access
from service.serving.http.bodies import Bodies
from service.serving.http.long_polls import LongPolls
from service.serving.http.metrics import Metrics
from service.serving.http.solving import Solving
from service.serving.jobs.dispatch import Dispatcher
from service.serving.jobs.watch import StoreWatch
from service.serving.processes.pool import Pool, ProcessDiedError
from service.serving.settings import CannotStart, Settings
from service.serving.storage.cache import AnswerCache
from service.serving.storage.connection import connect, connect_async
from service.serving.storage.datasets import Catalogue
from service.serving.storage.jobs import Jobs

_CLERKS = 2
_PROBE_SECONDS = 1.0


@dataclass(frozen=True)
class Resources:
    settings: Settings
    access: Access
    bodies: Bodies
    solving: Solving
    clerks: Pool  # read files and submissions and draw reports, within upload_seconds, never behind solves
    catalogue: Catalogue
    jobs: Jobs
    long_polls: LongPolls
    dispatcher: Dispatcher
    store_watch: StoreWatch
    metrics: Metrics
    probe: Redis  # blocking, and impatient


def resources_of(request: Request) -> Resources:
    resources: Resources = request.app.state.resources
    return resources


@contextlib.asynccontextmanager
async def open_resources(backend: Backend) -> AsyncIterator[Resources]:
    settings = backend.settings
    assert settings.redis_url
    solvers = Pool(backend.nursery, settings.solvers, settings.max_waiting_calls, settings.call_seconds)
    clerks = Pool(backend.nursery, _CLERKS, settings.max_waiting_calls, settings.call_seconds, spare=1)
    async with contextlib.AsyncExitStack() as stack:
        stack.callback(solvers.close)
        stack.callback(clerks.close)
        try:
            await solvers.warm_up()
        except ProcessDiedError:
            raise CannotStart("The solvers did not load; the cause is above.") from None
        # The cache keeps its own time, which is cheaper than a timeout on each read and write.
        cache_redis = await stack.enter_async_context(connect_async(settings.redis_url, reply_seconds=None))
        cache = AnswerCache(cache_redis, settings)
        stack.push_async_callback(cache.close)
        solving = Solving(solvers, cache, Fingerprints(settings), settings.call_seconds)
        await stack.enter_async_context(in_background(solving.keep_saving()))
        jobs = Jobs(backend.redis, settings.retention_seconds)
        await stack.enter_async_context(in_background(jobs.adopt()))
        access = Access(settings, backend.redis)
        await stack.enter_async_context(in_background(access.keep_names_bound()))
        yield Resources(
            settings=settings,
            access=access,
            bodies=Bodies(settings),
            solving=solving,
            clerks=clerks,
            catalogue=Catalogue(backend.redis),
            jobs=jobs,
            long_polls=LongPolls(jobs, settings, backend.stop),
            dispatcher=backend.dispatcher,
            store_watch=backend.store_watch,
            metrics=Metrics(solvers, jobs, settings),
            probe=stack.enter_context(connect(settings.redis_url, _PROBE_SECONDS)),
        )
