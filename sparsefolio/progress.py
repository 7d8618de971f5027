"""A progress bar on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[float], None]

_DELAY_SECONDS, _REDRAW_SECONDS, _CELLS = 0.5, 0.1, 30


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(wanted: bool | Report, label: str) -> Iterator[Report]:
    """Gives a function that takes the share done. It draws only in a terminal or notebook, on long work.

    The bar is one line of plain text, as a notebook draws that without a widget extension.
    """
    if not isinstance(wanted, bool):
        yield wanted
        return
    line, due = "", time.monotonic() + _DELAY_SECONDS

    def report(share: float) -> None:
        nonlocal line, due
        if wanted and time.monotonic() >= due and _is_watched():
            line = f"{label} [{'#' * round(share * _CELLS):<{_CELLS}}] {share:4.0%}"
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
            due = time.monotonic() + _REDRAW_SECONDS

    try:
        yield report
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
