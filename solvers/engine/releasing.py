"""Moving to a larger face: the weights that would gain are nudged off their kinks and ties."""

import numpy as np

from solvers.arrays import Indices, Vector
from solvers.engine.attempt import Attempt


def release(attempt: Attempt, weights: Vector, assets: Indices, up: Vector, down: Vector, most: int) -> None:
    """Change `weights` in place by the least amount. Without SLOPE, only the best `most` assets move."""
    gain = np.maximum(up[assets], down[assets])
    if len(assets) > most and not attempt.problem.slope:
        best = (gain / attempt.scales.deviations[assets]).argpartition(-most)[-most:]
        assets, gain = assets[best], gain[best]
    before = weights[assets]
    # Entering in proportion to their gains, SLOPE's idle assets take the right order and ties.
    nudge = np.where(before == 0, gain * (1e-150 / attempt.scales.stiffness), np.spacing(np.abs(before)))
    weights[assets] = before + np.copysign(nudge, up[assets])
