"""The constraints as a linear program in which chosen members may stretch, all by one least amount."""

import math
import time
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from solvers.arrays import Matrix, Vector
from solvers.engine.scales import Scales
from solvers.failures import Clash, check_deadline
from solvers.problem import GROSS, TURNOVER, Problem

Blame = dict[Clash, tuple[int, ...]]  # the members that resist, with the assets of a bound

_SIDES: tuple[Literal["min", "max"], ...] = ("min", "max")
_MAGNIFY = 1e4  # HiGHS has absolute tolerances; this brings them below the certificate's
_MOST_FOR_SIMPLEX = 1_500


class ElasticProgram:
    """The unknowns are the weights, their sizes (with a gross limit), the trades' sizes (with a turnover
    limit) and the stretch. Assets that the constraints cannot tell apart share their unknowns.
    """

    def __init__(self, problem: Problem, scales: Scales, deadline: float) -> None:
        self.problem, self.deadline, self.row_sizes = problem, deadline, scales.row_sizes
        forced = float(np.abs(np.clip(0, problem.lower, problem.upper)).sum())
        self.unit = max(scales.width, forced) or 1.0
        centres = {}
        if problem.max_gross < math.inf:
            centres[Clash("gross", "max")] = np.zeros(problem.size)
        if problem.trading and problem.max_turnover < math.inf:
            centres[Clash("turnover", "max")] = problem.trading.current
        traits = np.vstack([problem.rows.matrix, problem.lower, problem.upper, *centres.values()])
        columns = np.ascontiguousarray(traits.T).view(f"V{8 * len(traits)}").ravel()
        _, self.examples, self.class_of, self.counts = np.unique(
            columns, return_index=True, return_inverse=True, return_counts=True
        )
        self.centres = {member: centre[self.examples] for member, centre in centres.items()}
        self.members = [
            Clash("row", side, row)
            for row in range(len(problem.rows.lower))
            for side, ends in zip(_SIDES, (problem.rows.lower, problem.rows.upper), strict=True)
            if math.isfinite(ends[row])
        ]
        bounds = [Clash("bound", side) for side in _SIDES]
        self.members += [bound for bound in bounds if np.isfinite(self._ends(bound)).any()]
        self.members += self.centres

    def relax(self, members: list[Clash], stretching: list[Clash]) -> tuple[float | None, Blame]:
        """The least stretch that lets `members` hold (None if none does), and those that resist it."""
        check_deadline(self.deadline)
        size, scale = len(self.examples), _MAGNIFY / self.unit
        norms = [member for member in members if member in self.centres]
        width = size * (1 + len(norms))
        bounds = np.tile([-np.inf, np.inf], (width + 1, 1))
        bounds[-1, 0] = 0
        blocks, first_rows = [], {}
        ends: list[Vector] = []
        for member in members:
            if member.kind == "bound" and member not in stretching:
                bounds[:size, _SIDES.index(member.side)] = scale * self._ends(member)
                continue
            offset = size * (1 + norms.index(member)) if member in norms else 0
            rows, limits = self._inequalities(member, offset, width)
            stretch = np.zeros((len(limits), 1))
            stretch[: 1 if member in norms else None] = -(member in stretching)
            first_rows[member] = sum(map(len, ends))
            blocks.append(sparse.hstack([rows, sparse.csr_array(stretch)]))
            ends.append(scale * limits)
        if not blocks:
            return 0.0, {}
        result = self._minimise_stretch(sparse.vstack(blocks), np.concatenate(ends), bounds)
        if result.status != 0:
            return None, {}
        blamed: Blame = {}
        for member in members:
            if member not in first_rows:
                duals = (result.lower if member.side == "min" else result.upper).marginals[:size]
                if assets := tuple((np.abs(duals) > 1e-10)[self.class_of].nonzero()[0].tolist()):
                    blamed[member] = assets
            elif abs(result.ineqlin.marginals[first_rows[member]]) > 1e-10:
                blamed[member] = ()
        return float(result.fun) / scale, blamed

    def _minimise_stretch(self, rows: Any, ends: Vector, bounds: Matrix) -> Any:
        small = len(self.examples) <= _MOST_FOR_SIMPLEX
        options: Any = {
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
            "time_limit": max(min(self.deadline - time.monotonic(), 1e9), 1e-3),
            "presolve": small,  # its search for parallel columns is quadratic on a budget row
        }
        cost = np.append(np.zeros(len(bounds) - 1), 1)
        method: Any = "highs-ds" if small else "highs-ipm"
        result = linprog(cost, rows, ends, bounds=bounds, method=method, options=options)  # type: ignore[call-overload]
        check_deadline(self.deadline)
        return result

    def _ends(self, member: Clash) -> Vector:
        return (self.problem.lower if member.side == "min" else self.problem.upper)[self.examples]

    def _inequalities(self, member: Clash, offset: int, width: int) -> tuple[Any, Vector]:
        """The member as `rows @ unknowns <= limits`. A norm has its own row first, and sizes at `offset`."""
        problem, size, sign = self.problem, len(self.examples), -1.0 if member.side == "min" else 1.0
        weights = sparse.eye_array(size, width, format="csr")
        if member.kind == "bound":
            finite = np.isfinite(self._ends(member)).nonzero()[0]
            return sign * weights[finite], sign * self._ends(member)[finite]
        row: Matrix = np.zeros((1, width))
        if member.kind == "row":
            factor = sign / self.row_sizes[member.row]
            end = (problem.rows.lower if member.side == "min" else problem.rows.upper)[member.row]
            row[0, :size] = factor * self.counts * problem.rows.matrix[member.row, self.examples]
            return sparse.csr_array(row), np.array([factor * end])
        row[0, offset : offset + size] = self.counts
        sizes = sparse.eye_array(size, width, k=offset, format="csr")
        radius = problem.limit_ends[1][GROSS if member.kind == "gross" else TURNOVER]
        rows = sparse.vstack([sparse.csr_array(row), weights - sizes, -weights - sizes])
        return rows, np.concatenate(([radius], self.centres[member], -self.centres[member]))
