"""The constraints and the count limits as a mixed-integer linear program for HiGHS.

The unknowns are a binary for each option, then a weight for each segment, which is 0 unless it is taken.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from solvers.arrays import Indices, Vector
from solvers.failures import check_deadline
from solvers.holdings.options import Options
from solvers.muting import muted
from solvers.problem import Problem

_MAGNIFY = 100  # HiGHS has absolute tolerances
_MARGIN = 1e-9
_INFEASIBLE = 2


@dataclass(frozen=True, eq=False)
class Outcome:
    taken: Indices | None  # feasible to HiGHS's tolerance
    is_infeasible: bool


def implied_bounds(problem: Problem) -> tuple[Vector, Vector]:
    """Bounds that every feasible point meets: what each limit leaves to an asset if all others make way."""
    lower, upper, rows = problem.lower, problem.upper, problem.rows
    for limit in problem.sum_limits.values():
        hinge = limit.hinge
        lower = np.maximum(lower, np.where(hinge.below, hinge.centre - limit.most, -np.inf))
        upper = np.minimum(upper, np.where(hinge.above, hinge.centre + limit.most, np.inf))
    caps = [(1, at, end) for at, end in enumerate(rows.upper)]
    caps += [(-1, at, -end) for at, end in enumerate(rows.lower)]
    matrix = rows.layered.csr()
    lower, upper = lower.copy(), upper.copy()
    for sign, at, end in 2 * [cap for cap in caps if cap[2] < np.inf]:
        entries = slice(*matrix.indptr[at : at + 2])
        assets, row = matrix.indices[entries], sign * matrix.data[entries]
        least = row * np.where(row > 0, lower[assets], upper[assets])
        is_open = np.isinf(least)
        least[is_open] = 0
        room = np.where(is_open.sum() > is_open, np.inf, end - least.sum() + least)
        reach = (room + _MARGIN * (np.abs(least).sum() + abs(end))) / row
        upper[assets] = np.minimum(upper[assets], np.where(row > 0, reach, np.inf))
        lower[assets] = np.maximum(lower[assets], np.where(row < 0, reach, -np.inf))
    return lower, upper


class IntegerProgram:
    def __init__(self, options: Options, unit: float, deadline: float) -> None:
        self.options, self.unit, self.deadline = options, unit, deadline
        self.segments = segments = (~options.is_pin).nonzero()[0]
        lower, upper = (end[options.asset[segments]] for end in implied_bounds(options.problem))
        self.lower = np.maximum(lower, options.lower[segments])
        self.upper = np.minimum(upper, options.upper[segments])
        self.is_bounded = bool(np.isfinite(self.lower).all() and np.isfinite(self.upper).all())
        self.width = len(options.asset) + len(segments)
        self.constraints = [*self._choices(), self._limits()]

    def exclude(self, taken: Indices) -> None:
        row = np.zeros(self.width)
        row[taken] = 1
        self.constraints.append(LinearConstraint(row, ub=len(taken) - 1))

    def solve(self, reach: float, nodes: int, costs: Vector | None = None) -> Outcome:
        """A choice of options with fairly low `costs`, if open-ended segments stop at `reach` units.

        With infinite `reach` such a segment can be used without being taken. The program is then a
        relaxation: good for a proof, though not for an answer.
        """
        options, scale = self.options, _MAGNIFY / self.unit
        lower = scale * np.where(np.isinf(self.lower), self.upper - reach * self.unit, self.lower)
        upper = scale * np.where(np.isinf(self.upper), self.lower + reach * self.unit, self.upper)
        binaries = sparse.eye_array(len(options.asset), self.width, format="csr")[self.segments]
        weights = sparse.eye_array(len(self.segments), self.width, k=len(options.asset), format="csr")
        links = []
        for ends, sign in (lower, -1), (upper, 1):
            finite = np.isfinite(ends).nonzero()[0]
            rows = weights[finite] - sparse.diags_array(ends[finite]) @ binaries[finite]
            links.append(LinearConstraint(sign * rows, ub=0))
        objective, ones = np.zeros(self.width), np.ones(len(options.asset))
        if costs is not None:
            objective[: len(costs)] = costs / (costs.max() or 1.0)
        settings: Any = {"node_limit": nodes, "mip_rel_gap": 0.5, "presolve": False}
        settings["time_limit"] = max(min(self.deadline - time.monotonic(), 1e9), 1e-3)
        with muted():
            result = milp(
                objective,
                integrality=(np.arange(self.width) < len(ones)).astype(int),
                bounds=Bounds(
                    np.append(0 * ones, np.minimum(lower, 0)), np.append(ones, np.maximum(upper, 0))
                ),
                constraints=self.constraints + links,
                options=settings,
            )
        check_deadline(self.deadline)
        if result.x is None:
            # SciPy gives a model that HiGHS refuses to read the same status.
            return Outcome(None, result.status == _INFEASIBLE and "infeasible" in result.message)
        return Outcome(options.cheapest(-result.x[: len(ones)]), False)

    def _choices(self) -> list[LinearConstraint]:
        """One option for each asset, within the counts; and a limit that needs a change gets one."""
        options, count = self.options, len(self.options.asset)
        shape = options.problem.size, self.width
        one_each = sparse.csr_array((np.ones(count), (options.asset, np.arange(count))), shape=shape)
        needs = []
        for row, least, end in options.contributions():
            for uses, anchor in zip(options.uses, (0 * options.current, options.current), strict=True):
                if row is not None and row @ anchor > end + _MARGIN * self.unit * np.abs(row).max():
                    needs.append(sparse.csr_array([-uses * (least < (row * anchor)[options.asset])]))
        counts = sparse.vstack([options.counts.layered.csr(), *needs], format="csr")
        counts = counts @ sparse.eye_array(count, self.width, format="csr")
        most = np.append(options.counts.upper, [-1] * len(needs))
        return [LinearConstraint(one_each, 1, 1), LinearConstraint(counts, ub=most)]

    def _limits(self) -> LinearConstraint:
        options, scale = self.options, _MAGNIFY / self.unit
        slopes, offsets = options.rows
        fixed = scale * (offsets + slopes * np.where(options.is_pin, options.lower, 0))
        sizes = options.row_sizes
        lower, upper = (scale * end / sizes for end in options.limit_ends)
        return LinearConstraint(np.hstack([fixed, slopes[:, self.segments]]) / sizes[:, None], lower, upper)
