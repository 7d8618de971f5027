"""A desk's problems beside PIQP and Clarabel: the typical ones, 500 drawn ones, and their growth."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import clarabel
import numpy as np
import piqp
from scipy import sparse
from scipy.stats import gmean

from benchmarks.engine import with_slope
from benchmarks.mandates import FactorForm, Mandate, desk, drawn, typical
from benchmarks.measuring import best_time, duration, print_table, times
from benchmarks.peers import ACCURACY
from solvers.arrays import Vector
from solvers.engine import solve
from solvers.failures import Infeasible
from solvers.problem import Problem
from solvers.risks import Cap, Deviation


def with_piqp(form: FactorForm) -> Vector:
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = ACCURACY
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = ACCURACY
    sums = (form.sums, None, form.most) if len(form.most) else (None, None, None)
    solver.setup(form.curvature, form.cost, form.equalities, form.ends, *sums, form.lower, form.upper)
    solver.solve()
    return np.array(solver.result.x)


def ours(problem: Problem) -> Vector | None:
    """From a fresh copy, so that nothing worked out for the problem is carried over. None if infeasible."""
    try:
        return solve(
            replace(problem, rows=replace(problem.rows), quadratic=replace(problem.quadratic))
        ).weights
    except Infeasible:
        return None


def lead(mandate: Mandate, runs: int) -> tuple[float, float, bool]:
    """Our time, PIQP's, and whether there is an answer."""
    problem = mandate.problem()
    form = FactorForm.of(mandate, problem)
    (seconds, weights), (theirs, found) = (
        best_time(call, 1, runs) for call in (partial(ours, problem), partial(with_piqp, form))
    )
    if weights is not None:
        excess = problem.objective(weights) - problem.objective(found[: problem.size])
        assert excess < 1e-7, f"PIQP's objective is lower by {excess:.1e}"
    return seconds, theirs, weights is not None


def typical_leads() -> None:
    rows = []
    for assets in (500, 3_000, 10_000):
        pairs = {name: lead(mandate, 5)[:2] for name, mandate in typical(desk(assets)).items()}
        leads = {name: theirs / seconds for name, (seconds, theirs) in pairs.items()}
        weakest, (seconds, theirs) = min(leads, key=leads.__getitem__), gmean(list(pairs.values()))
        rows.append(
            [
                f"{assets:,}",
                duration(seconds),
                duration(theirs),
                times(theirs / seconds),
                f"{times(leads[weakest])} ({weakest})",
            ]
        )
    print_table(["Assets", "sparsefolio", "PIQP", "Our lead", "The least"], rows)


def cliffs(count: int = 500, first: int = 10_000) -> None:
    leads, outcomes = {}, Counter[str]()
    for seed in range(first, first + count):
        seconds, theirs, is_solved = lead(drawn(seed), 2)
        leads[seed] = theirs / seconds
        outcomes["certified" if is_solved else "proved infeasible"] += 1
    values = np.array(list(leads.values()))
    figures = gmean(values), *np.quantile(values, [0.01, 0])
    print_table(
        ["Drawn problems", "Lead over PIQP", "1st percentile", "The least", "Over three times PIQP's time"],
        [
            [
                ", ".join(f"{number} {name}" for name, number in outcomes.items()),
                *map(times, figures),
                np.count_nonzero(values < 1 / 3),
            ]
        ],
    )
    for seed in sorted(leads, key=leads.__getitem__)[:5]:
        each = drawn(seed)
        terms = len(each.benchmark), each.style, each.aversion, each.tightness, each.held, each.turnover
        print(f"Seed {seed}: {times(leads[seed])}", *terms)


def capped(assets: int, held: str) -> tuple[Mandate, Problem]:
    """The most return within a tracking error of 2%, with 3/2-power impact."""
    mandate = Mandate(desk(assets), aversion=0, held=held)
    problem = mandate.problem()
    assert problem.trading
    cap = Cap("tracking_error", Deviation(mandate.desk.covariance, mandate.benchmark), 0.02)
    return mandate, replace(
        problem, caps=(cap,), trading=replace(problem.trading, power=np.full(assets, 0.1))
    )


def with_clarabel(mandate: Mandate, problem: Problem) -> Callable[[], Vector]:
    """One second-order cone on the factor form, and a power cone for each trade."""
    assert problem.trading
    form, market, size = FactorForm.of(mandate, problem), mandate.desk, problem.size
    known, factors = len(form.cost), market.exposures.shape[1]
    unit = sparse.eye_array(known + size, format="csr")
    floors, caps = np.isfinite(form.lower).nonzero()[0], np.isfinite(form.upper).nonzero()[0]
    root = sparse.block_diag(
        [
            sparse.diags_array(np.sqrt(market.covariance.specific)),
            np.linalg.cholesky(market.factor_covariance).T,
        ]
    )
    by_asset = np.arange(3 * size).reshape(3, size).T.ravel()
    # Each trade d is scaled by the number of assets, to be near 1: t^(2/3) 1^(1/3) >= |d|.
    powers = sparse.vstack(
        [-unit[known:], sparse.csr_array((size, known + size)), -size * unit[:size]], "csr"
    )[by_asset]
    rows = sparse.vstack(
        [
            form.equalities @ unit[:known],
            -unit[floors],
            unit[caps],
            0 * unit[:1],
            -root @ unit[: size + factors],
            powers,
        ],
        "csc",
    )
    centre = root @ np.append(mandate.benchmark, mandate.benchmark @ market.exposures)
    shifts = np.concatenate([np.zeros(size), np.ones(size), -size * problem.trading.current])[by_asset]
    ends = np.concatenate(
        [form.ends, -form.lower[floors], form.upper[caps], [problem.caps[0].most], -centre, shifts]
    )
    cones = [
        clarabel.ZeroConeT(len(form.ends)),
        clarabel.NonnegativeConeT(len(floors) + len(caps)),
        clarabel.SecondOrderConeT(1 + size + factors),
        *[clarabel.PowerConeT(2 / 3)] * size,
    ]
    settings, cost = clarabel.DefaultSettings(), np.append(form.cost, problem.trading.power / size**1.5)
    settings.verbose, flat = False, sparse.csc_matrix((len(cost), len(cost)))
    return lambda: np.array(
        clarabel.DefaultSolver(flat, cost, sparse.csc_matrix(rows), ends, cones, settings).solve().x[:size]
    )


def curved() -> None:
    def rows() -> Iterator[list[str]]:
        for held in ("index", "yesterday"):
            mandate, problem = capped(3_000, held)
            (seconds, weights), (theirs, found) = (
                best_time(partial(ours, problem)),
                best_time(with_clarabel(mandate, problem), 2),
            )
            yield [
                held,
                duration(seconds),
                duration(theirs),
                times(theirs / seconds),
                f"{np.abs(weights - found).max():.0e}",
            ]

    print_table(
        [
            "Tracking-error cap and impact, 3,000 assets, from",
            "sparsefolio",
            "Clarabel",
            "Our lead",
            "Its weight error",
        ],
        rows(),
    )


def slope(strengths: tuple[float, ...] = (1e-4, 2e-3, 2e-2)) -> None:
    problems = {name: mandate.problem() for name, mandate in typical(desk(3_000)).items()}
    problems["tracking-error cap and impact"] = capped(3_000, "index")[1]

    def rows() -> Iterator[list[str]]:
        for name, problem in problems.items():
            plain, _ = best_time(partial(ours, problem), 0.2)
            yield [
                name,
                *(
                    times(best_time(partial(ours, with_slope(problem, each)), 0.2)[0] / plain)
                    for each in strengths
                ),
            ]

    print_table(
        ["Time with SLOPE over time without, 3,000 assets", *(f"{each:g}" for each in strengths)], rows()
    )


def explained() -> None:
    """The holdings are far from the index, and the turnover is too small to reach the bands."""

    def rows() -> Iterator[list[str]]:
        for assets in (500, 3_000, 10_000):
            mandate = Mandate(desk(assets), held="index", turnover=0.02)
            feasible = mandate.problem()
            assert feasible.trading
            problem = replace(
                feasible, trading=replace(feasible.trading, current=np.full(assets, 1 / assets))
            )
            forms = FactorForm.of(mandate, problem), FactorForm.of(mandate, feasible)
            calls = (
                partial(ours, problem),
                partial(_clashes, problem),
                *(partial(with_piqp, form) for form in forms),
            )
            yield [f"{assets:,}", *(duration(best_time(call, 1, 3)[0]) for call in calls)]

    print_table(
        ["Infeasible, assets", "Proved", "Explained", "PIQP, with no explanation", "PIQP on a feasible twin"],
        rows(),
    )


def _clashes(problem: Problem) -> int:
    try:
        solve(replace(problem))
    except Infeasible as failure:
        return len(failure.clashes)
    raise AssertionError("the problem is feasible")


PARTS = {"typical": typical_leads, "curved": curved, "slope": slope, "explained": explained, "cliffs": cliffs}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
