"""Long-only index clones under `max_holdings`: their time and memory, and how near they come to the best."""

import itertools
import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markets import Sample, market, stock_market
from benchmarks.measuring import best_time, duration, print_table, times
from solvers.arrays import Vector
from solvers.effort import Effort
from solvers.engine import solve
from solvers.estimators import gram
from solvers.goals import Replication, goalless
from solvers.holdings import choose_support
from solvers.holdings.limits import CountLimits
from solvers.holdings.options import Options
from solvers.holdings.search import improve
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


def fit(sample: Sample, periods: int, count: int | None) -> Vector:
    problem = clone(sample, 0, periods)
    relaxed = solve(problem)
    return (choose_support(problem, CountLimits(count), relaxed, Effort())[1] if count else relaxed).weights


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


def enumerated_loss(problem: Problem, count: int) -> float:
    """The true optimum: the best of all subsets whose minimum under the budget alone has no short."""
    matrix, best = problem.quadratic.dense(), np.inf
    for size in range(1, count + 1):
        subsets = np.array(list(itertools.combinations(range(problem.size), size)))
        systems = np.ones((len(subsets), size + 1, size + 1))
        systems[:, :size, :size], systems[:, size, size] = matrix[subsets[:, :, None], subsets[:, None]], 0
        right = np.column_stack((problem.linear[subsets], np.ones(len(subsets))))
        solved = np.linalg.solve(systems, right[:, :, None])[:, :, 0]
        losses = problem.constant - (solved * right).sum(axis=1) / 2
        best = min(best, losses[(solved[:, :size] >= 0).all(axis=1)].min(initial=np.inf))
    return float(best)


def excess_loss(problem: Problem, count: int, is_enumerated: bool) -> float:
    solution = choose_support(problem, CountLimits(count), solve(problem), Effort())[1]
    if is_enumerated:
        best = enumerated_loss(problem, count)
    else:
        with np.errstate(all="ignore"):
            longer = improve(Options(problem, CountLimits(count)), solution, Effort(), thoroughness=LONGER)
        best = problem.objective(longer.weights)
    return max(problem.objective(solution.weights) / best - 1, 0.0)


def quality() -> Iterator[list[str]]:
    groups: list[tuple[Sample, Windows, tuple[int, ...]]]
    groups = [(market(name, 290, size), WINDOWS, (10, 20)) for name, size in OR_LIBRARY.items()]
    groups.insert(0, (market("indtrack1", 290, 31), WINDOWS, (3, 4, 5)))
    groups.append((stock_market(), ((0, 500), (0, 750), (750, 1250)), (50,)))
    for sample, windows, counts in groups:
        is_enumerated = max(counts) <= 5
        excesses = [
            excess_loss(clone(sample, *window), count, is_enumerated)
            for window in windows
            for count in counts
        ]
        yield [
            f"{sample.source}, {len(sample.assets)} assets",
            ", ".join(map(str, counts)),
            "enumeration" if is_enumerated else f"{LONGER} times the search",
            f"{np.mean(excesses):.1%}",
            f"{max(excesses):.1%}",
        ]


def main() -> None:
    with threadpool_limits(1):
        print_table(["Clone", "Unrestricted", "With max_holdings", "Ratio", "Peak allocated, MB"], speed())
        print_table(["Market", "Holdings", "Against", "Mean excess loss", "Worst"], quality())


if __name__ == "__main__":
    main()
