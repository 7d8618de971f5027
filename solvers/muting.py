"""Keeping compiled code from writing into the process's standard output, where an answer may be going."""

import ctypes
import functools
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def muted() -> Iterator[None]:
    """HiGHS calls printf when it repairs an integer solution, whatever its options say.

    Closing off descriptor 1 would also swallow what the caller's other threads print. Python does not write
    through C's `stdout` variable, so that is pointed elsewhere instead, where the C library allows it.
    """
    if (streams := _c_streams()) is None:
        yield
        return
    stdout, nowhere = streams
    usual, stdout.value = stdout.value, nowhere
    try:
        yield
    finally:
        stdout.value = usual


@functools.cache
def _c_streams() -> tuple[ctypes.c_void_p, int] | None:
    is_mac = sys.platform == "darwin"
    if not is_mac and platform.libc_ver()[0] != "glibc":
        return None
    library = ctypes.CDLL(None)
    library.fopen.restype = ctypes.c_void_p
    nowhere = library.fopen(os.devnull.encode(), b"w")
    return (
        (ctypes.c_void_p.in_dll(library, "__stdoutp" if is_mac else "stdout"), nowhere) if nowhere else None
    )
