"""Whether the linear constraints can hold: a linear program in which chosen limits stretch by one amount."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from solvers.arrays import Indices, Matrix, Vector
from solvers.engine.certificate import FEASIBLE
from solvers.engine.scales import Scales
from solvers.failures import Infeasible, check_deadline
from solvers.kinks import Pieces, breakpoints
from solvers.problem import Problem

_MAGNIFY = 1e4  # HiGHS has absolute tolerances; this brings them below the certificate's


@dataclass(frozen=True, eq=False)
class Stretch:
    amount: float
    multipliers: Vector  # of the limits: a certificate that no less will do (Farkas)
    is_needed: bool  # more than rounding


def has_crossed_ends(problem: Problem) -> bool:
    rows = problem.rows
    return bool(np.count_nonzero(problem.lower > problem.upper) or np.count_nonzero(rows.lower > rows.upper))


def require_feasible(problem: Problem, deadline: float) -> None:
    """Raise `Infeasible` if the constraints other than the caps are proved to clash."""
    stretch = least_stretch(problem, None, deadline)
    if stretch and stretch.is_needed:
        raise Infeasible


def least_stretch(problem: Problem, rates: Matrix | None, deadline: float) -> Stretch | None:
    """The bounds stay. Each limit's lower and upper end moves outwards by its `rates` times the amount.

    By default the rates are the limits' own sizes. None if no amount is enough.
    """
    check_deadline(deadline)
    scales = Scales.of(problem)
    sizes = scales.row_sizes
    rates = np.array([sizes, sizes]) if rates is None else rates
    pace = float((rates / sizes).max()) or 1.0
    nearest = np.clip(0.0, problem.lower, problem.upper)
    unit = max(scales.width, float(np.abs(nearest).sum())) or 1.0
    scale = _MAGNIFY / unit

    examples, counts = _classes(problem)
    centres = breakpoints([kink for kink in problem.kinks if kink.limits], problem.size)
    pieces = Pieces.of(problem.lower[examples], problem.upper[examples], centres[:, examples])
    assets, start = examples[pieces.owner], pieces.filled(nearest[examples])
    sums = np.zeros((len(problem.all_sums), len(assets)))
    for at, limit in problem.sum_limits.items():
        sums[at - len(problem.rows.lower)] = pieces.slopes(limit.hinge.restricted(examples))
    matrix = sparse.vstack([problem.rows.layered.columns(assets).csr(), sparse.csr_array(sums)], format="csr")
    ends = np.array(problem.limit_ends)[:, : problem.first_cap]
    sides, limits = np.isfinite(ends).nonzero()
    if not len(limits):
        return Stretch(0.0, np.zeros(problem.limit_count), False)
    factors = (2.0 * sides - 1) / sizes[limits]
    # The unknowns are the moves from `start`, and then the stretch.
    moves = sparse.diags_array(factors) @ matrix[limits] @ sparse.diags_array(1.0 * counts[pieces.owner])
    stretching = sparse.csr_array(-(rates[sides, limits] / (pace * sizes[limits]))[:, None])
    options: Any = {
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "time_limit": max(min(deadline - time.monotonic(), 1e9), 1e-3),
        "presolve": False,  # its search for parallel columns is quadratic on a budget row
    }
    result = linprog(  # type: ignore[call-overload]
        np.append(np.zeros(len(assets)), 1),
        sparse.hstack([moves, stretching]),
        scale * factors * (ends[sides, limits] - problem.limit_values(nearest)[limits]),
        bounds=np.vstack(
            [scale * np.column_stack([pieces.left - start, pieces.right - start]), (0, math.inf)]
        ),
        method="highs-ds",
        options=options,
    )
    check_deadline(deadline)
    if result.status != 0:
        return None
    multipliers = np.bincount(limits, -result.ineqlin.marginals * factors / pace, problem.limit_count)
    amount = float(result.fun or 0.0) / scale
    return Stretch(amount / pace, multipliers.astype(float), amount > FEASIBLE * unit)


def _classes(problem: Problem) -> tuple[Indices, Indices]:
    """One of each class of assets that the constraints cannot tell apart, and the classes' sizes."""
    rows, hinges = problem.rows.layered, [limit.hinge for limit in problem.sum_limits.values()]
    parts = [part for each in hinges for part in (each.centre, each.below, each.above) if np.ndim(part)]
    traits = np.vstack([rows.full, rows.labels, rows.values, problem.lower, problem.upper, *parts])
    columns = np.ascontiguousarray(traits.T).view(f"V{8 * len(traits)}").ravel()
    _, examples, counts = np.unique(columns, return_index=True, return_counts=True)
    return examples, counts
