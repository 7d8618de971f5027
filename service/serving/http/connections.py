"""Connections, bounded in number, in time and in the size of a request's head. uvicorn bounds none."""

import asyncio
import math
import os
import time
from http import HTTPStatus
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from service.computing.errors import Refusal
from service.computing.limits import Limits
from service.serving.http.pace import Pace
from service.serving.http.replies import refuse

_LONGEST_HEAD = 64 * 2**10
_MOST_PIPELINED = 100
_LINGER_SECONDS = 1


class _OnePacket:
    """A transport that keeps a 200's head until its body follows. Two sends would wake the client twice."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._head: bytes | None = None  # empty once it has gone

    def write(self, data: bytes) -> None:
        if self._head:
            self._transport.writelines((self._head, data))
            self._head = b""
        elif self._head is None and data.startswith(b"HTTP/1.1 200"):
            self._head = data
        else:
            self._transport.write(data)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


class Connection(HttpToolsProtocol):
    """While a route reads a body, the time is kept there, so that it can reply."""

    def __init__(self, limits: Limits, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._limits = limits
        self._heard = time.monotonic()
        self._head_due = self._heard + limits.client_seconds
        self._framing = 0  # the bytes since the last that belonged to a body
        self._sending = False  # whether the client is in the middle of a body
        self._refused = False
        self._unwanted: tuple[Pace, float] | None = None  # a body whose reply has gone, and its last moment
        self._reading: tuple[Pace, int] | None = None  # a reply that the client is behind with, and its rest

    @property
    def _is_answering(self) -> bool:
        return self.cycle is not None and not self.cycle.response_complete

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > self._limits.max_connections:
            self._make_way()

    def _make_way(self) -> None:
        """The connection whose client has been silent for longest goes, unless it waits for the server."""
        dispensable = [
            other
            for other in self.connections
            if isinstance(other, Connection)
            and other is not self
            and (other._sending or not other._is_answering)
            and not other.transport.get_write_buffer_size()
        ]
        if dispensable:
            min(dispensable, key=lambda other: other._heard)._drop()
        else:
            self._refuse(Refusal("overloaded", "Too many connections are open. Try again shortly."))

    def _drop(self) -> None:
        self.connections.discard(self)
        self.transport.abort()

    def data_received(self, data: bytes) -> None:
        if self._refused:
            return
        self._heard = time.monotonic()
        if not self._sending:
            self._head_due = min(self._head_due, self._heard + self._limits.client_seconds)
        self._framing += len(data)
        super().data_received(data)
        if len(self.pipeline) > _MOST_PIPELINED:
            self._drop()
        elif self._framing > _LONGEST_HEAD:
            self.send_400_response("")

    def on_headers_complete(self) -> None:
        if self._framing > _LONGEST_HEAD and self._head_is_too_long():
            raise ValueError  # the parser stops, and uvicorn asks for the reply to a bad request
        super().on_headers_complete()
        if self.scope["method"] == "POST":
            self.cycle.transport = _OnePacket(self.transport)  # type: ignore[assignment]
        self._framing, self._head_due, self._sending = 0, math.inf, True

    def _head_is_too_long(self) -> bool:
        return len(self.url) + sum(len(name) + len(value) for name, value in self.headers) > _LONGEST_HEAD

    def on_header(self, name: bytes, value: bytes) -> None:
        if not self._sending:  # no route reads the trailers of a chunked body
            super().on_header(name, value)

    def on_body(self, body: bytes) -> None:
        super().on_body(body)
        self._framing = 0
        if self._unwanted:
            self._unwanted[0].moved(len(body))

    def on_message_complete(self) -> None:
        super().on_message_complete()
        self._framing, self._sending = 0, False
        if self._unwanted:
            self._unwanted, self._head_due = None, time.monotonic() + self.timeout_keep_alive

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._heard = time.monotonic()
        # Most clients read the reply only once they have sent their whole body.
        if self._sending and not self._is_answering:
            self._unwanted = Pace(self._limits.client_seconds), self._heard + self._limits.upload_seconds

    def send_400_response(self, msg: str) -> None:
        if self._framing > _LONGEST_HEAD and (not msg or self._head_is_too_long()):
            self._refuse(Refusal("too_large", f"The URL and headers may have {_LONGEST_HEAD:,} bytes."))
        else:
            self._refuse(Refusal("malformed_json", "The request is not valid HTTP/1.1."))

    def _refuse(self, refusal: Refusal) -> None:
        if self._refused:
            return
        self._refused = True
        reply = refuse(refusal, {"Connection": "close", "X-Request-ID": os.urandom(8).hex()})
        status = f"HTTP/1.1 {reply.status_code} {HTTPStatus(reply.status_code).phrase}".encode()
        self.transport.write(b"\r\n".join([status, *map(b": ".join, reply.raw_headers), b"", reply.body]))
        if self._is_answering:
            self.transport.close()
        else:  # closing with bytes unread would reset the connection, and the reply would be lost
            self.loop.call_later(_LINGER_SECONDS, self._drop)

    def drop_if_stalled(self) -> None:
        now, unsent = time.monotonic(), self.transport.get_write_buffer_size()
        if unsent:
            pace, before = self._reading or (Pace(self._limits.client_seconds), unsent)
            # The rest grows only when the next reply is written, for which the last must have gone.
            pace.moved(before - unsent if unsent <= before else before)
            self._reading = pace, unsent
            stalled = pace.seconds_left < 0
        else:
            self._reading = None
            if self._unwanted:
                stalled = self._unwanted[0].seconds_left < 0 or now > self._unwanted[1]
            else:
                stalled = now > self._head_due and not self._is_answering
        if stalled:
            self._drop()


async def keep_dropping_stalled(connections: set[Any], limits: Limits) -> None:
    """One round for all is cheaper than a timer for each request."""
    while True:
        await asyncio.sleep(min(1, limits.client_seconds / 4))
        for connection in list(connections):
            connection.drop_if_stalled()
