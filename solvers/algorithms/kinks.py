"""Where each weight lies among its kinks along a homotopy: at one, or free between two."""

import numpy as np

from solvers.arrays import Mask, Matrix, Vector
from solvers.engine.scales import Scales
from solvers.kinks import PerWeight, breakpoints
from solvers.problem import Problem

_DUST = 1e-12  # of the largest weight


class Kinks:
    """`floor` and `ceiling` are the kinks on either side of a free weight, and are equal for any other."""

    def __init__(self, problem: Problem, charges: Vector, weights: Vector) -> None:
        self.problem, self.charges = problem, charges
        centres = breakpoints(problem.kinks, problem.size)
        places = [problem.lower, problem.upper, np.zeros(problem.size), *centres]
        self.places = np.clip(places, problem.lower, problem.upper)
        # Where all weights are zero, their rounding error still has the size of those that the pull suggests.
        scales = Scales.of(problem)
        self.least_size = 0.0 if scales.width else 0.01 * scales.pull / float(scales.deviations.max()) ** 2
        self.floor: Vector = np.where(self.places <= weights, self.places, -np.inf).max(axis=0)
        self.ceiling: Vector = np.where(self.places >= weights, self.places, np.inf).min(axis=0)

    @property
    def free(self) -> Mask:
        return self.floor < self.ceiling

    def slopes(self, upwards: bool) -> Matrix:
        """The charges' slope just above each floor, or just below each ceiling, as a line in the strength."""

        def beyond(kink: PerWeight) -> Mask:
            return self.floor >= kink if upwards else self.ceiling > kink

        signs = np.where(beyond(0.0), 1.0, -1.0)
        fixed = 0 * signs
        for kink in self.problem.kinks:
            fixed += np.where(beyond(kink.centre), kink.above, -kink.below)
        return np.array([fixed, self.charges * signs])

    def slacks(self, weights: Matrix, forces: Matrix) -> Matrix:
        """For each asset, down and up: a free weight's room, or the force that a kink has to spare."""
        below, above = forces - self.slopes(upwards=False), self.slopes(upwards=True) - forces
        below[0, self.floor <= self.problem.lower] = np.inf
        above[0, self.ceiling >= self.problem.upper] = np.inf
        free = self.free
        below[:, free], above[:, free] = weights[:, free], -weights[:, free]
        below[0, free] -= self.floor[free]
        above[0, free] += self.ceiling[free]
        return np.stack((below, above), axis=-1)

    def cross(self, event: int) -> None:
        """Stop a free weight at its next kink, or release another. `event` is a flat position in a slack."""
        asset, upwards = divmod(event, 2)
        places, floor, ceiling = self.places[:, asset], self.floor[asset], self.ceiling[asset]
        if floor < ceiling:
            self.floor[asset] = self.ceiling[asset] = ceiling if upwards else floor
        elif upwards:
            self.ceiling[asset] = places[places > ceiling].min()
        else:
            self.floor[asset] = places[places < floor].max()

    def snapped(self, weights: Vector) -> Vector:
        dust = _DUST * max(float(np.abs(weights).max()), self.least_size)
        weights = np.where(weights - self.floor <= dust, self.floor, weights)
        return np.where(self.ceiling - weights <= dust, self.ceiling, weights)
