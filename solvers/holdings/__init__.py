"""Choosing which assets to hold or trade under `CountLimits`.

Pruning the convex optimum gives a first support; where it runs into the constraints, an integer program
does, or proves that there is none. A tabu search then improves it. All of it is bounded by counts of work.
"""

import numpy as np

from solvers.effort import Effort
from solvers.failures import Infeasible, NotConverged
from solvers.holdings.conflicts import explain
from solvers.holdings.existence import exists
from solvers.holdings.feasibility import POOLS
from solvers.holdings.finding import find, solve_near
from solvers.holdings.integer_program import implied_bounds
from solvers.holdings.limits import CountLimits
from solvers.holdings.options import Options
from solvers.holdings.rules import rules_of
from solvers.holdings.support import Support
from solvers.problem import Problem, Solution


def choose_support(
    problem: Problem, limits: CountLimits, relaxed: Solution, effort: Effort, thoroughness: float = 1
) -> tuple[Support, Solution]:
    """A convex part of `problem` in which every point meets `limits`, and its optimum.

    `relaxed` is the optimum of `problem` itself. Raises `Infeasible` with a proof, else `NotConverged`.
    With no `thoroughness` it is the first support found.
    """
    with np.errstate(all="ignore"):  # open ends and barred moves are infinities
        options = Options(problem, limits if problem.trading else limits.without_trades())
        solution = _best_found(options, relaxed, effort, thoroughness)
        support = options.support(options.nearest(solution.weights))
    solution = effort.solve(support.applied(problem), support.widened(problem, solution))
    return support, support.split(problem, solution)[0]


def _best_found(options: Options, relaxed: Solution, effort: Effort, thoroughness: float) -> Solution:
    problem, limits = options.problem, options.limits
    verdict, fallback = find(options, relaxed, effort, thoroughness), limits.fallback
    if verdict.solution:
        return verdict.solution
    if problem.caps and fallback is None and not verdict.is_impossible:
        verdict = exists(problem, limits, relaxed.weights, effort, POOLS, 1.0)
        fallback = verdict.solution.weights if verdict.solution else None
    if fallback is not None and (solution := solve_near(options, fallback, effort)):
        return solution
    if verdict.is_impossible:
        raise Infeasible(lambda: explain(problem, limits, relaxed.weights, effort))
    raise NotConverged(_advice(options))


def _advice(options: Options) -> str:
    steps = [
        ("lower " if rule.side == "min" else "raise ")
        + (rule.name if rule.group < 0 else "a sector's max_holdings")
        for rule in rules_of(options.limits)
    ]
    others = "a limit on risk, a bound" if options.problem.caps else "a bound"
    message = (
        "No portfolio was found within the limits on holdings and trades, though one may exist. "
        f"To make room, {', '.join(dict.fromkeys(steps))}, or loosen {others} or a linear constraint."
    )
    with np.errstate(all="ignore"):
        if np.isfinite(implied_bounds(options.problem)).all():
            return message
    return f"{message} With max_gross or bounds on every weight, it can often be proved that there is none."
