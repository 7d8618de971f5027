"""Reading a clean CSV of simulated returns, against pandas' `read_csv`, and as the rows grow tenfold."""

import io
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from api_schemas.files import ReadHints
from benchmarks.measuring import best_time, duration, isolated, print_table, times
from service.computing.files import read_table
from service.computing.limits import Limits

ASSETS = 2_000
BUDGET_SECONDS = 4


def clean_csv(rows: int, number: Callable[[float], str]) -> bytes:
    generator = np.random.default_rng(0)
    file = io.BytesIO()  # not a list of lines, whose freed memory the reader would reuse unseen
    file.write(",".join(["date", *(f"S{i}" for i in range(ASSETS))]).encode())
    for day in pd.bdate_range("1975-01-01", periods=rows).strftime("%Y-%m-%d"):
        file.write(",".join([f"\n{day}", *map(number, generator.normal(0, 0.015, ASSETS).tolist())]).encode())
    return file.getvalue()


def measure(raw: bytes) -> tuple[float, float, float]:
    """Our best time, pandas' best time, and our peak megabytes besides the file's own."""

    def ours() -> np.ndarray:
        return read_table(raw, ReadHints(), Limits()).table.values

    _, megabytes = isolated(lambda: ours().shape)
    our_seconds, values = best_time(ours, BUDGET_SECONDS)
    their_seconds, frame = best_time(
        lambda: pd.read_csv(io.BytesIO(raw), index_col=0, parse_dates=True), BUDGET_SECONDS
    )
    np.testing.assert_allclose(values, frame.to_numpy(), rtol=0, atol=1e-15)
    return our_seconds, their_seconds, megabytes


def main() -> None:
    results, table = {}, []
    for rows, decimals in ((2_500, "6"), (2_500, "all"), (1_250, "6"), (12_500, "6")):
        raw = clean_csv(rows, repr if decimals == "all" else "{:.6f}".format)
        # In a process of its own, so that no case inherits memory that an earlier one freed.
        (ours, theirs, megabytes), _ = isolated(partial(measure, raw))
        results[rows] = ours, megabytes
        size = f"{len(raw) / 2**20:.0f} MB"
        timings = duration(ours), duration(theirs), times(ours / theirs)
        table.append([f"{rows:,} x {ASSETS:,}", decimals, size, *timings, f"{megabytes:,.0f} MB"])
    print_table(
        ["Rows x assets", "Decimals", "File", "sparsefolio", "pandas", "Time against pandas", "Peak memory"],
        table,
    )
    time_factor, memory_factor = np.divide(results[12_500], results[1_250])
    print(
        f"Ten times the rows took {time_factor:.1f} times the time and {memory_factor:.1f} times the "
        "memory.\n"
    )


if __name__ == "__main__":
    main()
