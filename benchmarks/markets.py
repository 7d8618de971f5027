"""The benchmarks' markets: real ones where they lie beside the checkout, else seeded simulations."""

import csv
import gzip
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from solvers.arrays import Matrix, Vector
from solvers.problem import Problem, Rows
from solvers.quadratic import LowRank, Quadratic

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@dataclass(frozen=True, eq=False)
class Sample:
    source: str
    assets: list[str]
    dates: list[str] | None
    returns: Matrix
    index: Vector | None


def read_sample(path: Path) -> Sample:
    """A gzipped CSV of returns: a `date` or `period` column, then the assets; `INDEX` is the benchmark."""
    with gzip.open(path, "rt") as file:
        header, *rows = csv.reader(file)
    values = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    names = header[1:]
    columns = [column for column, name in enumerate(names) if name != "INDEX"]
    return Sample(
        path.name.removesuffix(".csv.gz"),
        [names[column] for column in columns],
        [row[0] for row in rows] if header[0] == "date" else None,
        np.ascontiguousarray(values[:, columns]),
        values[:, names.index("INDEX")].copy() if "INDEX" in names else None,
    )


def factor_model(assets: int, factors: int, seed: int = 0) -> LowRank:
    """Daily risk: one market factor, weaker others, and 1% to 2.5% of specific volatility."""
    generator = np.random.default_rng(seed)
    loadings = generator.normal(0, 0.012 / np.sqrt(factors), (assets, factors))
    loadings[:, 0] = generator.normal(0.01, 0.003, assets)
    return LowRank(loadings, generator.uniform(0.01, 0.025, assets) ** 2)


def invested(covariance: Quadratic, floor: float = -np.inf, cap: float = np.inf, **more: Any) -> Problem:
    """Least variance with a budget of 1."""
    size = len(covariance.diagonal)
    bounds = np.full(size, float(floor)), np.full(size, float(cap))
    return Problem(covariance, np.zeros(size), Rows.budget(size, 1), *bounds, **more)


def simulated(periods: int, assets: int, seed: int = 0) -> Sample:
    generator = np.random.default_rng(seed + 1)
    model = factor_model(assets, 10, seed)
    returns = generator.normal(size=(periods, 10)) @ model.loadings.T
    returns += 0.0004 + generator.normal(size=(periods, assets)) * np.sqrt(model.specific)
    sizes = generator.lognormal(0, 1.2, assets)
    index = returns @ (sizes / sizes.sum()) + generator.normal(0, 3e-4, periods)
    return Sample("simulated", [f"S{asset}" for asset in range(assets)], None, returns, index)


@cache
def market(name: str, periods: int, assets: int) -> Sample:
    """The named table of real returns, or a simulation of the given shape."""
    path = DATA / "returns" / f"{name}.csv.gz"
    return read_sample(path) if path.exists() else simulated(periods, assets)


def stock_market() -> Sample:
    """1,439 days of 471 stocks and their index."""
    return market("sp500_daily", 1439, 471)
