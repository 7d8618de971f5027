"""Thousands of hard seeded problems, each answer checked against CVXPY."""

import sys
from collections import Counter
from collections.abc import Callable

import numpy as np

from benchmarks.measuring import duration, print_table
from solvers.problem import Problem
from tests.hard_problems import hard_mandate, hard_problem, judge


def describe(problem: Problem) -> str:
    eigenvalues = np.linalg.eigvalsh(problem.quadratic.dense())
    singular = eigenvalues[0] <= 1e-14 * eigenvalues[-1]
    parts = [
        f"{problem.size} assets",
        "singular" if singular else f"condition {eigenvalues[-1] / eigenvalues[0]:.0e}",
        "SLOPE" if problem.slope else "no SLOPE",
        *["CVaR"] * bool(problem.tails),
    ]
    return ", ".join(parts)


def run(draw: Callable[[int], Problem], count: int, first: int) -> None:
    verdicts = {seed: judge(draw(seed)) for seed in range(first, first + count)}
    outcomes = Counter(verdict.outcome for verdict in verdicts.values())
    confirmed = Counter(
        verdict.outcome for verdict in verdicts.values() if verdict.confirmed and not verdict.fault
    )
    wrong = Counter(verdict.outcome for verdict in verdicts.values() if verdict.fault)
    print_table(
        ["Outcome", "Problems", "CVXPY agrees", "CVXPY has no usable answer", "Wrong"],
        (
            [
                name,
                outcomes[name],
                confirmed[name],
                outcomes[name] - confirmed[name] - wrong[name],
                wrong[name],
            ]
            for name in ("certified", "infeasible", "unbounded", "unsolved")
        ),
    )
    seconds = [verdict.seconds for verdict in verdicts.values()]
    print(
        "Median {}, 99th percentile {}, slowest {}.\n".format(
            *map(duration, np.quantile(seconds, [0.5, 0.99, 1]))
        )
    )
    slowest = sorted(verdicts, key=lambda seed: -verdicts[seed].seconds)[: max(count // 100, 1)]
    kinds = Counter(verdicts[seed].outcome + (", SLOPE" if draw(seed).slope else "") for seed in slowest)
    print("The slowest 1%: " + "; ".join(f"{number} {kind}" for kind, number in kinds.most_common()) + ".\n")
    faulty = [seed for seed, verdict in verdicts.items() if verdict.fault or verdict.outcome == "unsolved"]
    print_table(
        ["Seed", "Problem", "Outcome", "Time"],
        (
            [
                seed,
                describe(draw(seed)),
                verdicts[seed].fault or verdicts[seed].outcome,
                duration(verdicts[seed].seconds),
            ]
            for seed in dict.fromkeys(slowest[:5] + faulty)
        ),
    )


# Each with its count and first seed. Once a seed has been used to mend the engine, move on to fresh ones.
RUNS = {"problems": (hard_problem, 5_000, 40_000), "mandates": (hard_mandate, 2_000, 70_000)}

if __name__ == "__main__":
    for name in sys.argv[1:2] or RUNS:
        draw, count, first = RUNS[name]
        run(draw, int(sys.argv[2]) if sys.argv[2:] else count, int(sys.argv[3]) if sys.argv[3:] else first)
