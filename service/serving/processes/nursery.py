"""The service's handle on the process that computing processes are forked from."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import orjson

from service.serving.settings import PREFIX, Settings

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_LINE_BYTES = 4 * 2**20  # most bodies and answers then pass in one write


class Nursery:
    """A fork is ready in milliseconds, so stopping a solve by killing its process costs next to nothing."""

    def __init__(self, settings: Settings, kinds_module: str) -> None:
        self._settings = settings
        setup = {"settings": settings.model_dump(mode="json"), "kinds_module": kinds_module}
        self._setup = orjson.dumps(setup) + b"\n"
        self._start()

    def _start(self) -> None:
        self._socket, theirs = socket.socketpair()
        # The settings come over the line, so no key need reach a process that parses what callers send.
        inherited = {name: value for name, value in os.environ.items() if not name.upper().startswith(PREFIX)}
        variables = dict.fromkeys(_THREAD_VARIABLES, str(self._settings.blas_threads))
        variables["RUST_BACKTRACE"] = "0"  # a parser that is out of memory can hang while printing one
        with theirs:
            # -P keeps the working folder off the path: it may hold another package named `service`.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _ENTRY, str(Path(__file__).parents[3])],
                stdin=theirs.fileno(),
                env=inherited | variables,
                process_group=0,
            )
        self._socket.sendall(self._setup)

    def fork(self) -> socket.socket:
        """The line to a new computing process."""
        if self._process.poll() is not None:
            self.close()
            self._start()
        ours, theirs = socket.socketpair()
        for end in (ours, theirs):
            with contextlib.suppress(OSError):  # Linux trims a size that it does not allow; macOS refuses it
                end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _LINE_BYTES)
        if self._settings.start_method == "spawn":
            ours.sendall(self._setup)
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
