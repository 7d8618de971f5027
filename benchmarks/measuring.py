"""Timing, memory and Markdown tables for the benchmarks."""

import multiprocessing
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")


def best_time(work: Callable[[], Result], budget: float = 1.0, most: int = 200) -> tuple[float, Result]:
    """The shortest of the runs that fit into `budget` seconds, and the last result."""
    times: list[float] = []
    while not times or (sum(times) < budget and len(times) < most):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def _resident_megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def isolated(work: Callable[[], Result]) -> tuple[Result, float]:
    """Run `work` in a forked process. Gives its result, and its peak growth in megabytes."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def child() -> None:
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        before = _resident_megabytes("RssAnon") + _resident_megabytes("RssFile")
        files = _resident_megabytes("RssFile")
        result = work()
        # Library code that is paged in on first use is not working memory.
        sender.send(
            (
                result,
                max(0.0, _resident_megabytes("VmHWM") - before - (_resident_megabytes("RssFile") - files)),
            )
        )

    process = context.Process(target=child)
    process.start()
    sender.close()
    outcome: tuple[Result, float] = receiver.recv()
    process.join()
    return outcome


def duration(seconds: float) -> str:
    return (
        f"{seconds:,.1f} s"
        if seconds >= 10
        else f"{1e3 * seconds:,.{0 if seconds >= 0.1 else 1 if seconds >= 0.01 else 2}f} ms"
    )


def times(ratio: float) -> str:
    return f"{ratio:,.{0 if ratio >= 10 else 1 if ratio >= 2 else 2}f}x"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
