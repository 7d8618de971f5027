"""A direct call's answer: from the cache, from an identical call in progress, or from a solver."""

import asyncio

from service.fingerprints import Fingerprints
from service.http.bodies import Body
from service.processes.messages import Header, Reply
from service.processes.pool import Pool
from service.storage.cache import AnswerCache


class Solving:
    def __init__(self, pool: Pool, cache: AnswerCache, fingerprints: Fingerprints, seconds: float) -> None:
        self._pool = pool
        self._cache = cache
        self._fingerprints = fingerprints
        self._seconds = seconds
        # An entry stays until its answer is in the cache, which happens after the reply has gone.
        self._in_progress: dict[str, asyncio.Future[Reply | None]] = {}
        self._saving: set[asyncio.Task[None]] = set()

    async def reply(self, task: Header, body: Body, fresh: bool) -> tuple[Reply, str]:
        """The reply, and its cache status in the words of RFC 9211."""
        digest = self._fingerprints.of(task["owner"], task["kind"], body.sha256.digest())
        if fresh:
            return await self._solve(digest, task, body), "fwd=request"
        if digest not in self._in_progress and (answer := await self._cache.get(digest)):
            return Reply(200, answer), "hit"
        if other := self._in_progress.get(digest):
            status = "hit" if other.done() else "fwd=miss; collapsed"
            if reply := await asyncio.shield(other):
                return reply, status
        return await self._solve(digest, task, body), "fwd=miss"

    def stop_sharing(self) -> None:
        """Later calls do not join those now in progress, which may rest on a dataset that has gone."""
        self._in_progress.clear()

    async def _solve(self, digest: str, task: Header, body: Body) -> Reply:
        outcome = self._in_progress[digest] = asyncio.get_running_loop().create_future()
        reply = None
        try:
            reply = await self._pool.run(task, body.pieces, self._seconds)
            return reply
        finally:
            outcome.set_result(reply)
            if reply and reply.status == 200:
                saving = asyncio.create_task(self._save(digest, reply, outcome))
                self._saving.add(saving)
                saving.add_done_callback(self._saving.discard)
            else:
                self._forget(digest, outcome)

    async def _save(self, digest: str, reply: Reply, outcome: object) -> None:
        try:
            await self._cache.put(digest, reply.body, reply.dataset_keys)
        finally:
            self._forget(digest, outcome)

    def _forget(self, digest: str, outcome: object) -> None:
        if self._in_progress.get(digest) is outcome:
            del self._in_progress[digest]
