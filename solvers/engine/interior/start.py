"""Where the interior-point method begins: a typical distance inside every piece, and nearly dual feasible."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Vector
from solvers.engine.interior.program import Program

_PUSH = 0.05  # the barrier's first force, in average forces; more adds steps, and less makes them short
_ROW_REACH = 0.1  # of the portfolio's size
_SUM_REACH = 2  # in average weights: a limit on a sum nearly always binds, so it starts near its end
_HALVINGS = 5
_PRICE_SHARE = 0.7  # of a sum's estimated price, which overlooks that other limits hold pieces back too


@dataclass(frozen=True, eq=False)
class Start:
    positions: Vector
    reaches: Vector  # each position's typical move
    gap: float  # the complementarity of a pair that has no gradient to hold
    gradient: Vector
    size: float  # about the portfolio's


def starting_point(program: Program, weights: Vector) -> Start:
    problem, scales, pieces = program.problem, program.scales, program.pieces
    size, first_row, first_limit = problem.size, program.first_row, program.first_limit
    gross = _gross(program, weights)
    reach = gross / size
    values, reaches = np.zeros(len(pieces.offsets)), np.full(len(pieces.offsets), reach)
    values[:size] = weights
    reaches[first_row : program.edge_starts[0]] = _ROW_REACH * gross * scales.row_sizes[program.rows]
    force = (
        float(np.abs(problem.linear).mean()) + scales.charge / 2 + scales.variance * max(reach, 0.01 * gross)
    )
    gap = reach * (_PUSH * force + (0.1 * problem.tail.scale * problem.tail.typical if problem.tail else 0))
    for place, each in enumerate(program.scenarios):
        losses = each.tail.losses(weights)
        values[size + place] = each.threshold(losses)
        spread = max(float(losses[each.edge].std()), 0.01 * each.tail.typical * gross)
        reaches[size + place] = reaches[program.edge_starts[place] : program.edge_starts[place + 1]] = spread
    if ranks := program.ranks:
        values[ranks.first : first_row] = ranks.at(weights) + reach
        reaches[program.pairs] = np.minimum(2 * gap / ranks.rates, 1e4 * gross)  # two duals share each rate
    values[first_row:first_limit], forces = program.system.values_and_forces(
        values[:first_row], 0 * values[first_row:first_limit]
    )
    values[first_limit:] = most = pieces.right[pieces.owner >= first_limit]
    reaches[first_limit:] = np.maximum(np.abs(most) / 2, 1e-3 * gross * scales.row_sizes[program.limits])
    reaches[first_limit : first_limit + len(problem.sum_limits)] = _SUM_REACH * reach
    reaches, filled = reaches.take(pieces.owner), pieces.filled(values)
    margins = np.minimum(reaches, (pieces.right - pieces.left) / 2)
    positions = np.minimum(np.maximum(filled, pieces.left + margins), pieces.right - margins)
    # The gradient's mean is left to the budget's multiplier.
    is_asset = pieces.owner < size
    gradient = (
        program.costs + program.curvature * filled + forces.take(pieces.owner, mode="clip")
    ) * is_asset
    gradient -= is_asset * (gradient.sum() / max(np.count_nonzero(is_asset), 1))
    for place, limit in enumerate(problem.sum_limits.values()):
        slopes = program.slopes[place] * is_asset
        room = limit.most - program.constants[place] - slopes.dot(filled)
        gradient += _PRICE_SHARE * _price(program, gradient, filled, slopes, room) * program.slopes[place]
    return Start(positions, reaches, gap or 1.0, gradient, gross)


def _price(program: Program, gradient: Vector, filled: Vector, slopes: Vector, room: float) -> float:
    """Of a limit on a sum, if each piece went its own way. Far too low a price makes the steps tiny."""
    counted = slopes.nonzero()[0]
    gradient, slopes, mobility = gradient[counted], slopes[counted], 1 / (program.curvature[counted] + 1e-150)
    least, most = ((ends - filled)[counted] for ends in (program.pieces.left, program.pieces.right))
    low, high = 0.0, float(np.abs(gradient).max(initial=0))
    for _ in range(_HALVINGS):
        price = (low + high) / 2
        moves = np.minimum(np.maximum((gradient + price * slopes) * -mobility, least), most)
        low, high = (price, high) if slopes.dot(moves) > room else (low, price)
    return low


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
