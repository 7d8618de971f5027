"""Seeded problems that are meant to break a solver, and a verdict on the engine's answer to each."""

import time
from dataclasses import dataclass, replace

import numpy as np

from solvers.engine import solve
from solvers.failures import Infeasible, NotConverged, TimeLimit, Unbounded
from solvers.kinks import Hinge, SumLimit
from solvers.layered import Layered
from solvers.problem import Problem, Rows, Trading
from solvers.quadratic import Dense, LowRank, diagonal_form
from solvers.risks import Cap, Deviation, Tail
from solvers.sorted_l1 import SortedL1, quantile_lambdas
from tests.oracle import solve_with_cvxpy, violation

COVARIANCES = ("factor", "conditioned", "duplicated", "short history", "low rank", "cash and pennies")


def _covariance(rng, kind, n):
    if kind == "conditioned":
        basis = np.linalg.qr(rng.normal(size=(n, n)))[0]
        root = basis * np.logspace(0, -rng.uniform(2, 12) / 2, n)
        return Dense(root @ root.T)
    if kind == "short history":
        root = rng.normal(size=(n, int(rng.integers(1, n + 1)))) + rng.normal(0, 0.5)
        return (
            LowRank(root / np.sqrt(root.shape[1]), np.zeros(n))
            if rng.random() < 0.5
            else Dense(root @ root.T / root.shape[1])
        )
    loadings = np.column_stack([rng.normal(0.7, 0.3, n), rng.normal(0, 0.3, (n, 2))])
    model = LowRank(loadings, rng.uniform(0.1, 1, n))
    if kind == "low rank":
        return model
    matrix = model.dense()
    if kind == "duplicated":
        copies = rng.integers(0, max(1, 2 * n // 3), n)
        matrix = matrix[np.ix_(copies, copies)]
    if kind == "cash and pennies":
        deviations = 10.0 ** rng.choice([-3, 0, 0, 0, 0, 1], n)
        deviations[0] *= rng.random() < 0.7
        matrix = matrix * np.outer(deviations, deviations)
    return Dense(matrix)


def _penalised(rng, problem, variance):
    n = problem.size
    strength = variance * 10 ** (rng.uniform(-8, 4) if rng.random() < 0.5 else rng.uniform(-3, 0))
    kind = rng.choice(["none", "lasso", "weighted", "net", "slope", "slope", "steps"])
    if kind in ("slope", "steps") and n > 1:
        steps = np.sort(rng.choice([0, 0.3, 1.0], n))[::-1]
        lambdas = quantile_lambdas(n, rng.choice([0.01, 0.1, 0.9])) if kind == "slope" else steps
        return replace(problem, slope=SortedL1(strength * lambdas))
    if kind == "none":
        return problem
    problem = problem.with_l1(
        strength * (np.ones(n) if kind == "lasso" else rng.uniform(0, 2, n) * (rng.random(n) < 0.9))
    )
    return problem.with_ridge(variance * 10 ** rng.uniform(-6, 0, n)) if kind == "net" else problem


def _margin(rng):
    """How far a limit lies beyond a known portfolio: ample, tiny, none, or on the wrong side."""
    return rng.choice([0.2, 0.05, 1e-4, 1e-8, 0, -1e-5, -0.1], p=[0.35, 0.3, 0.1, 0.07, 0.12, 0.03, 0.03])


def _constrained(rng, problem):
    n = problem.size
    long_only = rng.random() < 0.5
    known = rng.dirichlet(np.ones(n)) if rng.random() < 0.7 else np.full(n, 1 / n)
    if not long_only and rng.random() < 0.5:
        known = 1.5 * known - 0.5 * rng.dirichlet(np.ones(n))
    lower, upper = np.full(n, 0.0 if long_only else -np.inf), np.full(n, np.inf)
    bounds = rng.choice(["none", "none", "cap", "box", "uneven"])
    if bounds in ("cap", "box"):
        upper[:] = np.abs(known).max() * (1 + _margin(rng))
        lower = np.maximum(lower, -upper) if bounds == "box" else lower
    if bounds == "uneven":
        upper = known + rng.choice([0, 0.5, 2, np.inf], n) / n
        lower = np.maximum(lower, known - rng.choice([0, 0.5, 2, np.inf], n) / n)
    rows = Rows.budget(n, 1.0 if rng.random() < 0.85 else None)
    for _ in range(rng.choice([0, 0, 1, 3, 8])):
        shape = rng.choice(["sector", "sector", "beta", "again"])
        row = (
            rng.normal(1, 0.4, n) * 10 ** rng.uniform(-4, 2)
            if shape == "beta"
            else (rng.random(n) < 0.3) * 1.0
        )
        if shape == "again" and len(rows.lower):
            row = rows.matrix[rng.integers(len(rows.lower))] + rng.choice([0, 1]) * rows.matrix[0]
        value, size = row @ known, np.abs(row).max()
        low, high = value - size * _margin(rng), value + size * _margin(rng)
        rows = rows.with_row(
            row, *[(low, np.inf), (-np.inf, high), (min(low, high), high), (value, value)][rng.integers(4)]
        )
    problem = replace(problem, rows=rows, lower=lower, upper=upper)
    if rng.random() < 0.25:
        problem = replace(problem, max_gross=np.abs(known).sum() + 3 * _margin(rng))
    return problem, known


SIZES = (1, 2, 3, 5, 10, 20, 20, 40, 40, 80, 150)


def hard_problem(seed, sizes=SIZES):
    return _drawn(np.random.default_rng(seed), sizes)[0]


def _drawn(rng, sizes):
    """A problem, and a portfolio near which its limits lie."""
    n, kind = int(rng.choice(sizes)), rng.choice(COVARIANCES)
    variance = 10 ** rng.uniform(-10, 6) if rng.random() < 0.3 else 1e-4
    quadratic = _covariance(rng, kind, n).scaled(variance)
    linear = [
        np.zeros(n),
        variance * rng.normal(0.1, 0.3, n) * 10 ** rng.uniform(-2, 2),
        quadratic.times(rng.dirichlet(np.ones(n)) * (rng.random(n) < 0.6)),
    ][rng.integers(3)]
    free = Problem(quadratic, linear, Rows.budget(n, None), np.full(n, -np.inf), np.full(n, np.inf))
    problem, known = _constrained(rng, _penalised(rng, free, variance))
    if rng.random() < 0.35:
        current = (
            rng.dirichlet(np.ones(n)) * (rng.random(n) < 0.6) if rng.random() < 0.7 else np.full(n, 1 / n)
        )
        costs = variance * 10 ** rng.uniform(-4, 1) * rng.choice([0, 1, 1]) * rng.uniform(0.5, 1, (2, n))
        turnover = max(np.abs(known - current).sum() + _margin(rng), 0) if rng.random() < 0.5 else np.inf
        problem = replace(problem, trading=Trading(current, *costs), max_turnover=turnover)
    if rng.random() > 0.9:  # all but a linear program
        problem = replace(problem, linear=problem.linear * 10 ** rng.uniform(3, 8))
    return problem, known


def _tail(rng, covariance, benchmark):
    n = len(benchmark)
    periods = int(rng.choice([8, 40, 120, 400]))
    values, vectors = np.linalg.eigh(covariance.dense())
    returns = rng.standard_t(4, (periods, n)) @ (vectors * np.sqrt(np.maximum(values, 0))).T
    if rng.random() < 0.2:  # a bootstrap sample repeats its rows
        returns = returns[rng.integers(0, periods, periods)]
    chances = rng.dirichlet(np.ones(periods)) * (np.arange(periods) != 3) if rng.random() < 0.25 else 1.0
    target = returns @ benchmark + rng.choice([0, 0.2]) * returns.std() * rng.normal(size=periods)
    return Tail.of(returns, target * (rng.random() < 0.4), chances, rng.choice([0.5, 0.9, 0.95, 0.95, 1]))


def hard_mandate(seed, sizes=SIZES):
    """A hard problem with some of a desk's terms: sectors, long and short caps, borrow costs, market impact,
    caps on the volatility and the tracking error, no curvature at all, and CVaR as a goal or a cap.
    """
    rng = np.random.default_rng([seed, 1])
    problem, known = _drawn(rng, sizes)
    n, covariance = problem.size, problem.quadratic
    variance = float(np.median(covariance.diagonal)) or 1.0
    benchmark = rng.dirichlet(np.ones(n))
    if rng.random() < 0.3:
        sectors = Layered.indicating(rng.integers(-1, 5, n), 5)
        band, rows = rng.choice([0.1, 0.01, 0]), problem.rows
        ends = (
            np.append(rows.lower, sectors.dot(known) - band),
            np.append(rows.upper, sectors.dot(known) + band),
        )
        problem = replace(problem, rows=Rows(Layered.stacked([rows.layered, sectors]), *ends))
    for name, hinge in ("long", Hinge(0.0, 0.0, 1.0)), ("short", Hinge(0.0, 1.0, 0.0)):
        if rng.random() < 0.2:
            limit = SumLimit(name, hinge, max(hinge.value(known) + _margin(rng), 0))
            problem = replace(problem, sums=(*problem.sums, limit))
    if rng.random() < 0.3:
        problem = replace(
            problem, hinges=(Hinge(0.0, variance * 10 ** rng.uniform(-3, 0) * rng.random(n), 0.0),)
        )
    if problem.trading and rng.random() < 0.6:
        power = variance * 10 ** rng.uniform(-2, 1) * rng.random(n) * (rng.random(n) < 0.9)
        problem = replace(problem, trading=replace(problem.trading, power=power))
    for name, risk, chance in (
        ("volatility", Deviation(covariance, np.zeros(n)), 0.25),
        ("tracking_error", Deviation(covariance, benchmark), 0.35),
        ("cvar", _tail(rng, covariance, benchmark), 0.15),
    ):
        # A cap that leaves one portfolio only has no multiplier, so none is drawn without a margin.
        value, margin = (
            risk.value(known),
            rng.choice([0.5, 0.05, 1e-4, -0.1, -0.6], p=[0.3, 0.3, 0.1, 0.2, 0.1]),
        )
        if rng.random() < chance and abs(value) > 1e-4 * risk.typical:
            problem = replace(problem, caps=(*problem.caps, Cap(name, risk, value + margin * abs(value))))
    goal = rng.choice(["variance", "return", "cvar"], p=[0.5, 0.25, 0.25])
    if goal != "variance":
        problem = replace(problem, quadratic=diagonal_form(np.zeros(n)))
    if goal == "return":
        return replace(problem, linear=variance * rng.normal(0.1, 0.3, n))
    if goal == "cvar":
        return replace(problem, tail=replace(_tail(rng, covariance, benchmark), scale=variance**0.5))
    return problem


@dataclass(frozen=True)
class Verdict:
    outcome: str  # certified, infeasible, unbounded or unsolved
    fault: str | None  # how CVXPY shows the outcome to be wrong
    confirmed: bool  # CVXPY came to the same outcome
    seconds: float


def judge(problem, time_limit=20):
    began = time.process_time()
    try:
        weights, outcome = solve(problem, deadline=time.monotonic() + time_limit).weights, "certified"
    except (Infeasible, Unbounded, NotConverged, TimeLimit) as failure:
        outcome = {Infeasible: "infeasible", Unbounded: "unbounded"}.get(type(failure), "unsolved")
    seconds = time.process_time() - began
    if outcome == "unsolved":
        return Verdict(outcome, None, False, seconds)
    if outcome == "certified" and violation(problem, weights) > 1e-11:
        return Verdict(outcome, f"breaks a constraint by {violation(problem, weights):.1e}", False, seconds)
    status, theirs = solve_with_cvxpy(problem)
    usable = theirs is not None and violation(problem, theirs) <= 1e-10
    fault = None
    if outcome == "infeasible" and usable:
        fault = "CVXPY found a feasible point"
    elif outcome == "unbounded" and status == "optimal" and usable and np.abs(theirs).max() < 1e4:
        fault = "CVXPY found an optimum"
    elif outcome == "certified" and status == "unbounded":
        fault = _beaten_far_away(problem, weights)
    elif outcome == "certified" and usable:
        fault = _beaten(problem, weights, theirs) and _beaten(problem, weights, _within_caps(problem, theirs))
    return Verdict(outcome, fault, usable if outcome == "certified" else status.startswith(outcome), seconds)


def _within_caps(problem, theirs):
    """At high leverage CVXPY gains by overstepping a cap on risk. It is asked again, with that taken off."""
    caps = [
        replace(cap, most=cap.most - 2 * max(cap.risk.value(theirs) - cap.most, 0)) for cap in problem.caps
    ]
    _, again = solve_with_cvxpy(replace(problem, caps=tuple(caps)))
    return again if again is not None and violation(problem, again) <= 1e-10 else theirs


def _beaten(problem, ours, theirs):
    """CVXPY may gain only what rounding, and its own slight violation of the constraints, can buy."""
    sizes = np.maximum(np.abs(ours), np.abs(theirs))
    risk = (np.sqrt(problem.quadratic.diagonal) @ sizes) ** 2
    first_order = np.abs(problem.linear) @ sizes + problem.charges(sizes) + problem.charges(ours)
    tail = problem.tail.scale * np.abs(problem.tail.returns).max() if problem.tail else 0
    first_order += tail * sizes.sum()
    steepest = (
        tail
        + problem.quadratic.diagonal.max() * sizes.sum()
        + np.abs(problem.linear).max()
        + problem.charges(np.ones(problem.size))
    )
    bought = 100 * violation(problem, theirs) * max(1, sizes.sum()) * steepest
    gap = problem.objective(ours) - problem.objective(theirs)
    allowed = 1e-9 * abs(problem.objective(theirs)) + 1e-13 * (risk + first_order) + bought
    return f"objective is {gap:.2e} above CVXPY's {problem.objective(theirs):.2e}" if gap > allowed else None


def _beaten_far_away(problem, ours):
    """Clarabel also calls a distant optimum unbounded, so look for a better point in a box around ours."""
    reach = 10 * np.abs(ours).max() + 1
    boxed = replace(problem, lower=np.maximum(problem.lower, -reach), upper=np.minimum(problem.upper, reach))
    _, theirs = solve_with_cvxpy(boxed)
    return None if theirs is None else _beaten(problem, ours, theirs)
