"""The proof that a problem is infeasible: the few constraints that clash, and the least change to each."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.engine.certificate import FEASIBLE
from solvers.engine.elastic import Blame, ElasticProgram
from solvers.engine.scales import Scales
from solvers.failures import Clash, Infeasible, TimeLimit
from solvers.problem import Problem

_MOST_EXPLAINED = 24  # each member costs two more linear programs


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
    program = ElasticProgram(problem, scales or Scales.of(problem), deadline)
    blamed = _blame(program, program.members)
    if not blamed:
        return
    changes: dict[Clash, float | None] = {}
    with suppress(TimeLimit):  # the proof stands, even if there is no time to refine it
        # The duals name a clashing set. Leaving out each member in turn makes it one with none to spare.
        for member in list(blamed) if len(blamed) <= _MOST_EXPLAINED else []:
            if member in blamed:
                blamed = _blame(program, [other for other in blamed if other != member]) or blamed
        for member in list(blamed)[:_MOST_EXPLAINED]:
            changes[member] = _least_change(program, member)
    raise Infeasible(
        [replace(member, assets=assets, change=changes.get(member)) for member, assets in blamed.items()]
    )


def _blame(program: ElasticProgram, members: list[Clash]) -> Blame:
    """Those of `members` that clash; none if all can hold."""
    shortfall, blamed = program.relax(members, [member for member in members if member.kind != "bound"])
    return blamed if shortfall is not None and shortfall > FEASIBLE * program.unit else {}


def _least_change(program: ElasticProgram, member: Clash) -> float | None:
    stretch, _ = program.relax(program.members, [member])
    if stretch is None:
        return None
    size = float(program.row_sizes[member.row]) if member.kind == "row" else 1.0
    return size * (-stretch if member.side == "min" else stretch)
