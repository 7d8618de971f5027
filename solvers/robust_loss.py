"""Downside and Huber losses, by Newton's method: each step is one of the engine's quadratic problems."""

import numpy as np

from solvers.arrays import Vector
from solvers.effort import Effort
from solvers.engine.certificate import is_optimal, recertified
from solvers.estimators import gram
from solvers.failures import NotConverged
from solvers.goals import QuadraticGoal, Replication
from solvers.problem import Problem, Solution

_MOST_STEPS = 300
_EXACT = 1e-13


def huber_threshold(differences: Vector) -> float:
    """1.345 standard deviations, taken from the median size: 95% efficient if the differences are normal."""
    sizes = np.abs(differences)
    return 1.345 * (float(np.median(sizes)) / 0.6745 or float(sizes.max()) or 1.0)


def _model(problem: Problem, goal: Replication, weights: Vector, damping: float) -> Problem:
    """A quadratic with the loss's value and gradient at `weights`; `damping` curves its flat parts."""
    differences = goal.differences(weights)
    slopes = goal.slopes(differences)
    curvature = gram(goal.returns, goal.probabilities * np.where(slopes == differences, 1, damping))
    linear = curvature.times(weights) - (goal.probabilities * slopes) @ goal.returns
    constant = goal.value(weights) - QuadraticGoal(curvature, linear).value(weights)
    return QuadraticGoal(curvature, linear, constant).added_to(problem)


def solve_robust(
    problem: Problem, goal: Replication, effort: Effort, start: Solution | None
) -> tuple[Solution, Problem]:
    """The optimum of `goal` plus the goalless `problem`, and a quadratic problem with the same optimum."""

    def objective(weights: Vector) -> float:
        return goal.value(weights) + problem.objective(weights)

    solution = effort.solve(goal.added_to(problem), start)
    weights, damping = solution.weights, 0.1
    best = None
    for step in range(_MOST_STEPS):
        # A model has the true gradient where it was built, so its certificate there is the loss's own.
        model = _model(problem, goal, solution.weights, damping)
        solution = recertified(model, solution)
        residual = solution.certificate.kkt_residual
        if not best or residual < best[0].certificate.kkt_residual:
            best = solution, model
        if residual <= _EXACT or (step > 30 and is_optimal(best[0].certificate, effort.tolerance)):
            break
        if weights is not solution.weights:
            model = _model(problem, goal, weights, damping)
        solution = effort.solve(model, solution)
        trial, before, halvings = solution.weights, objective(weights), 0
        while objective(trial) > before + 1e-13 * abs(before) and halvings < 30:
            trial, halvings = (weights + trial) / 2, halvings + 1
        weights, damping = trial, min(1.0, damping * 2**halvings) if halvings else max(damping / 10, 1e-7)
    if not best or not is_optimal(best[0].certificate, effort.tolerance):
        raise NotConverged(
            f"The {goal.loss} loss did not settle. Add a small ridge penalty, or raise solver.tolerance."
        )
    return best
