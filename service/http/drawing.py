"""Reports for the routes, drawn off the event loop. Nothing of them is loaded until one is asked for."""

import asyncio
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import orjson

from service.errors import Refusal

# Parsing holds the interpreter's lock, so beyond this size a thread would stall the event loop too.
_MOST_BYTES_IN_THREAD = 250_000
_SECONDS = 120
_ENTRY = "import sys; sys.path.append(sys.argv[1]); from service.http.drawing import main; main()"

_threads = ThreadPoolExecutor(2, thread_name_prefix="reports")


async def draw_report(kind: str, answer: bytes) -> bytes:
    draw = _draw if len(answer) <= _MOST_BYTES_IN_THREAD else _draw_in_process
    return await asyncio.get_running_loop().run_in_executor(_threads, draw, kind, answer)


def _draw(kind: str, answer: bytes) -> bytes:
    from service.reports import render_report

    return render_report(kind, orjson.loads(answer)).encode()


def _draw_in_process(kind: str, answer: bytes) -> bytes:
    command = [sys.executable, "-P", "-c", _ENTRY, str(Path(__file__).parents[2]), kind]
    try:
        done = subprocess.run(command, input=answer, capture_output=True, timeout=_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        detail = f"Drawing the report was stopped after {_SECONDS} s. Ask for JSON, or for fewer points."
        raise Refusal("time_limit", detail) from None
    if done.returncode:
        raise RuntimeError(
            f"Drawing ended with status {done.returncode}: {done.stderr.decode(errors='replace')}"
        )
    return done.stdout


def main() -> None:
    sys.stdout.buffer.write(_draw(sys.argv[2], sys.stdin.buffer.read()))
