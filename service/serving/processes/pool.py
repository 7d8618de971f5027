"""A bounded set of computing processes, each stopped at its task's time limit."""

import asyncio
import contextlib
import os
import signal
from collections.abc import Callable, Sequence

import orjson

from service.computing.errors import Refusal
from service.serving.processes.messages import SIZES, Header, opening
from service.serving.processes.nursery import Nursery
from service.serving.processes.turns import Crowded, Turns
from service.serving.reply import Reply

# A solver that watches the clock gets this long to stop by itself, with a better message.
_GRACE_SECONDS = 1.0
_SEND_LESS = "Send less at a time, or raise SPARSEFOLIO_UPLOAD_SECONDS."
_ADVICE = {
    "solve": "Make the problem smaller, or submit it to /v1/jobs, whose limit is SPARSEFOLIO_JOB_SECONDS.",
    "job": "Make the problem smaller, or raise SPARSEFOLIO_JOB_SECONDS.",
    "report": "The report took too long to draw. Ask for JSON, or raise SPARSEFOLIO_UPLOAD_SECONDS.",
    "dataset_returns": "Raise SPARSEFOLIO_UPLOAD_SECONDS.",
    "read_holdings": "Send only the table of positions, or raise SPARSEFOLIO_UPLOAD_SECONDS.",
    "store_dataset": _SEND_LESS,
    "submit": _SEND_LESS,
}


class ProcessDiedError(Exception):
    """A computing process ended in the middle of its task."""


class _Process:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        self.pid: int | None = None

    @property
    def alive(self) -> bool:
        return not self._reader.at_eof() and not self._writer.is_closing()

    def send(self, task: Header, body: Sequence[bytes]) -> None:
        self._writer.writelines([opening(task, sum(map(len, body))), *body])

    async def receive(self) -> tuple[Header, bytes]:
        try:
            header_size, body_size = SIZES.unpack(await self._reader.readexactly(SIZES.size))
            header = orjson.loads(await self._reader.readexactly(header_size))
            return header, await self._reader.readexactly(body_size)
        except (asyncio.IncompleteReadError, ConnectionError):
            raise ProcessDiedError from None

    def kill(self) -> None:
        if self.pid and self.alive:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
        self._writer.transport.abort()


class Pool:
    def __init__(
        self,
        nursery: Nursery,
        size: int,
        max_waiting: int,
        max_wait: float,
        niceness: int = 0,
        spare: int = 0,
    ) -> None:
        self._nursery = nursery
        self._max_wait = max_wait
        self._niceness = niceness
        self._idle: list[_Process] = []
        self.turns = Turns(size, max_waiting, spare)

    async def warm_up(self) -> None:
        self._idle.append(await self._fork())

    async def run(
        self,
        task: Header,
        body: Sequence[bytes],
        seconds: float,
        on_progress: Callable[[float], None] | None = None,
    ) -> Reply:
        """Cancelling this kills the process that is computing."""
        try:
            await self.turns.take(task["owner"], self._max_wait)
        except Crowded:
            raise _overloaded(task) from None
        try:
            return await self._run_in(await self._take_process(), task, body, seconds, on_progress)
        finally:
            self.turns.give_back(task["owner"])

    def close(self) -> None:
        while self._idle:
            self._idle.pop().kill()

    async def _take_process(self) -> _Process:
        while self._idle:
            process = self._idle.pop()  # the last one used has the warmest memory
            if process.alive:
                return process
            process.kill()
        return await self._fork()

    async def _fork(self) -> _Process:
        process = _Process(*await asyncio.open_unix_connection(sock=self._nursery.fork(), limit=2**20))
        try:
            process.pid = pid = (await process.receive())[0]["pid"]
        except BaseException:
            process.kill()
            raise
        if self._niceness:
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, pid, os.nice(0) + self._niceness)
        return process

    async def _run_in(
        self,
        process: _Process,
        task: Header,
        body: Sequence[bytes],
        seconds: float,
        on_progress: Callable[[float], None] | None,
    ) -> Reply:
        advice = _ADVICE[task["name"]]
        try:
            async with asyncio.timeout(seconds + _GRACE_SECONDS) as timer:
                process.send(task | {"seconds": seconds}, body)
                header, answer = await process.receive()
                while "status" not in header:
                    if "progress" in header and on_progress:
                        on_progress(header["progress"])
                    if header.get("time_limit", seconds) < seconds - _GRACE_SECONDS:
                        seconds, advice = header["time_limit"], "Raise solver.time_limit."
                        timer.reschedule(asyncio.get_running_loop().time() + seconds + 2 * _GRACE_SECONDS)
                    header, answer = await process.receive()
        except TimeoutError:
            process.kill()
            raise Refusal(
                "time_limit", f"The work was stopped at its limit of {seconds:g} s. {advice}"
            ) from None
        except BaseException:
            process.kill()
            raise
        self._idle.append(process)
        return Reply(header["status"], answer, header["dataset_keys"])


def _overloaded(task: Header) -> Refusal:
    other_way = ", or send the work to /v1/batches" if task["name"] == "solve" else ""
    return Refusal("overloaded", f"Too many requests are waiting. Try again shortly{other_way}.")
