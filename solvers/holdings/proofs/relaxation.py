"""A convex objective over sets of options: its solves, and the dual functions that bound it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from solvers.arrays import Mask, Vector
from solvers.effort import Effort
from solvers.goals import QuadraticGoal, Replication
from solvers.holdings.options import Options
from solvers.holdings.proofs.ascent import Ascent
from solvers.holdings.proofs.cells import Cells
from solvers.holdings.proofs.diagonals import split
from solvers.holdings.proofs.dual import ROUNDING, Bound, Dual, DualPoint
from solvers.holdings.proofs.minorants import minorant
from solvers.holdings.support import Support, optimum_on
from solvers.problem import Problem, Solution
from solvers.quadratic import LowRank
from solvers.robust_loss import solve_robust

_LEAST_GAIN = 0.05  # of the convex relaxation's gap


class Relaxation:
    def __init__(self, options: Options, loss: Replication | None, root: Solution, effort: Effort) -> None:
        """`loss` is a robust one that adds to the objective. `root` is the optimum without the limits."""
        self.options, self.problem, self.loss = options, options.problem, loss
        self.root, self.effort = root, effort
        self.cells = Cells(options, options.portfolio_size(root.weights))
        self.best = root.weights  # the diagonal is chosen to suit these weights

    def value(self, weights: Vector) -> float:
        return self.options.value(weights) + (self.loss.value(weights) if self.loss else 0.0)

    def rounding(self, weights: Vector) -> float:
        """How far rounding alone can keep a bound from the value of these weights."""
        scales, sizes = self._plain.scales, np.abs(weights)
        terms = float(scales.deviations @ sizes) ** 2 + (scales.pull + scales.charge) * float(sizes.sum())
        terms += abs(self.problem.constant) + (self.loss.value(0 * weights) if self.loss else 0.0)
        return 20 * ROUNDING * terms

    def solve(self, support: Support, start: Solution) -> Solution:
        """With the multipliers of `support.applied(problem)`. Raises as the engine does."""
        if not self.loss or (support.lower == support.upper).all():
            return optimum_on(self.problem, support, start, self.effort)
        start = support.widened(self.problem, start)
        return solve_robust(support.applied(self.problem), self.loss, self.effort, start)[0]

    def convex_bound(self, allowed: Mask, support: Support, solution: Solution) -> Bound:
        """At least the value of `solution`, if that is the optimum on a `support` that covers `allowed`."""
        under = minorant(support.applied(self.problem), self.loss, solution)
        point = self.point(*support.split(self.problem, solution))
        bound = self._plain.bound(allowed, point, under)
        # Without a diagonal, a weight that has no bound can run off along the error of a loose solve.
        return bound if bound.value > -np.inf else self._split.bound(allowed, point, under)

    def point(self, solution: Solution, added: Vector | None = None) -> DualPoint:
        multipliers = np.append(
            solution.multipliers, added if added is not None and len(added) else [0.0, 0.0]
        )
        return DualPoint(solution.weights, self.cells.prices(multipliers), self.cells.ends)

    @cached_property
    def _plain(self) -> Dual:
        form = self.problem.quadratic
        return (
            self._split
            if isinstance(form, LowRank)
            else Dual(self.cells, self.problem, 0 * form.diagonal, form)
        )

    @cached_property
    def _split(self) -> Dual:
        return self._dual(self.problem)

    def _dual(self, problem: Problem) -> Dual:
        sizes = np.abs(self.root.weights) + np.abs(self.best)
        return Dual(self.cells, problem, *split(problem.quadratic, (sizes + sizes.mean()) ** 2))

    def may_gain(self, ascent: Ascent, weights: Vector, way: float) -> bool:
        """The diagonal adds no more to a bound than it does to the objective at any allowed `weights`."""
        sizes = np.maximum(np.abs(weights), np.abs(weights - self.options.current))
        return float(ascent.dual.diagonal @ sizes**2) / 2 > _LEAST_GAIN * way

    def perspective(self, best: Solution | None) -> Ascent:
        """A cap on a deviation is priced as at the `best` portfolio, on its square, which has a diagonal."""
        problem, root = self.problem, self.root
        self.best, multipliers = (best or root).weights, root.multipliers.copy()
        for at, risk in self.problem.deviations.items():
            most = float(self.problem.limit_ends[1][at])
            price = (best.multipliers[at] if best else 0.0) or multipliers[at]
            if price > 0 and 0 < most < np.inf:
                problem = QuadraticGoal.of_risk(risk, price / most).added_to(problem)
                problem, multipliers[at] = replace(problem, constant=problem.constant - price * most / 2), 0
        under = minorant(self.problem, self.loss, replace(root, multipliers=multipliers))
        dual = self._split if problem is self.problem else self._dual(problem)
        return Ascent(dual, under, root.weights, self.effort)
