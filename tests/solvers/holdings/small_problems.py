"""Random small problems with count limits, and their optima by a plain branch and bound."""

import math
from dataclasses import replace

import clarabel
import numpy as np
from scipy import sparse

from solvers.holdings.limits import CountLimits
from solvers.problem import Problem, Rows, Trading
from solvers.quadratic import Dense, LowRank
from solvers.sorted_l1 import SortedL1, quantile_lambdas


def random_problem(seed, size):
    """Round numbers on purpose: they put solutions exactly on bounds and minimum sizes."""
    random = np.random.default_rng(seed)

    def chance(probability):
        return random.random() < probability

    loadings = random.normal(0, 0.6, (size, 3))
    loadings[:, 0] += 1
    form = LowRank(loadings, random.uniform(0.2, 1, size) * chance(0.85))
    linear = form.times(random.dirichlet(np.ones(size))) if chance(0.6) else np.zeros(size)
    if form.specific.any() and chance(0.3):
        linear += random.normal(0, 0.2, size)
    rows = Rows.budget(size, 1 if chance(0.85) else None)
    for _ in range(random.integers(3)):
        sector = 1.0 * (random.random(size) < 0.4)
        level = random.choice([0.2, 0.3, 0.4])
        rows = rows.with_row(
            sector, *[(level, np.inf), (-np.inf, level), (level, level + 0.1)][random.integers(3)]
        )
    if chance(0.25):
        rows = rows.with_row(random.normal(1, 0.4, size), 1, 1 if chance(0.5) else 1.05)
    lower = np.full(size, random.choice([0, 0, -0.2, -np.inf]))
    lower[0] = 0.05 if chance(0.15) else lower[0]
    upper = np.full(size, random.choice([0.25, 0.4, 0.5, np.inf, np.inf]))
    problem = Problem(form if chance(0.5) else Dense(form.dense()), linear, rows, lower, upper)
    if chance(0.25):
        problem = problem.with_l1(random.uniform(0, 0.05, size))
    if chance(0.15):
        problem = replace(problem, slope=SortedL1(random.choice([0.02, 0.3]) * quantile_lambdas(size, 0.5)))
    if chance(0.2):
        problem = replace(problem, max_gross=1.3)
    limits = CountLimits(
        int(random.integers(2, size - 2)) if chance(0.7) else None, random.choice([0, 0, 0.1, 0.2])
    )
    if chance(0.5):
        current = (
            random.multinomial(20, random.dirichlet(np.full(size, 0.7)))
            / 20
            * random.choice([1, 1, 1, 0.8, 0])
        )
        buy, sell = random.uniform(0, 0.03, (2, size)) * chance(0.6)
        turnover = random.choice([0.5, 1, np.inf, np.inf])
        problem = replace(problem, trading=Trading(current, buy, sell), max_turnover=turnover)
        trades = int(random.integers(1, size - 2)) if chance(0.6) else None
        limits = replace(limits, max_trades=trades, min_trade=random.choice([0, 0.05, 0.15]))
    return problem, limits


def convex_optimum(problem, lower, upper):
    """By Clarabel, in the weights, their sizes, the purchases, the sales, and SLOPE's dual variables."""
    if (lower > upper + 1e-12).any():
        return math.inf, None
    size, trading = problem.size, problem.trading
    trading = trading or Trading(*np.zeros((3, size)))
    unknowns = np.eye((6 if problem.slope else 4) * size)
    weights, sizes, bought, sold, *duals = np.split(unknowns, len(unknowns) // size)
    cost = -problem.linear @ weights + trading.buy @ bought + trading.sell @ sold
    cost += 0 if problem.l1 is None else problem.l1 @ sizes
    rows = problem.rows.matrix @ weights
    inequalities = [
        (weights, upper),
        (-weights, -lower),
        (rows, problem.rows.upper),
        (-rows, -problem.rows.lower),
        (weights - sizes, 0),
        (-weights - sizes, 0),
        (weights - bought, trading.current),
        (-weights - sold, -trading.current),
        (-bought, 0),
        (-sold, 0),
        (unknowns[size:], 20),  # idle unknowns would run off, and loosen Clarabel's relative tolerances
        (sizes.sum(axis=0)[None], problem.max_gross),
        ((bought + sold).sum(axis=0)[None], problem.max_turnover),
    ]
    if problem.slope:  # the dual of assigning lambdas to sizes
        by_asset, by_rank = duals
        cost += (by_asset + by_rank).sum(axis=0)
        inequalities.append((-by_rank, 0))
        inequalities += [
            (level * sizes - by_asset - by_rank[rank], 0) for rank, level in enumerate(problem.slope.lambdas)
        ]
    matrix = np.vstack([left for left, _ in inequalities])
    ends = np.concatenate([np.broadcast_to(right, len(left)) for left, right in inequalities])
    matrix, ends = matrix[ends < np.inf], ends[ends < np.inf] + 1e-10
    hessian = weights.T @ problem.quadratic.dense() @ weights
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = (
        False,
        1e-10,
        1e-10,
        1e-10,
    )
    cones = [clarabel.NonnegativeConeT(len(ends))]
    result = clarabel.DefaultSolver(
        sparse.csc_matrix(np.triu(hessian)), cost, sparse.csc_matrix(matrix), ends, cones, settings
    ).solve()
    if "Solved" not in str(result.status):
        return math.inf, None
    found = np.clip(result.x[:size], lower, upper)
    return problem.objective(found), found


def true_optimum(problem, limits):
    """The least objective within the limits; infinite if there is no such portfolio."""
    current = problem.trading.current if problem.trading else np.zeros(problem.size)
    families = [(0 * current, limits.max_holdings, limits.min_position)]
    families += [(current, limits.max_trades, limits.min_trade)] if problem.trading else []
    best, nodes = math.inf, [(problem.lower, problem.upper, frozenset())]
    while nodes:
        lower, upper, counted = nodes.pop()
        value, weights = convex_optimum(problem, lower, upper)
        if value >= best - 1e-9:
            continue
        for family, (anchor, most, least) in enumerate(families):
            sizes = np.abs(weights - anchor)
            moved = sizes > 1e-7
            crowded = most is not None and moved.sum() > most
            suspects = [a for a in np.argsort(-sizes) if moved[a] and (family, a) not in counted]
            if suspects := [a for a in suspects if crowded or sizes[a] < least - 1e-7]:
                break
        else:
            best = value
            continue
        asset = suspects[0]
        more = counted | {(family, asset)}
        branches = [(0, 0, counted)]
        if most is None or sum(kind == family for kind, _ in more) <= most:
            branches += (
                [(-np.inf, -least, more), (least, np.inf, more)] if least else [(-np.inf, np.inf, more)]
            )
        for low, high, marks in branches:
            child = lower.copy(), upper.copy(), marks
            child[0][asset] = max(lower[asset], anchor[asset] + low)
            child[1][asset] = min(upper[asset], anchor[asset] + high)
            nodes.append(child)
    return best
