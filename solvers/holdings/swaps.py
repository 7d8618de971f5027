"""A lean tabu search that swaps one holding for another, for where nothing but equalities and signs bind.

It is then least squares on a subset, whose every swap has a closed form. A step costs a fraction of the
general search's. That counts where the form is singular: no bound guides there, and local optima abound.
"""

import numpy as np
from scipy.linalg import lapack

from solvers.arrays import Indices, Vector
from solvers.holdings.landscape import Landscape, Point
from solvers.holdings.options import ZERO

_STIFF = 300  # of an equality's spring, in typical variances
_LONGEST_BAR, _PATIENCE = 20, 60  # steps
_KICK = 0.2  # the share of the holdings that a kick throws out
_NEAR = 2  # of a typical holding's worth: from a low so near the best, the search walks on
_FINALISTS = 3
_MOST_HELD = 30
_FULL_EFFORT, _TABLE = 20, 4_500  # fewer holdings need fewer steps, and a larger table of swaps gets fewer


def suits_swaps(landscape: Landscape, point: Point) -> bool:
    options, problem, held = landscape.options, landscape.problem, point.weights.nonzero()[0]
    limits, taken = options.limits, point.taken[held]
    return (
        len(held) == limits.max_holdings
        and 1 < len(held) <= min(_MOST_HELD, problem.size - 3 * _LONGEST_BAR)
        and not (problem.trading or problem.slope or limits.groups or limits.on_concentration)
        and not (landscape.rates.any() and problem.lower.min() < 0)
        and not point.multipliers[~landscape.is_equality].any()
        and bool((options.table[ZERO] >= 0).all())
        and bool(
            (
                (options.lower[taken] < point.weights[held]) & (point.weights[held] < options.upper[taken])
            ).all()
        )
    )


def swapped(landscape: Landscape, start: Point, work: float, random: np.random.Generator) -> list[Point]:
    """Ever better points. The inequalities are left out of the search, and put back for these."""
    options, found = landscape.options, [start]
    count = np.count_nonzero(start.weights)
    steps = int(
        1.6 * work * min(count / _FULL_EFFORT, 1) ** 1.5 * min(_TABLE / (count * len(start.weights)), 1)
    )
    for held, sizes in _search(landscape, start.weights.nonzero()[0], steps, random)[-_FINALISTS:]:
        weights = np.zeros(len(start.weights))
        weights[held] = sizes
        taken = options.nearest(weights)
        point = landscape.settle(taken, weights)
        if point and point.value < found[-1].value and (options.excess_counts(point.taken) <= 0).all():
            found.append(point)
    return found[1:]


def _search(
    landscape: Landscape, held: Indices, steps: int, random: np.random.Generator
) -> list[tuple[Indices, Vector]]:
    problem, options, is_equal = landscape.problem, landscape.options, landscape.is_equality
    rows = problem.rows.dense[landscape.limits[is_equal]] / landscape.row_sizes[is_equal, None]
    spring = _STIFF * landscape.variance
    matrix = (
        landscape.matrix + spring * rows.T @ rows + np.diag(np.full(problem.size, 1e-9 * landscape.variance))
    )
    linear = problem.linear + spring * landscape.lower[is_equal] @ rows
    linear += options.least_by_asset(-landscape.rates)
    least, most = np.where(problem.lower < 0, -np.inf, 0), np.where(problem.upper > 0, np.inf, 0)
    diagonal, barred_until = matrix.diagonal(), np.zeros(problem.size)
    records: list[tuple[Indices, Vector]] = []
    best = lowest = np.inf
    low, stalled, kicks = held, 0, 0
    for step in range(1, steps):
        cross = matrix.take(held, 0)
        root, failed = lapack.dpotrf(cross.take(held, 1).T, lower=1, overwrite_a=1)
        if failed or landscape.effort.is_late:
            break
        root = lapack.dtrtri(root, lower=1, overwrite_c=1)[0]
        inverse = root.T.dot(root)
        sizes, responses, firmness = inverse.dot(linear[held]), inverse.dot(cross), 1 / inverse.diagonal()
        value, worths = -sizes.dot(linear[held]), sizes**2 * firmness  # both doubled
        is_wrong = (sizes < least[held]) | (sizes > most[held])
        stalled += 1
        if value < lowest - 1e-9 * worths[0] and not (kicks or is_wrong.any()):
            lowest, low, stalled = value, held, 0
            if value < best:
                best = value
                records.append((held, sizes))
        if stalled > _PATIENCE:
            held = low if not records or lowest < best + _NEAR * np.median(worths) else records[-1][0]
            lowest, stalled, kicks = np.inf, 0, 1 + int(_KICK * len(held))
            continue
        scaled = responses * firmness[:, None]
        pulls = scaled * sizes[:, None] + (linear - sizes.dot(cross))
        curvatures = scaled * responses + (diagonal - np.einsum("ij,ij->j", cross, responses))
        is_barred = barred_until > step
        stays = is_barred[held]
        is_barred[held] = True
        gains = np.minimum(np.maximum(pulls, least), most) ** 2 / curvatures
        gains[:, is_barred] = -np.inf
        changes = worths - gains.max(axis=1)
        if kicks:
            leaving, kicks = int(random.integers(len(held))), kicks - 1
        else:
            leaving = int(np.where(~is_wrong if is_wrong.any() else stays, np.inf, changes).argmin())
        entering, held = int(gains[leaving].argmax()), held.copy()
        barred_until[held[leaving]] = step + kicks + random.uniform(2, _LONGEST_BAR)
        barred_until[entering], held[leaving] = step + 2, entering
    landscape.work += steps // 3
    return records
