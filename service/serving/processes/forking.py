"""The process that loads the solvers once, and forks a computing process whenever the service asks."""

import contextlib
import importlib
import os
import signal
import socket

import orjson

from service.computing import pipeline
from service.computing.context import Context
from service.serving.fingerprints import Fingerprints
from service.serving.logs import start_logging
from service.serving.processes.allocator import collect_rarely, keep_freed_memory
from service.serving.processes.tasks import Tasks
from service.serving.settings import Settings


def main() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the service decides when its solves have drained
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # ended children are reaped by the system
    service = socket.socket(fileno=os.dup(0))
    with service.makefile("rb", buffering=0) as lines:
        setup = orjson.loads(lines.readline())
    settings = Settings(**setup["settings"])
    start_logging(settings.log_level)
    kinds = importlib.import_module(setup["kinds_module"]).KINDS
    fingerprints = Fingerprints(settings)
    # One small solve loads whatever is loaded lazily, for all the children to share.
    with contextlib.suppress(Exception):
        first = next(iter(kinds.values()))
        pipeline.answer(first, orjson.dumps(first.example), Context())
    collect_rarely()
    keep_freed_memory()
    try:
        while descriptors := socket.recv_fds(service, 1, 1)[1]:
            with socket.socket(fileno=descriptors[0]) as line:
                if os.fork() == 0:
                    try:
                        service.close()
                        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
                        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                        Tasks(line, kinds, settings, fingerprints).serve()
                    finally:
                        os._exit(0)
    finally:
        # The service has gone, perhaps by SIGKILL. No solve may outlive it.
        os.killpg(0, signal.SIGKILL)
