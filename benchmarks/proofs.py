"""The gaps that are proved by default, and the time to prove an optimum beside SCIP's."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import cvxpy
import numpy as np

from benchmarks.holdings import OR_LIBRARY, WINDOWS, clone, gap_and_excess
from benchmarks.markets import DATA, market
from benchmarks.measuring import best_time, duration, print_table, times
from benchmarks.small_problems import as_mandate
from solvers import engine
from solvers.arrays import Vector
from solvers.effort import Effort
from solvers.fit import Fit
from solvers.goals import QuadraticGoal, goalless
from solvers.holdings import choose_support
from solvers.holdings.limits import CountLimits
from solvers.holdings.proofs.tree import gap_between
from solvers.mandate import fit_mandate
from solvers.problem import Problem, Rows
from solvers.quadratic import Dense, LowRank, Quadratic

CLONES = ((500, 30), (500, 100), (500, 300), (1500, 50), (3000, 30), (3000, 100), (3000, 300))
SCIP_SECONDS = 100


def long_only(form: Quadratic, centre: Vector | None = None) -> Problem:
    size = len(form.diagonal)
    base = goalless(Rows.budget(size, 1), np.zeros(size), np.full(size, np.inf))
    return QuadraticGoal(form, np.zeros(size), centre=centre).added_to(base)


def index_clone(assets: int, seed: int = 0) -> Problem:
    """A simulated annual model of a market, 10 styles and 40 industries, with a skewed index."""
    random = np.random.default_rng(seed)
    industries = np.eye(40)[random.permutation(np.arange(assets) % 40)]
    exposures = np.c_[random.normal(1, 0.25, assets), random.normal(0, 1, (assets, 10)), industries]
    deviations = np.r_[0.16, random.uniform(0.02, 0.05, 10), random.uniform(0.05, 0.12, 40)]
    root = deviations[:, None] * np.linalg.cholesky(np.corrcoef(random.normal(size=(51, 153))))
    specific, sizes = random.lognormal(np.log(0.25), 0.35, assets), random.lognormal(0, 1.4, assets)
    return long_only(LowRank(exposures @ root, specific**2), sizes / sizes.sum())


def or_library(name: str) -> Problem:
    count, *numbers = map(float, (DATA / "frontiers" / f"{name}.txt").read_text().split())
    size = int(count)
    deviations, (rows, columns, values) = (
        numbers[1 : 2 * size : 2],
        np.reshape(numbers[2 * size :], (-1, 3)).T,
    )
    correlations, places = np.zeros((size, size)), (rows.astype(int) - 1, columns.astype(int) - 1)
    correlations[places] = correlations[places[::-1]] = values
    return long_only(Dense(correlations * np.outer(deviations, deviations)))


def fitted(problem: Problem, limits: CountLimits, gap: float | None = None) -> Fit:
    return fit_mandate(as_mandate(problem, limits), Effort(gap=gap))


def search_alone(problem: Problem, limits: CountLimits) -> None:
    choose_support(problem, limits, engine.solve(problem), Effort())


def gap_of(fit: Fit) -> float:
    assert fit.bound is not None
    return gap_between(fit.objective, fit.bound)


def clones() -> Iterator[list[str]]:
    gaps = []
    for assets, count in CLONES:
        problem, limits = index_clone(assets), CountLimits(count)
        seconds, fit = best_time(partial(fitted, problem, limits))
        alone, _ = best_time(partial(search_alone, problem, limits))
        gaps.append(gap_of(fit))
        yield [f"{count} of {assets:,}", f"{gaps[-1]:.1%}", duration(seconds), times(seconds / alone)]
    yield ["Mean", f"{np.mean(gaps):.1%}", "", ""]


def buy_in() -> Iterator[list[str]]:
    for path in sorted((DATA / "buy-in").glob("*.npz")):
        with np.load(path) as given:
            problem = long_only(Dense(given["covariance"].astype(float)))
            rows = problem.rows.with_row(given["mean"], float(given["min_return"]), np.inf)
            problem = replace(problem, rows=rows, upper=given["max_weight"])
            limits, published = (
                CountLimits(min_position=given["min_position"]),
                given["best_value_and_bound"][0],
            )
        seconds, fit = best_time(partial(fitted, problem, limits))
        yield [
            path.stem,
            f"{2 * fit.objective / published - 1:+.4%}",
            f"{gap_of(fit):.4%}",
            duration(seconds),
        ]


def with_scip(problem: Problem, count: int) -> float:
    """The plain formulation, scaled so that SCIP's absolute tolerances mean something."""
    scale = 1 / float(problem.quadratic.diagonal.mean())
    root = np.linalg.cholesky(scale * problem.quadratic.dense())
    weights, held = cvxpy.Variable(problem.size, nonneg=True), cvxpy.Variable(problem.size, boolean=True)
    constraints = [cvxpy.sum(weights) == 1, weights <= held, cvxpy.sum(held) <= count]
    program = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum_squares(root.T @ weights)), constraints)
    program.solve(solver="SCIP", scip_params={"limits/gap": 1e-6, "limits/time": SCIP_SECONDS})
    return problem.objective(weights.value)


def beside_scip() -> Iterator[list[str]]:
    for name, count in (("port1", 5), ("port5", 5), ("port5", 10)) if DATA.exists() else ():
        problem = or_library(name)
        ours, fit = best_time(partial(fitted, problem, CountLimits(count), 1e-6))
        row = [f"{count} of {name}", f"{gap_of(fit):.0e}", duration(ours)]
        if "SCIP" not in cvxpy.installed_solvers():
            yield [*row, "not installed", "", ""]
            continue
        theirs, objective = best_time(partial(with_scip, problem, count))
        yield [*row, duration(theirs), times(theirs / ours), f"{objective / fit.objective - 1:+.0e}"]


def hardest_clones() -> Iterator[list[str]]:
    """With more assets than periods the proved gap says little, so a longer search is the measure."""
    sample = market("indtrack5", 290, OR_LIBRARY["indtrack5"])
    for (start, end), count in product(WINDOWS, (10, 20)):
        gap, excess = gap_and_excess(clone(sample, start, end), count)
        yield [f"{count} of {sample.source}, weeks {start + 1} to {end}", f"{gap:.0%}", f"{excess:.2%}"]


def main() -> None:
    print_table(["Clone", "Proved gap", "Time", "Over the search alone"], clones())
    print_table(["Problem", "Above the published best", "Proved gap", "Time"], buy_in())
    print_table(
        ["Holdings", "Proved gap", "Time", "SCIP", "Lead", "SCIP's objective, over ours"], beside_scip()
    )
    print_table(["Clone", "Proved gap", "Above a much longer search"], hardest_clones())


if __name__ == "__main__":
    main()
