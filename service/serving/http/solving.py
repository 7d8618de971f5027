"""A direct call's answer: from the cache, from an identical call in progress, or from a solver."""

import asyncio
import contextlib
from dataclasses import dataclass

from starlette.requests import Request

from service.computing.errors import Refusal
from service.serving.fingerprints import Fingerprints
from service.serving.http.bodies import Body
from service.serving.http.departures import while_connected
from service.serving.processes.messages import Header
from service.serving.processes.pool import Pool, ProcessDiedError
from service.serving.reply import Reply
from service.serving.storage.cache import AnswerCache

_GATHER_SECONDS = 0.1
_UNWATCHED_SECONDS = 0.05


@dataclass(eq=False)
class _Call:
    generation: str  # of its owner's datasets; empty if not known
    solving: asyncio.Task[Reply]
    callers: int = 0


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

    async def reply(self, request: Request, task: Header, body: Body, fresh: bool) -> tuple[Reply, str]:
        """The reply, and its cache status in the words of RFC 9211."""
        digest = self._fingerprints.of(task["owner"], task["kind"], body.sha256.digest())
        other = self._in_progress.get(digest)  # or it could be saved during the lookup, and missed twice
        answer, generation = await self._cache.get(digest, task["owner"])
        if answer and not fresh:
            return Reply(200, answer), "hit"
        other = self._in_progress.get(digest, other)
        # A dataset may have been deleted since the other call began, also through another API process.
        if other and not fresh and other.generation == generation and not other.solving.cancelling():
            ended = other.solving.done()
            with contextlib.suppress(ProcessDiedError):
                reply = await self._join(request, digest, other)
                if generation or not reply.dataset_keys:
                    return reply, "hit" if ended and reply.is_reusable else "fwd=miss; collapsed"
        solving = asyncio.create_task(self._solve(digest, task | {"generation": generation}, [*body.pieces]))
        self._in_progress[digest] = call = _Call(generation, solving)
        return await self._join(request, digest, call), "fwd=request" if fresh else "fwd=miss"

    async def _join(self, request: Request, digest: str, call: _Call) -> Reply:
        """A solve stops when the last of its callers has gone."""
        call.callers += 1
        try:
            # Most solves end before it is worth watching the connection.
            if (await asyncio.wait([call.solving], timeout=_UNWATCHED_SECONDS))[0]:
                return call.solving.result()
            return await while_connected(request, asyncio.shield(call.solving))
        finally:
            call.callers -= 1
            if not call.callers and call.solving.cancel():
                self._forget(digest, call.solving)

    async def _solve(self, digest: str, task: Header, body: list[bytes]) -> Reply:
        reply = None
        try:
            reply = await self._pool.run(task, body, self._seconds)
            return reply
        except Refusal as refusal:
            return Reply.refusing(refusal)
        finally:
            if reply and reply.is_reusable:
                self._unsaved.append((digest, reply, asyncio.current_task()))
                self._has_unsaved.set()
            else:
                self._forget(digest, asyncio.current_task())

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
        for digest, _, solving in saving:
            self._forget(digest, solving)

    def _forget(self, digest: str, solving: object) -> None:
        if (call := self._in_progress.get(digest)) and call.solving is solving:
            del self._in_progress[digest]
