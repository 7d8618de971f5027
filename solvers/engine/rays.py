"""The proof that a problem is unbounded: a riskless direction that gains and that no constraint stops."""

import math

import numpy as np

from solvers.arrays import Vector
from solvers.engine.attempt import Attempt
from solvers.failures import Unbounded

_RISKLESS = 2e-14  # a direction's variance, over the sum of its parts' variances
_SLACK = 1e-8


def refuse_if_ray(attempt: Attempt, direction: Vector) -> None:
    problem, scales = attempt.problem, attempt.scales
    if not scales.pull or min(problem.max_gross, problem.max_turnover) < math.inf or not direction.any():
        return
    direction = direction / np.abs(direction).max()
    stopped = np.where(direction > 0, problem.upper < math.inf, problem.lower > -math.inf)
    if np.abs(direction[stopped]).max(initial=0) > _SLACK:
        return
    direction = direction * ~stopped
    parts = np.maximum(problem.quadratic.diagonal, 1e-8 * scales.variance) @ direction**2
    if direction @ problem.quadratic.times(direction) > _RISKLESS * parts:
        return
    moves = problem.rows.matrix @ direction
    limited = np.where(moves > 0, problem.rows.upper < math.inf, problem.rows.lower > -math.inf)
    if (limited & (np.abs(moves) > _SLACK * np.abs(direction).sum() * scales.row_sizes[: len(moves)])).any():
        return
    far = 1e12 * max(scales.width, 1.0)
    gain = float(problem.linear @ direction) - problem.charges(far * direction) / far
    if gain > 1e-7 * scales.pull:
        attempt.require_feasible()
        raise Unbounded(direction)
