"""Writes docs/papers.md from the text beside this file and from backtests on real data."""

import argparse
from pathlib import Path
from string import Template

from threadpoolctl import threadpool_limits

from benchmarks.papers import brodie, ho, kremer_2018, kremer_2022
from benchmarks.papers.running import TABLES

HERE = Path(__file__).resolve().parent


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds returns/NAME.csv.gz for " + ", ".join(TABLES))
    parser.add_argument("--output", type=Path, default=HERE.parents[1] / "docs" / "papers.md")
    arguments = parser.parse_args()
    if absent := [name for name in TABLES if not (arguments.folder / "returns" / f"{name}.csv.gz").exists()]:
        parser.error(f"{arguments.folder / 'returns'} lacks {', '.join(f'{name}.csv.gz' for name in absent)}")
    parts: dict[str, str] = {}
    with threadpool_limits(1):
        for paper in (brodie, ho, kremer_2018, kremer_2022):
            print(f"Running {paper.__name__}", flush=True)
            parts |= paper.parts(arguments.folder)
    arguments.output.write_text(Template((HERE / "page.md").read_text()).substitute(parts))
    print(f"Wrote {arguments.output}")


if __name__ == "__main__":
    main()
