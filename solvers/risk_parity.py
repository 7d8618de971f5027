"""Risk contributions in given proportions."""

import math

import numpy as np

from solvers.arrays import Vector
from solvers.failures import NotConverged, check_deadline
from solvers.quadratic import Quadratic

_MOST_STEPS = 200
_FASTEST_FALL = 0.1  # of a contribution in one step; aiming lower jams the steps against zero
_TO_BOUNDARY = 0.95
_NEGLIGIBLE = 1e-30  # a smaller share of the variance is raised to this, which no digit of the rest shows


def risk_parity(covariance: Quadratic, deadline: float = math.inf, budgets: Vector | None = None) -> Vector:
    """Weights that add up to 1, with `w_i (Sw)_i` in proportion to `budgets`, or the same for all.

    No budget is negative. An asset with none gets no weight, and every other needs a positive variance.
    """
    weights = np.zeros(len(covariance.diagonal))
    budgets = np.ones(len(weights)) if budgets is None else budgets / budgets.max()
    held = budgets.nonzero()[0]
    if len(held) < len(weights):
        covariance = covariance.restricted(held)
    weights[held] = _contributing(
        covariance, np.maximum(budgets[held] / budgets.sum(), _NEGLIGIBLE), deadline
    )
    return weights / float(weights.sum())


def _contributing(covariance: Quadratic, shares: Vector, deadline: float) -> Vector:
    """The minimiser of `x'Sx/2 - sum shares log x`, by primal-dual Newton steps on `Sx = y, xy = shares`."""
    point = 1 / np.sqrt(covariance.diagonal)
    point /= math.sqrt(max(float(point @ covariance.times(point)), 1e-12))
    marginal = 1 / (len(point) * point)
    for _ in range(_MOST_STEPS):
        check_deadline(deadline)
        aim = np.maximum(shares, _FASTEST_FALL * point * marginal)
        solve, _ = covariance.shifted(marginal / point).factorised(1.0)
        growth = solve(aim / point - covariance.times(point)) / point
        marginal_growth = aim / (point * marginal) - 1 - growth
        fraction = _TO_BOUNDARY / max(-growth.min(), -marginal_growth.min(), _TO_BOUNDARY)
        point = point * (1 + fraction * growth)
        marginal = marginal * (1 + fraction * marginal_growth)
        if max(np.abs(growth).max(), np.abs(marginal_growth).max()) < 1e-9 or marginal.min() < 1e-100:
            break
    # A hedge with a tiny budget has a marginal risk near zero, which rounding blurs.
    if not (np.abs(point * covariance.times(point) - shares) <= 1e-8 * shares + 1e-12).all():
        raise NotConverged(
            "No weights with these risk contributions were found: some long-only mix of these assets has "
            'almost no risk. Use the "ledoit_wolf" estimator, or remove assets that offset each other '
            "exactly."
        )
    return point
