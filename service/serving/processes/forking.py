"""The process that starts a computing process whenever the service asks, and ends them all when it goes.

It loads the solvers once, and forks. But macOS's system libraries, which NumPy's linear algebra uses there,
start threads of their own and can crash in a forked child. So with `spawn`, each is a new interpreter.
"""

import contextlib
import functools
import importlib
import os
import signal
import socket
import sys
from collections.abc import Callable

import orjson

from service.computing import pipeline
from service.computing.context import Context
from service.serving.fingerprints import Fingerprints
from service.serving.logs import start_logging
from service.serving.processes.allocator import collect_rarely, keep_freed_memory
from service.serving.processes.tasks import Tasks
from service.serving.settings import Settings

_SPAWNED = "--spawned"

Serve = Callable[[socket.socket], None]


def main() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the service decides when its solves have drained
    _wake_without_preempting()
    service = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    with service.makefile("rb", buffering=0) as lines:
        setup = orjson.loads(lines.readline())
    settings = Settings(**setup["settings"])
    start_logging(settings.log_level)
    if _SPAWNED in sys.argv:
        with contextlib.suppress(ConnectionError):
            _load(settings, setup["kinds_module"])(service)
        return
    start: Serve = _spawn
    if settings.start_method == "fork":
        start = functools.partial(_fork, _load(settings, setup["kinds_module"]), service)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # ended children are reaped by the system
    try:
        while descriptors := socket.recv_fds(service, 1, 1)[1]:
            with socket.socket(fileno=descriptors[0]) as line:
                start(line)
    finally:
        # The service has gone, perhaps by SIGKILL. No solve may outlive it.
        os.killpg(0, signal.SIGKILL)


def _wake_without_preempting() -> None:
    """A solver that took the core of the process that woke it would leave the other solvers unfed."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:  # an operator's own choice stands
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _load(settings: Settings, kinds_module: str) -> Serve:
    kinds = importlib.import_module(kinds_module).KINDS
    fingerprints = Fingerprints(settings)
    # One small solve loads whatever is loaded lazily, for all the children to share.
    with contextlib.suppress(Exception):
        first = next(iter(kinds.values()))
        pipeline.answer(first, orjson.dumps(first.example), Context())
    collect_rarely()
    keep_freed_memory()
    return lambda line: Tasks(line, kinds, settings, fingerprints).serve()


def _fork(serve: Serve, service: socket.socket, line: socket.socket) -> None:
    if os.fork() == 0:
        try:
            service.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            serve(line)
        finally:
            os._exit(0)


def _spawn(line: socket.socket) -> None:
    os.posix_spawn(
        sys.executable,
        [sys.executable, *sys.orig_argv[1:], _SPAWNED],
        os.environ,
        file_actions=[(os.POSIX_SPAWN_DUP2, line.fileno(), 0)],
        setsigdef=[signal.SIGCHLD],
    )
