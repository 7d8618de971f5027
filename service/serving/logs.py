"""Logs as one JSON object a line, on standard error. Text that could quote a request is left out."""

import contextlib
import logging
import sys
import time
import traceback
import warnings
from datetime import UTC, datetime
from types import TracebackType
from typing import Any

import orjson
from pythonjsonlogger.orjson import OrjsonFormatter

logger = logging.getLogger(__name__)
_requests = logging.getLogger("service.http.gate")  # log filters may rest on this name

_REPEAT_SECONDS = 60


class _Formatter(OrjsonFormatter):
    def formatException(self, ei: Any) -> str:  # noqa: N802
        """The type and the place, without the message: that may quote a request's data."""
        return f"{ei[0].__name__}\n{''.join(traceback.format_tb(ei[2]))}"


class _Libraries(logging.Filter):
    """Passes a library's warning once a minute: they can repeat for every retry, or every bad request."""

    def __init__(self) -> None:
        super().__init__()
        self._due: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.startswith("service") or record.levelno < logging.WARNING:
            return True
        if record.name == "asyncio":  # it goes on to quote the task, with its exception's message
            record.msg, record.args = record.getMessage().partition("\n")[0].partition("(")[0], ()
        place = record.pathname, record.lineno
        if time.monotonic() < self._due.get(place, 0):
            return False
        self._due[place] = time.monotonic() + _REPEAT_SECONDS
        return True


def log_request(**fields: object) -> None:
    """The line that the handler would write, whose record and formatter cost an eighth of a direct call."""
    if _requests.isEnabledFor(logging.INFO):
        line = {"level": "INFO", "logger": _requests.name, "message": "Request", **fields}
        line["time"] = datetime.now(UTC)
        with contextlib.suppress(OSError):  # as in `logging`, a lost line fails no request
            sys.stderr.write(orjson.dumps(line, option=orjson.OPT_APPEND_NEWLINE).decode())


def start_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.addFilter(_Libraries())
    handler.setFormatter(
        _Formatter(
            ["levelname", "name", "message"],
            rename_fields={"levelname": "level", "name": "logger"},
            timestamp="time",
        )
    )
    libraries = logging.ERROR if level == "error" else logging.WARNING
    logging.basicConfig(level=libraries, handlers=[handler], force=True)
    logging.getLogger("service").setLevel(level.upper())
    logging.getLogger("docket").setLevel(logging.DEBUG if level == "debug" else libraries)
    # It waits for orders that the service never gives, and would take a long silence for an outage.
    logging.getLogger("docket.strikelist").setLevel(logging.CRITICAL)
    warnings.showwarning = _log_warning
    sys.excepthook = _log_crash


def _log_warning(
    message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: Any, **__: Any
) -> None:
    logger.warning("Python gave a %s at %s:%d", category.__name__, filename, lineno)


def _log_crash(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    # A module's name quotes no request, and is all that tells a broken installation.
    cause = {"missing": error.name} if isinstance(error, ImportError) else {}
    logger.critical("The process failed", exc_info=(kind, error, trace), extra=cause)
