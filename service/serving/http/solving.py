"""A direct call's answer: from the cache, from an identical call in progress, or from a solver."""

import asyncio
from typing import NamedTuple

from service.computing.errors import Refusal
from service.serving.fingerprints import Fingerprints
from service.serving.http.bodies import Body
from service.serving.processes.messages import Header
from service.serving.processes.pool import Pool
from service.serving.reply import Reply
from service.serving.storage.cache import AnswerCache

_GATHER_SECONDS = 0.02


class _Call(NamedTuple):
    generation: str  # of its owner's datasets; empty if not known
    outcome: asyncio.Future[Reply | None]


class Solving:
    def __init__(self, pool: Pool, cache: AnswerCache, fingerprints: Fingerprints, seconds: float) -> None:
        self._pool = pool
        self._cache = cache
        self._fingerprints = fingerprints
        self._seconds = seconds
        # An entry stays until its answer is in the cache, which happens after the reply has gone.
        self._in_progress: dict[str, _Call] = {}
        self._unsaved: list[tuple[str, Reply, object]] = []
        self._has_unsaved = asyncio.Event()

    async def reply(self, task: Header, body: Body, fresh: bool) -> tuple[Reply, str]:
        """The reply, and its cache status in the words of RFC 9211."""
        digest = self._fingerprints.of(task["owner"], task["kind"], body.sha256.digest())
        other = self._in_progress.get(digest)  # or it could be saved during the lookup, and missed twice
        answer, generation = await self._cache.get(digest, task["owner"])
        if fresh:
            return await self._solve(digest, task, body, generation), "fwd=request"
        if answer:
            return Reply(200, answer), "hit"
        other = self._in_progress.get(digest, other)
        # A dataset may have been deleted since the other call began, also through another API process.
        if other and other.generation == generation:
            ended = other.outcome.done()
            reply = await asyncio.shield(other.outcome)
            if reply and (generation or not reply.dataset_keys):
                return reply, "hit" if ended and reply.status == 200 else "fwd=miss; collapsed"
        return await self._solve(digest, task, body, generation), "fwd=miss"

    async def _solve(self, digest: str, task: Header, body: Body, generation: str) -> Reply:
        outcome = asyncio.get_running_loop().create_future()
        self._in_progress[digest] = _Call(generation, outcome)
        reply = None
        try:
            reply = await self._pool.run(task | {"generation": generation}, body.pieces, self._seconds)
            return reply
        except Refusal as refusal:
            reply = Reply.refusing(refusal)
            return reply
        finally:
            outcome.set_result(reply)
            if reply and reply.status == 200:
                self._unsaved.append((digest, reply, outcome))
                self._has_unsaved.set()
            else:
                self._forget(digest, outcome)

    async def keep_saving(self) -> None:
        """Write answers to the cache several at a time, off the path of any call."""
        while True:
            await self._has_unsaved.wait()
            await asyncio.sleep(_GATHER_SECONDS)
            self._has_unsaved.clear()
            await self._save()

    async def _save(self) -> None:
        saving, self._unsaved = self._unsaved, []
        await self._cache.put([(digest, reply.body, reply.dataset_keys) for digest, reply, _ in saving])
        for digest, _, outcome in saving:
            self._forget(digest, outcome)

    def _forget(self, digest: str, outcome: object) -> None:
        if (call := self._in_progress.get(digest)) and call.outcome is outcome:
            del self._in_progress[digest]
