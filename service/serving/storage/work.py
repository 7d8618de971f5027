"""The work behind jobs, as workers see it. Every step is safe to repeat."""

import math
from typing import Any, NamedTuple

from redis.asyncio import Redis

from service.serving.reply import Reply
from service.serving.settings import Settings
from service.serving.storage.connection import job_script, lua

_SWEPT_AT_ONCE = 1_000


class Attempt(NamedTuple):
    work_id: str
    owner: str
    kind: str
    generation: str
    request: bytes
    number: int
    share: int  # the bytes of the store that its owner may use; 0 for all


class Work:
    """`holder` is a token that names one run of attempts. lua/prelude.lua says what a ticket is."""

    def __init__(self, redis: Redis, settings: Settings) -> None:
        self._retention = settings.retention_seconds
        self._lease = settings.lease_seconds
        self._begin = job_script(redis, "work_begin")
        self._progress = job_script(redis, "work_progress")
        self._release = job_script(redis, "work_release")
        self._finish = job_script(redis, "work_finish")
        self._unbundle = job_script(redis, "work_unbundle")
        self._offer = job_script(redis, "work_offer")
        self._review = job_script(redis, "work_review")
        self._sweep = job_script(redis, "sweep")
        self._pulse = redis.register_script(lua("pulse"))

    async def begin(self, ticket: str, holder: str, most_attempts: int) -> Attempt | float | None:
        """None if all its work has ended. While another holder may be alive, the time it was last heard.

        An attempt whose number exceeds `most_attempts` has not begun.
        """
        row = await self._begin(args=[ticket, holder, most_attempts, self._lease])
        return float(row) if isinstance(row, bytes) else _attempt(row)

    async def report(self, work_id: str, holder: str, progress: float) -> bool:
        """False if this attempt should stop."""
        return bool(await self._progress(args=[work_id, holder, progress]))

    async def release(self, ticket: str, holder: str, died: bool) -> None:
        await self._release(args=[ticket, holder, int(died)])

    async def move_on(
        self, ticket: str, holder: str, most_attempts: int, work_id: str, reply: Reply | None
    ) -> Attempt | None:
        """Save the reply, if any, and begin the ticket's next work unless another holder has it."""
        arguments: list[str | bytes | int] = [ticket, holder, most_attempts]
        if reply:
            arguments += [work_id, self._retention, reply.status, reply.body, " ".join(reply.dataset_keys)]
            arguments.append(int(reply.is_reusable))
        return _attempt(await self._finish(args=arguments))

    async def unbundle(self, ticket: str) -> None:
        await self._unbundle(args=[ticket])

    async def next_tickets(self) -> list[str]:
        """One for each free worker, shared fairly between the owners. They count as offered from now on."""
        return [ticket.decode() for ticket in await self._offer()]

    async def offered_tickets(self) -> list[str]:
        return [ticket.decode() for ticket in await self._review()]

    async def pulse(self, process: str, workers: int, leaving: bool = False) -> None:
        """Count this process's workers as alive for a lease, and the store as within reach for half."""
        await self._pulse(
            args=[process, workers, 0 if leaving else self._lease, math.ceil(500 * self._lease)]
        )

    async def sweep(self) -> bool:
        """Take some expired jobs out of the indexes. Gives whether there may be more."""
        return bool(await self._sweep(args=[_SWEPT_AT_ONCE]) == _SWEPT_AT_ONCE)


def _attempt(row: list[Any] | None) -> Attempt | None:
    if not row:
        return None
    work_id, owner, kind, generation = (field.decode() for field in row[:4])
    return Attempt(work_id, owner, kind, generation, request=row[4], number=row[5], share=row[6])
