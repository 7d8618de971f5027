"""Where the interior-point method begins: a typical distance inside every piece, on the central path."""

import os

import numpy as np

from solvers.arrays import Vector
from solvers.engine.interior.program import Program

_REACH = float(os.environ.get("R", 1.0))  # in average weights
_PUSH = float(os.environ.get("P", 1.0))  # in average forces
_ROW = float(os.environ.get("W", 0.1))


def starting_point(program: Program, weights: Vector) -> tuple[Vector, float, Vector]:
    """The positions, the complementarity of every pair, and each position's typical stiffness."""
    problem, scales, pieces = program.problem, program.scales, program.pieces
    size, first_row = problem.size, program.first_row
    gross = _gross(program, weights)
    reach = _REACH * gross / size
    values, reaches = np.zeros(len(pieces.offsets)), np.full(len(pieces.offsets), reach)
    values[:size] = weights
    reaches[first_row : program.edge_starts[0]] = _ROW * gross * scales.row_sizes[program.rows]
    force = (
        float(np.abs(problem.linear).mean()) + scales.charge / 2 + scales.variance * max(reach, 0.01 * gross)
    )
    for place, each in enumerate(program.scenarios):
        losses = each.tail.losses(weights)
        values[size + place] = each.threshold(losses)
        spread = max(float(losses[each.edge].std()), 0.01 * each.tail.typical * gross)
        reaches[size + place] = reaches[program.edge_starts[place] : program.edge_starts[place + 1]] = spread
        if each.limit is None:
            force += 0.1 * each.tail.scale * each.tail.typical
    values[first_row : program.first_limit] = program.system.values_and_forces(
        values[:first_row], np.zeros(program.first_limit - first_row)
    )[0]
    most = pieces.right[pieces.owner >= program.first_limit]
    values[program.first_limit :] = most
    reaches[program.first_limit :] = np.maximum(
        np.abs(most) / 2, 1e-3 * gross * scales.row_sizes[program.limits]
    )
    margins = np.minimum(reaches.take(pieces.owner), (pieces.right - pieces.left) / 2)
    positions = np.minimum(
        np.maximum(values.take(pieces.owner), pieces.left + margins), pieces.right - margins
    )
    gap = _PUSH * force * reach
    return positions, gap, gap / reaches.take(pieces.owner) ** 2


def _gross(program: Program, weights: Vector) -> float:
    """About the size of the portfolio."""
    problem, scales = program.problem, program.scales
    known = max(scales.width, float(np.abs(weights).sum()))
    if known:
        return known
    limits = [limit.most for limit in problem.sum_limits.values()]
    limits.append(float(np.maximum(problem.upper, -problem.lower).sum()))
    limits += [cap.most / cap.risk.typical * problem.size**0.5 for cap in problem.caps if cap.most > 0]
    if problem.quadratic.diagonal.any():
        limits.append(float(np.abs(problem.linear).sum()) / scales.variance)
    return min((limit for limit in limits if 0 < limit < np.inf), default=1.0)
