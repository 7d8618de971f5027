"""The proof that a problem is unbounded: a riskless direction that gains and that no constraint stops."""

import math
from dataclasses import replace

import numpy as np

from solvers.arrays import Vector
from solvers.engine.attempt import Attempt
from solvers.failures import Unbounded

_RISKLESS = 2e-14  # a direction's variance, over the sum of its parts' variances
_SLACK = 1e-8


def refuse_if_ray(attempt: Attempt, direction: Vector) -> None:
    problem, scales = attempt.problem, attempt.scales
    if not scales.pull or not np.count_nonzero(direction):
        return
    direction = direction / np.abs(direction).max()
    stopped = np.where(direction > 0, problem.upper < math.inf, problem.lower > -math.inf)
    if problem.trading and problem.trading.power is not None:
        stopped |= problem.trading.power > 0
    if np.abs(direction[stopped]).max(initial=0) > _SLACK:
        return
    direction = direction * ~stopped
    if any(replace(each.hinge, centre=0.0).value(direction) > _SLACK for each in problem.sum_limits.values()):
        return
    forms = [(problem.quadratic, scales.variance)]
    for form, variance in forms + [(risk.quadratic, risk.typical**2) for risk in problem.deviations.values()]:
        if direction @ form.times(direction) > _RISKLESS * (
            np.maximum(form.diagonal, 1e-8 * variance) @ direction**2
        ):
            return
    moves, slack = problem.rows.matrix.dot(direction), _SLACK * np.abs(direction).sum()
    limited = np.where(moves > 0, problem.rows.upper < math.inf, problem.rows.lower > -math.inf)
    if (limited & (np.abs(moves) > slack * scales.row_sizes[: len(moves)])).any():
        return
    far = 1e12 * max(scales.width, 1.0)
    gain = float(problem.linear @ direction) - problem.charges(far * direction) / far
    for tail, limit in problem.tails:
        growth = replace(tail, target=0 * tail.target).value(direction)
        if limit is None:
            gain -= growth
        elif growth > slack * tail.typical:
            return
    if gain > 1e-7 * scales.pull:
        attempt.require_feasible()
        raise Unbounded(direction)
