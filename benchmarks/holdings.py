"""Long-only index clones under `max_holdings`: their time and memory, and how near they come to the best."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markets import Sample, market, stock_market
from benchmarks.measuring import best_time, duration, print_table, times
from benchmarks.small_problems import as_mandate
from solvers.effort import Effort
from solvers.estimators import gram
from solvers.fit import Fit
from solvers.goals import Replication, goalless
from solvers.holdings.limits import CountLimits
from solvers.holdings.options import Options
from solvers.holdings.proofs.tree import gap_between
from solvers.holdings.search import improve
from solvers.mandate import fit_mandate
from solvers.problem import Problem, Rows

OR_LIBRARY = {"indtrack1": 31, "indtrack2": 85, "indtrack4": 98, "indtrack5": 225, "indtrack6": 457}
WINDOWS = ((0, 145), (40, 185), (145, 290))
LONGER = 10

Windows = tuple[tuple[int, int], ...]


def clone(sample: Sample, start: int, end: int) -> Problem:
    assert sample.index is not None
    returns, size, share = sample.returns[start:end], len(sample.assets), 1 / (end - start)
    goal = Replication(returns, sample.index[start:end], share, gram(returns, share))
    return goal.added_to(goalless(Rows.budget(size, 1), np.zeros(size), np.full(size, np.inf)))


def fit(sample: Sample, periods: int, count: int | None) -> Fit:
    return fit_mandate(as_mandate(clone(sample, 0, periods), CountLimits(count) if count else None), Effort())


def speed() -> Iterator[list[str]]:
    stocks, russell = stock_market(), market("indtrack8", 290, 2151)
    for sample, periods, count in (stocks, 500, 50), (stocks, 750, 50), (stocks, 500, 10), (russell, 290, 50):
        free, _ = best_time(partial(fit, sample, periods, None))
        limited, _ = best_time(partial(fit, sample, periods, count), budget=2)
        tracemalloc.start()
        fit(sample, periods, count)
        memory = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        name = f"{count} of {len(sample.assets):,}, {periods} periods of {sample.source}"
        yield [name, duration(free), duration(limited), times(limited / free), f"{memory:.0f}"]


def gap_and_excess(problem: Problem, count: int) -> tuple[float, float]:
    """The proved gap, and the loss above that of a further, much longer search."""
    found = fit_mandate(as_mandate(problem, CountLimits(count)), Effort())
    assert found.bound is not None
    best = found.objective
    if not found.proved:
        with np.errstate(all="ignore"):
            longer = improve(Options(problem, CountLimits(count)), found.solution, Effort(), LONGER)
        best = problem.objective(longer.weights)
    return gap_between(found.objective, found.bound), max(found.objective / best - 1, 0.0)


def quality() -> Iterator[list[str]]:
    groups: list[tuple[Sample, Windows, tuple[int, ...]]]
    groups = [(market(name, 290, size), WINDOWS, (10, 20)) for name, size in OR_LIBRARY.items()]
    groups.append((stock_market(), ((0, 500), (0, 750), (750, 1250)), (50,)))
    for sample, windows, counts in groups:
        results = [gap_and_excess(clone(sample, *window), count) for window in windows for count in counts]
        gaps, excesses = np.transpose(results)
        figures = gaps.mean(), gaps.max(), excesses.mean(), excesses.max()
        name = f"{sample.source}, {len(sample.assets)} assets"
        yield [name, ", ".join(map(str, counts)), *(f"{figure:.1%}" for figure in figures)]


def main() -> None:
    with threadpool_limits(1):
        print_table(["Clone", "Unrestricted", "With max_holdings", "Ratio", "Peak allocated, MB"], speed())
        print_table(["Market", "Holdings", "Mean proved gap", "Worst", "Mean excess", "Worst"], quality())


if __name__ == "__main__":
    main()
