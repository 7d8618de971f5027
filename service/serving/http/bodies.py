"""Request bodies, bounded one by one and all together."""

import asyncio
import hashlib
import zlib
from types import TracebackType
from typing import Self

from starlette.requests import ClientDisconnect, Request

from service.computing.documents import body_too_large
from service.computing.errors import Refusal, invalid_request
from service.serving.http.budgets import Budget
from service.serving.http.pace import Pace
from service.serving.settings import Settings

_PIECE_BYTES = 2**20
_GZIP = 16 + zlib.MAX_WBITS


class Bodies:
    def __init__(self, settings: Settings) -> None:
        self.limits = settings
        self.budget = Budget(settings.max_buffered_bytes, settings.key_share, settings.max_body_bytes)

    def read(self, request: Request, is_file: bool = False) -> "Body":
        """Use as `async with`: the memory counts as taken until the block ends."""
        return Body(self, request, is_file)


class Body:
    """Kept in the pieces it came in and hashed as they come, so that no step holds up the event loop."""

    def __init__(self, bodies: Bodies, request: Request, is_file: bool) -> None:
        self.pieces: list[bytes] = []
        self.sha256 = hashlib.sha256()
        self._bodies = bodies
        self._request = request
        self._is_file = is_file
        self._owner = request.scope["owner"]
        self._size = 0
        self._inflater = zlib.decompressobj(_GZIP) if _is_gzipped(request) else None

    async def __aenter__(self) -> Self:
        try:
            await self._receive()
        except BaseException:
            self._release()
            raise
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._release()

    def _release(self) -> None:
        self._bodies.budget.give_back(self._owner, self._size)
        self.pieces.clear()

    async def _receive(self) -> None:
        self._check_room(int(self._request.headers.get("content-length", 0)))
        received, more, pace = 0, True, Pace(self._bodies.limits.client_seconds)
        while more:
            try:
                async with asyncio.timeout(pace.seconds_left):
                    message = await self._request.receive()
            except TimeoutError:
                detail = "The body stopped arriving, or came too slowly. Send it again."
                raise Refusal("malformed_json", detail) from None
            if message["type"] != "http.request":
                raise ClientDisconnect
            piece, more = message.get("body", b""), message.get("more_body", False)
            received += len(piece)
            if received > self._bodies.limits.max_body_bytes:
                raise body_too_large(self._bodies.limits, self._is_file)
            if self._inflater:
                await self._inflate(piece)
            else:
                self._keep(piece)
            pace.moved(len(piece))
        if self._inflater and not self._inflater.eof:
            raise _broken_gzip()

    async def _inflate(self, packed: bytes) -> None:
        assert self._inflater
        piece = b""
        while packed or (len(piece) == _PIECE_BYTES and not self._inflater.eof):
            if self._inflater.eof:  # gzip files may be joined end to end
                self._inflater = zlib.decompressobj(_GZIP)
            try:
                piece = await asyncio.to_thread(self._inflater.decompress, packed, _PIECE_BYTES)
            except zlib.error:
                raise _broken_gzip() from None
            self._keep(piece)
            packed = self._inflater.unused_data if self._inflater.eof else self._inflater.unconsumed_tail

    def _keep(self, piece: bytes) -> None:
        self._check_room(len(piece))
        self._size += len(piece)
        self._bodies.budget.take(self._owner, len(piece))
        self.sha256.update(piece)
        if piece:
            self.pieces.append(piece)

    def _check_room(self, more: int) -> None:
        if self._size + more > self._bodies.limits.max_body_bytes:
            raise body_too_large(self._bodies.limits, self._is_file)
        if more and not self._bodies.budget.fits(self._owner, more):
            raise Refusal("overloaded", "Too many large requests are in progress. Try again shortly.")


def _is_gzipped(request: Request) -> bool:
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise invalid_request("Content-Encoding", "Content-Encoding must be gzip, or be left out.")
    return encoding != "identity"


def _broken_gzip() -> Refusal:
    return Refusal("malformed_json", "Content-Encoding says gzip, but the body is not gzip, or is cut short.")
