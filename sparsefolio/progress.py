"""A progress bar on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[float], None]

_DELAY_SECONDS = 0.5


@contextmanager
def progress_bar(wanted: bool | Report, label: str) -> Iterator[Report]:
    """Gives a function that takes the share done. It draws only in a terminal or notebook, on long work."""
    if not isinstance(wanted, bool):
        yield wanted
        return
    if not wanted:
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, redirect_stdout=False)
    task, due = bar.add_task(label, total=1), time.monotonic() + _DELAY_SECONDS

    def report(share: float) -> None:
        bar.update(task, completed=share)
        if time.monotonic() >= due and (console.is_terminal or console.is_jupyter):
            bar.start()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
