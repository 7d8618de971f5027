"""The proof that a problem is infeasible: the few constraints that clash, and the least change to each."""

import math
import time
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from solvers.arrays import Matrix, Vector
from solvers.engine.certificate import FEASIBLE
from solvers.engine.scales import Scales
from solvers.failures import Clash, Infeasible, check_deadline
from solvers.problem import GROSS, TURNOVER, Problem

_SIDES: tuple[Literal["min", "max"], ...] = ("min", "max")
_MAGNIFY = 1e4  # HiGHS has absolute tolerances; this brings them below FEASIBLE
_MOST_EXPLAINED = 12  # each member costs two more linear programs


def require_ordered_ends(problem: Problem) -> None:
    """Raise `Infeasible` for a lower bound above its own upper bound."""
    if np.count_nonzero(problem.lower > problem.upper):
        overlap = problem.lower - problem.upper
        assets, most = tuple((overlap > 0).nonzero()[0].tolist()), float(overlap.max())
        raise Infeasible(
            [
                Clash("bound", "min", assets=assets, change=-most),
                Clash("bound", "max", assets=assets, change=most),
            ]
        )
    if np.count_nonzero(problem.rows.lower > problem.rows.upper):
        overlap = problem.rows.lower - problem.rows.upper
        row = int(overlap.argmax())
        raise Infeasible(
            [
                Clash("row", "min", row, change=-float(overlap[row])),
                Clash("row", "max", row, change=float(overlap[row])),
            ]
        )


def require_feasible(problem: Problem, scales: Scales | None = None, deadline: float = math.inf) -> None:
    """Raise `Infeasible` if a linear program proves that the constraints cannot all hold."""
    program = _Elastic(problem, scales or Scales.of(problem), deadline)
    limits = [member for member in program.members if member.kind != "bound"]
    shortfall, blamed = program.relax(program.members, limits)
    if shortfall is None or shortfall <= FEASIBLE * program.unit:
        return
    # The duals name a clashing set. Leaving out each member in turn makes it one with none to spare.
    members = list(blamed)
    for member in list(members) if len(members) <= _MOST_EXPLAINED else []:
        rest = [other for other in members if other != member]
        shortfall, fewer = program.relax(rest, [other for other in rest if other.kind != "bound"])
        if shortfall is not None and shortfall > FEASIBLE * program.unit:
            members, blamed = rest, blamed | fewer
    clashes = []
    for position, member in enumerate(members):
        change = program.relax(program.members, [member])[0] if position < _MOST_EXPLAINED else None
        if change is not None:
            change *= (-1 if member.side == "min" else 1) * (
                program.row_sizes[member.row] if member.kind == "row" else 1
            )
        clashes.append(
            replace(member, assets=blamed[member], change=None if change is None else float(change))
        )
    raise Infeasible(clashes)


class _Elastic:
    """The constraints as a linear program in which chosen members may stretch, all by one least amount.

    The unknowns are the weights, their sizes (with a gross limit), the trades' sizes (with a turnover
    limit) and the stretch.
    """

    def __init__(self, problem: Problem, scales: Scales, deadline: float) -> None:
        self.problem, self.deadline, self.row_sizes = problem, deadline, scales.row_sizes
        forced = float(np.abs(np.clip(0, problem.lower, problem.upper)).sum())
        self.unit = max(scales.width, forced) or 1.0
        self.members = [
            Clash("row", side, row)
            for row in range(len(problem.rows.lower))
            for side, ends in zip(_SIDES, (problem.rows.lower, problem.rows.upper), strict=True)
            if math.isfinite(ends[row])
        ]
        self.members += [
            Clash("bound", side)
            for side, ends in zip(_SIDES, (problem.lower, problem.upper), strict=True)
            if np.isfinite(ends).any()
        ]
        self.centres: dict[Clash, Vector] = {}
        if problem.max_gross < math.inf:
            self.centres[Clash("gross", "max")] = np.zeros(problem.size)
        if problem.trading and problem.max_turnover < math.inf:
            self.centres[Clash("turnover", "max")] = problem.trading.current
        self.members += self.centres

    def relax(
        self, members: list[Clash], stretching: list[Clash]
    ) -> tuple[float | None, dict[Clash, tuple[int, ...]]]:
        """The least stretch that lets `members` hold (None if none does), and those that resist it."""
        check_deadline(self.deadline)
        size, scale = self.problem.size, _MAGNIFY / self.unit
        norms = [member for member in members if member in self.centres]
        width = size * (1 + len(norms))
        bounds = np.tile([-np.inf, np.inf], (width + 1, 1))
        bounds[-1, 0] = 0
        blocks, ends, spans = [], [], {}
        for member in members:
            if member.kind == "bound" and member not in stretching:
                bounds[:size, _SIDES.index(member.side)] = scale * self._ends(member)
                continue
            rows, limits = self._inequalities(
                member, size * (1 + norms.index(member)) if member in norms else 0, width
            )
            stretch = np.zeros((len(limits), 1))
            stretch[: 1 if member in norms else None] = -(member in stretching)
            spans[member] = sum(map(len, ends))
            blocks.append(sparse.hstack([rows, sparse.csr_array(stretch)]))
            ends.append(scale * limits)
        if not blocks:
            return 0.0, {}
        options: Any = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        options["time_limit"] = max(min(self.deadline - time.monotonic(), 1e9), 1e-3)
        options["presolve"] = size < 2000  # its search for parallel columns is quadratic on a budget row
        cost = np.append(np.zeros(width), 1)
        result: Any = linprog(
            cost, sparse.vstack(blocks), np.concatenate(ends), bounds=bounds, options=options
        )  # type: ignore[call-overload]
        check_deadline(self.deadline)
        if result.status != 0:
            return None, {}
        blamed: dict[Clash, tuple[int, ...]] = {}
        for member in members:
            if member in spans:
                if abs(result.ineqlin.marginals[spans[member]]) > 1e-10:
                    blamed[member] = ()
            else:
                duals = (result.lower if member.side == "min" else result.upper).marginals[:size]
                if assets := tuple((np.abs(duals) > 1e-10).nonzero()[0].tolist()):
                    blamed[member] = assets
        return float(result.fun) / scale, blamed

    def _ends(self, member: Clash) -> Vector:
        return self.problem.lower if member.side == "min" else self.problem.upper

    def _inequalities(self, member: Clash, offset: int, width: int) -> tuple[Any, Vector]:
        """The member as `rows @ unknowns <= limits`. A norm's sizes begin at `offset`; its own row is first."""
        problem, sign = self.problem, -1.0 if member.side == "min" else 1.0
        weights = sparse.eye_array(problem.size, width, format="csr")
        if member.kind == "bound":
            finite = np.isfinite(self._ends(member)).nonzero()[0]
            return sign * weights[finite], sign * self._ends(member)[finite]
        row: Matrix = np.zeros((1, width))
        if member.kind == "row":
            end = (problem.rows.lower if member.side == "min" else problem.rows.upper)[member.row]
            row[0, : problem.size] = sign * problem.rows.matrix[member.row] / self.row_sizes[member.row]
            return sparse.csr_array(row), np.array([sign * end / self.row_sizes[member.row]])
        row[0, offset : offset + problem.size] = 1
        sizes = sparse.eye_array(problem.size, width, k=offset, format="csr")
        radius = problem.limit_ends[1][GROSS if member.kind == "gross" else TURNOVER]
        centre = self.centres[member]
        return sparse.vstack([sparse.csr_array(row), weights - sizes, -weights - sizes]), np.concatenate(
            ([radius], centre, -centre)
        )
