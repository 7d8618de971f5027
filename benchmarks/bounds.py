"""The bounds and `solver.gap` against enumeration, on small seeded problems: `... bounds [FIRST LAST]`."""

import math
import sys
from collections import Counter

from benchmarks.enumeration import enumerated_optimum
from benchmarks.measuring import print_table
from benchmarks.small_problems import as_mandate, mixed_problem
from solvers.effort import Effort
from solvers.failures import Infeasible, NotConverged
from solvers.holdings.limits import CountLimits
from solvers.mandate import fit_mandate
from solvers.problem import Problem

PROVED, INFEASIBLE = "The optimum, proved", "No portfolio, proved"
_ERROR = 1e-8  # of Clarabel's optima, which are near 1 in size


def outcome(problem: Problem, limits: CountLimits, best: float) -> str:
    """`best` is the true optimum."""
    try:
        fit = fit_mandate(as_mandate(problem, limits), Effort(gap=1e-6))
    except Infeasible:
        return INFEASIBLE if best == math.inf else "Wrongly called infeasible"
    except NotConverged:
        return "No answer"
    if not limits.are_met(fit.solution.weights, problem.trading.current if problem.trading else None):
        return "A limit is broken"
    if fit.bound is not None and fit.bound > best + _ERROR:
        return "A false bound"
    is_best = abs(fit.objective - best) <= _ERROR + 1e-6 * abs(best)
    return PROVED if is_best and fit.proved and not fit.notes else "Not proved"


def main(first: int = 0, last: int = 2_000) -> None:
    outcomes: Counter[str] = Counter()
    for seed in range(first, last):
        problem, limits = mixed_problem(seed)
        outcomes[found := outcome(problem, limits, enumerated_optimum(problem, limits))] += 1
        if found not in (PROVED, INFEASIBLE):
            print(f"Seed {seed}: {found}", file=sys.stderr)
    print_table(["Outcome", "Problems"], outcomes.most_common())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
