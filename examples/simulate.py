"""Writes the simulated files that the examples and the manual use. None of it is market data.

python examples/simulate.py [FOLDER]
"""

import csv
import sys
from pathlib import Path

import numpy as np

SECTORS = ("BANK", "FOOD", "TECH", "UTIL")
PER_SECTOR, DAYS = 5, 500


def write(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def main(folder):
    generator = np.random.default_rng(0)
    assets = [f"{sector}{i}" for sector in SECTORS for i in range(1, PER_SECTOR + 1)]
    market = generator.normal(0.0004, 0.008, (DAYS, 1)) * generator.uniform(0.6, 1.4, len(assets))
    sectors = generator.normal(0, 0.006, (DAYS, len(SECTORS))).repeat(PER_SECTOR, axis=1)
    own = generator.normal(0, generator.uniform(0.006, 0.018, len(assets)), (DAYS, len(assets)))
    prices = generator.uniform(20, 200, len(assets)) * np.cumprod(1 + market + sectors + own, axis=0)
    index = prices @ generator.lognormal(size=len(assets))
    dates = np.busday_offset("2023-01-02", np.arange(DAYS))

    folder.mkdir(parents=True, exist_ok=True)
    for name, header, values in (
        ("prices.csv", assets, prices),
        ("index.csv", ["INDEX", *assets], np.column_stack([index, prices])),
    ):
        write(
            folder / name,
            ["date", *header],
            ([d, *row] for d, row in zip(dates, values.round(2), strict=True)),
        )
    weights = [0.125 if i % PER_SECTOR < 2 else 0 for i in range(len(assets))]
    write(
        folder / "holdings.csv",
        ["asset", "weight", "price"],
        zip(assets, weights, prices[-1].round(2), strict=True),
    )
    # A day's profit on a book of 100 of each bank, and on one share of each of the other assets.
    moves = np.diff(prices[-101:], axis=0)
    profits = np.column_stack([100 * moves[:, :PER_SECTOR].sum(axis=1), moves[:, PER_SECTOR:]])
    write(folder / "scenarios.csv", ["BOOK", *assets[PER_SECTOR:]], profits.round(2))


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
