"""One goal, one penalty and convex constraints, as a sequence of the engine's problems."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.effort import Effort
from solvers.engine.certificate import certify, is_optimal, recertified
from solvers.goals import Nearest, PlainGoal, Replication
from solvers.penalties import ConcavePenalty, Penalty
from solvers.problem import Problem, Solution
from solvers.robust_loss import huber_threshold, solve_robust

_MOST_REWEIGHTINGS = 500


@dataclass(frozen=True, eq=False)
class Fit:
    solution: Solution
    model: Problem  # a convex problem that `solution` solves
    goal: PlainGoal  # with everything that was left open now chosen
    objective: float
    proved: bool  # optimal over all portfolios, and not only locally or on its support
    risk_aversion: float | None = None
    notes: tuple[tuple[str, str], ...] = ()  # a warning's code and message
    bound: float | None = None  # under limits that are not convex: no objective is lower


def objective_at(base: Problem, goal: PlainGoal, penalty: Penalty | None, solution: Solution) -> float:
    weights = solution.weights
    return goal.value(weights) + base.objective(weights) + (penalty.value(weights) if penalty else 0.0)


def fit_goal(
    base: Problem, goal: PlainGoal, penalty: Penalty | None, effort: Effort, start: Solution | None
) -> Fit:
    """`base` is goalless: it holds the constraints and costs."""
    if isinstance(goal, Replication) and goal.loss == "huber" and goal.threshold is None:
        start = fit_goal(base, replace(goal, loss="squared"), penalty, effort, start).solution
        goal = replace(goal, threshold=huber_threshold(goal.differences(start.weights)))
    if isinstance(penalty, ConcavePenalty):
        solution, model = _reweight(base, goal, penalty, effort)
    else:
        solution, model = _solve_convex(penalty.added_to(base) if penalty else base, goal, effort, start)
    proved = not (isinstance(penalty, ConcavePenalty) and penalty.strength)
    return Fit(solution, model, goal, objective_at(base, goal, penalty, solution), proved)


def _solve_convex(
    problem: Problem, goal: PlainGoal, effort: Effort, start: Solution | None
) -> tuple[Solution, Problem]:
    if isinstance(goal, Replication) and goal.loss != "squared":
        return solve_robust(problem, goal, effort, start)
    model = goal.added_to(problem)
    if isinstance(goal, Nearest):
        # Where nothing stands in the way, the answer is the target to the last digit.
        multipliers = np.zeros(model.limit_count)
        certificate = certify(model, goal.target, multipliers)
        if (
            is_optimal(certificate, 1e-14)
            and ((model.lower <= goal.target) & (goal.target <= model.upper)).all()
        ):
            return Solution(goal.target, multipliers, certificate, 0), model
    return effort.solve(model, start), model


def _reweight(
    base: Problem, goal: PlainGoal, penalty: ConcavePenalty, effort: Effort
) -> tuple[Solution, Problem]:
    """A concave penalty lies under its tangent, so each weighted LASSO lowers the objective.

    It always starts from the plain LASSO, so that the local optimum does not depend on an earlier solve.
    """
    sizes, start = np.zeros(base.size), None
    for _ in range(_MOST_REWEIGHTINGS):
        solution, model = _solve_convex(base.with_l1(penalty.slopes(sizes)), goal, effort, start)
        moved = float(np.abs(np.abs(solution.weights) - sizes).max())
        sizes, start = np.abs(solution.weights), solution
        if moved <= 1e-11 * sizes.max():
            break
    model = replace(model, l1=base.with_l1(penalty.slopes(sizes)).l1)
    return recertified(model, solution), model
