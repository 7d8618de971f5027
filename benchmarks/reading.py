"""Reading a clean CSV of simulated returns, against pandas' `read_csv`, and as the rows grow tenfold."""

import io
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import pandas as pd

from api_schemas.files import ReadHints
from service.files import read_table
from service.limits import Limits

ASSETS = 2_000
REPEATS = 3


def clean_csv(rows: int, number: Callable[[float], str]) -> bytes:
    generator = np.random.default_rng(0)
    lines = [",".join(["date", *(f"S{i}" for i in range(ASSETS))])]
    for day in pd.bdate_range("1975-01-01", periods=rows).strftime("%Y-%m-%d"):
        lines.append(",".join([day, *map(number, generator.normal(0, 0.015, ASSETS).tolist())]))
    return "\n".join(lines).encode()


def measure(raw: bytes) -> tuple[float, float, float]:
    """Our best processor time, pandas' in alternate runs, and our peak megabytes besides the file's."""
    readers = (
        lambda: read_table(raw, ReadHints(), Limits()).table.values,
        lambda: pd.read_csv(io.BytesIO(raw), index_col=0, parse_dates=True).to_numpy(),
    )
    seconds = np.empty((REPEATS, 2))
    for repeat, reader in np.ndindex(seconds.shape):
        start = time.process_time()
        readers[reader]()
        seconds[repeat, reader] = time.process_time() - start
    tracemalloc.start()
    values = readers[0]()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(values, readers[1](), rtol=0, atol=1e-15)
    ours, theirs = seconds.min(axis=0)
    return ours, theirs, peak / 1e6


def main() -> None:
    print("| Rows x assets | Digits | File, MB | sparsefolio, s | pandas, s | Ratio | Peak memory, MB |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    results = {}
    for rows, digits in ((2_500, "6"), (2_500, "all"), (1_250, "6"), (12_500, "6")):
        raw = clean_csv(rows, repr if digits == "all" else "{:.6f}".format)
        ours, theirs, peak = results[rows] = measure(raw)
        print(
            f"| {rows:,} x {ASSETS:,} | {digits} | {len(raw) / 1e6:.0f} | {ours:.2f} | {theirs:.2f} "
            f"| {ours / theirs:.2f} | {peak:.0f} |"
        )
    time_factor, _, memory_factor = np.divide(results[12_500], results[1_250])
    print(
        f"\nTen times the rows took {time_factor:.1f} times the time and {memory_factor:.1f} times "
        "the memory."
    )


if __name__ == "__main__":
    main()
