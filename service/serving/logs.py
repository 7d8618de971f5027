"""Logs as one JSON object a line, on standard error."""

import logging
import traceback
from typing import Any

from pythonjsonlogger.orjson import OrjsonFormatter


class _Formatter(OrjsonFormatter):
    def formatException(self, ei: Any) -> str:  # noqa: N802
        """The type and the place, without the message: that may quote a request's data."""
        return f"{ei[0].__name__}\n{''.join(traceback.format_tb(ei[2]))}"


def start_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(
        _Formatter(
            ["levelname", "name", "message"],
            rename_fields={"levelname": "level", "name": "logger"},
            timestamp="time",
        )
    )
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("service").setLevel(level.upper())
    # The job engine reports an outage many times a second; the service reports it once.
    logging.getLogger("docket").setLevel(logging.DEBUG if level == "debug" else logging.CRITICAL)
    logging.captureWarnings(True)
