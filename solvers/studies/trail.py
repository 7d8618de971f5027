"""Guessing the next solution along a path from the last two."""

from collections import deque
from dataclasses import replace

import numpy as np

from solvers.arrays import Vector
from solvers.engine.optimality import forces
from solvers.engine.splitting import proximal_blocks
from solvers.fit import Fit
from solvers.mandate import Mandate
from solvers.penalties import Lasso, Slope
from solvers.problem import Solution


class Trail:
    """Weights and forces are piecewise linear in an L1 strength and in a target return.

    Carrying both on in a straight line and taking one proximal step foresees most of the assets that enter,
    leave, tie or part, which saves the engine the steps that would find them.
    """

    def __init__(self) -> None:
        self._marks: deque[tuple[float, Fit, Vector]] = deque(maxlen=2)

    def add(self, position: float, fit: Fit) -> None:
        found = fit.solution
        self._marks.append(
            (position, fit, forces(fit.model, found.weights, found.multipliers, found.chances))
        )

    @property
    def last(self) -> Solution | None:
        return self._marks[-1][1].solution if self._marks else None

    def guess(self, position: float, mandate: Mandate) -> Solution | None:
        """None unless `position` is a short step onwards on such a path."""
        if len(self._marks) < 2 or not isinstance(mandate.penalty, Lasso | Slope):
            return None
        (earlier, first, first_force), (later, second, second_force) = self._marks
        onwards = (position - later) / (later - earlier) if later != earlier else 0.0
        if not second.model.is_quadratic:
            return None
        if not (0.4 < onwards < 1.5 and first.proved and second.proved) or second.risk_aversion:
            return None

        def carried(before: Vector, now: Vector) -> Vector:
            return now + onwards * (now - before)

        step = 1 / (float(np.mean(second.model.quadratic.diagonal)) or 1.0)
        prox, *others = proximal_blocks(mandate.penalty.added_to(mandate.base), step).values()
        if others:
            return None
        old, new = first.solution, second.solution
        weights = prox(carried(old.weights, new.weights) + step * carried(first_force, second_force))
        multipliers = carried(old.multipliers, new.multipliers)
        return replace(new, weights=weights, multipliers=multipliers * (multipliers * new.multipliers > 0))
