"""The work behind jobs, as workers see it. Every step is safe to repeat."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from redis.asyncio import Redis

from service.serving.reply import Reply
from service.serving.storage.connection import PREFIX, lua

_UNFINISHED = PREFIX + "unfinished"
_UNOFFERED = PREFIX + "unoffered"


class Attempt(NamedTuple):
    work_id: str
    owner: str
    kind: str
    generation: str
    request: bytes
    number: int


class Work:
    """`holder` is a token that names one run of attempts. lua/prelude.lua says what a ticket is."""

    def __init__(self, redis: Redis, retention_seconds: int) -> None:
        self._redis: Any = redis
        self._retention = retention_seconds
        self._begin = redis.register_script(lua("work_begin"))
        self._progress = redis.register_script(lua("work_progress"))
        self._release = redis.register_script(lua("work_release"))
        self._finish = redis.register_script(lua("work_finish"))
        self._unbundle = redis.register_script(lua("work_unbundle"))
        self._tickets = redis.register_script(lua("work_tickets"))

    async def begin(self, ticket: str, holder: str, most_attempts: int) -> Attempt | None:
        """None if all its work has ended. An attempt whose number exceeds `most_attempts` has not begun."""
        return _attempt(await self._begin(args=[ticket, holder, most_attempts]))

    async def report(self, work_id: str, holder: str, progress: float) -> bool:
        """False if this attempt should stop."""
        return bool(await self._progress(args=[work_id, holder, progress]))

    async def release(self, ticket: str, holder: str) -> None:
        await self._release(args=[ticket, holder])

    async def move_on(
        self, ticket: str, holder: str, most_attempts: int, work_id: str, reply: Reply | None
    ) -> Attempt | None:
        """Save the reply, if any, and begin the ticket's next work unless another holder has it."""
        arguments: list[str | bytes | int] = [ticket, holder, most_attempts]
        if reply:
            arguments += [work_id, self._retention, reply.status, reply.body, " ".join(reply.dataset_keys)]
        return _attempt(await self._finish(args=arguments))

    async def unbundle(self, ticket: str) -> None:
        await self._unbundle(args=[ticket])

    async def unoffered(self, count: int) -> tuple[list[str], list[bytes]]:
        """Some tickets that the engine has yet to be told of, and the ids of their work."""
        tickets, work_ids = await self._tickets(args=[_UNOFFERED, count])
        return [ticket.decode() for ticket in tickets], work_ids

    async def mark_offered(self, work_ids: Sequence[bytes]) -> None:
        await self._redis.zrem(_UNOFFERED, *work_ids)

    async def oldest_tickets(self, count: int) -> list[str]:
        tickets, _ = await self._tickets(args=[_UNFINISHED, count])
        return [ticket.decode() for ticket in tickets]

    async def offer_all_again(self) -> None:
        await self._redis.zunionstore(_UNOFFERED, [_UNFINISHED])


def _attempt(row: list[Any] | None) -> Attempt | None:
    if not row:
        return None
    work_id, owner, kind, generation = (field.decode() for field in row[:4])
    return Attempt(work_id, owner, kind, generation, request=row[4], number=row[5])
