"""How a computing process manages its memory."""

import ctypes
import gc
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def keep_freed_memory() -> None:
    """Keep up to 64 MiB. glibc would hand it back, and fetching it again doubles the cost of a large body."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)


def collect_rarely() -> None:
    """A path builds some 100,000 objects that all stay alive, and walking them took a quarter of its time."""
    gc.freeze()
    gc.set_threshold(100_000)
