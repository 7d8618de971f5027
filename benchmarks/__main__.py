"""`python -m benchmarks [NAME ...]` prints the named benchmarks, or all, as Markdown."""

import os
import subprocess
import sys

NAMES = (
    "engine",
    "desk",
    "desk_calls",
    "tail",
    "forecasts",
    "scaling",
    "holdings",
    "proofs",
    "bounds",
    "studies",
    "paper_speed",
    "sdk",
    "serving",
    "reading",
    "stress",
)
THREADS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"There is no benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(NAMES)}.")
    for name in names or NAMES:
        print(f"\n## {name}\n", flush=True)
        # A process each, so that one thread is set before any library loads, and no memory is carried over.
        subprocess.run(
            [sys.executable, "-m", f"benchmarks.{name}"],
            env=os.environ | dict.fromkeys(THREADS, "1"),
            check=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
