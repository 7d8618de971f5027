"""Stopping work for a client that has gone."""

import asyncio
from collections.abc import Awaitable
from typing import TypeVar

from starlette.requests import ClientDisconnect, Request

T = TypeVar("T")


async def while_connected(request: Request, work: Awaitable[T]) -> T:
    """Cancels `work` if the client hangs up. Any body that the route wants must have been read."""

    async def watch(alarm: asyncio.Timeout) -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        alarm.reschedule(0)

    try:
        async with asyncio.timeout(None) as alarm:
            watching = asyncio.create_task(watch(alarm))
            try:
                return await work
            finally:
                watching.cancel()
    except TimeoutError:
        if alarm.expired():
            raise ClientDisconnect from None
        raise
