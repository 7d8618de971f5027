"""The service's handle on the process that computing processes are forked from."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import orjson

from service.serving.settings import Settings

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_LINE_BYTES = 4 * 2**20  # most bodies and answers then pass in one write


class Nursery:
    """A fork is ready in milliseconds, so stopping a solve by killing its process costs next to nothing."""

    def __init__(self, settings: Settings, kinds_module: str) -> None:
        self._settings = settings
        self._kinds_module = kinds_module
        self._start()

    def _start(self) -> None:
        self._socket, theirs = socket.socketpair()
        setup = {"settings": self._settings.model_dump(mode="json"), "kinds_module": self._kinds_module}
        variables = dict.fromkeys(_THREAD_VARIABLES, str(self._settings.blas_threads))
        variables["RUST_BACKTRACE"] = "0"  # a parser that is out of memory can hang while printing one
        with theirs:
            # -P keeps the working folder off the path: it may hold another package named `service`.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _ENTRY, str(Path(__file__).parents[3])],
                stdin=theirs.fileno(),
                env=os.environ | variables,
                process_group=0,
            )
        self._socket.sendall(orjson.dumps(setup) + b"\n")

    def fork(self) -> socket.socket:
        """The line to a new computing process."""
        if self._process.poll() is not None:
            self.close()
            self._start()
        ours, theirs = socket.socketpair()
        for end in (ours, theirs):
            with contextlib.suppress(OSError):  # Linux trims a size that it does not allow; macOS refuses it
                end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _LINE_BYTES)
        with theirs, contextlib.suppress(OSError):  # if it has just died, the line reads as closed
            socket.send_fds(self._socket, [b"f"], [theirs.fileno()])
        return ours

    def close(self) -> None:
        self._socket.close()
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()


_ENTRY = (
    "import sys; sys.path.append(sys.argv[1]); from service.serving.processes.forking import main; main()"
)
