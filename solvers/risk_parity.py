"""Equal risk contributions."""

import math

import numpy as np

from solvers.arrays import Vector
from solvers.failures import NotConverged, check_deadline
from solvers.quadratic import Quadratic


def risk_parity(covariance: Quadratic, deadline: float = math.inf) -> Vector:
    """Positive weights that add up to 1, with `w_i (Sw)_i` the same for all. Every variance must be positive.

    They are proportional to the minimiser of `x'Sx/2 - sum log x`, found by Newton's method.
    """

    def objective(point: Vector) -> float:
        return 0.5 * float(point @ covariance.times(point)) - float(np.log(point).sum())

    point = 1 / np.sqrt(covariance.diagonal)
    point *= math.sqrt(len(point) / max(float(point @ covariance.times(point)), 1e-12))
    for _ in range(100):
        check_deadline(deadline)
        gradient = covariance.times(point) - 1 / point
        solve, _ = covariance.shifted(point**-2.0).factorised(1.0)
        step = solve(gradient)
        decrement = float(gradient @ step)
        fraction = 1.0
        # The function is self-concordant, so a full step is safe once the decrement is small.
        while (
            decrement > 0.1
            and fraction > 1e-12
            and (
                (point <= fraction * step).any()
                or objective(point - fraction * step) > objective(point) - fraction * decrement / 10
            )
        ):
            fraction /= 2
        point = point - fraction * step
        if decrement < 1e-16 * len(point):
            break
    if not np.abs(point * covariance.times(point) - 1).max() <= 1e-8:
        raise NotConverged(
            "No weights with equal risk contributions were found: some long-only mix of these assets "
            "has almost "
            'no risk. Use the "ledoit_wolf" estimator, or remove assets that offset each other exactly.'
        )
    return point / float(point.sum())
