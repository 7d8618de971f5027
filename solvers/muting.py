"""Keeping compiled code from writing into the process's standard output, where an answer may be going."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_STDOUT = 1


@contextmanager
def muted() -> Iterator[None]:
    """HiGHS prints a line of its own when it repairs an integer solution, whatever its options say."""
    try:
        saved = os.dup(_STDOUT)
    except OSError:  # there is no standard output
        yield
        return
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), _STDOUT)
        yield
    finally:
        with suppress(OSError, TypeError):  # Windows has no such library
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, _STDOUT)
        os.close(saved)
