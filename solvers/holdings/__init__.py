"""Choosing which assets to hold or trade under `CountLimits`.

Pruning the convex optimum gives a first support; where it runs into the constraints, an integer program
does, or proves that there is none. A tabu search then improves it. All of it is bounded by counts of work.
"""

from dataclasses import replace

import numpy as np

from solvers.effort import Effort
from solvers.failures import Infeasible, NotConverged
from solvers.holdings.conflicts import explain
from solvers.holdings.counting import is_ruled_out
from solvers.holdings.feasibility import POOLS, decide
from solvers.holdings.integer_program import implied_bounds
from solvers.holdings.limits import CountLimits
from solvers.holdings.options import Options
from solvers.holdings.pruning import prune
from solvers.holdings.search import improve
from solvers.problem import Problem, Solution

_NODES = 3_000


def choose_support(
    problem: Problem, limits: CountLimits, relaxed: Solution, effort: Effort
) -> tuple[Problem, Solution]:
    """`problem` with its bounds tightened so that every point within them meets `limits`, and its optimum.

    `relaxed` is the optimum of `problem` itself. Raises `Infeasible` with a proof, else `NotConverged`.
    """
    if not problem.trading:
        limits = replace(limits, max_trades=None, min_trade=0.0)
    with np.errstate(all="ignore"):  # open ends and barred moves are infinities
        options = Options(problem, limits)
        solution = improve(options, _first_support(options, relaxed, effort), effort)
        lower, upper = options.widest_bounds(options.nearest(solution.weights))
    support = replace(problem, lower=lower, upper=upper)
    return support, effort.solve(support, solution)


def _first_support(options: Options, relaxed: Solution, effort: Effort) -> Solution:
    if is_ruled_out(options):
        raise Infeasible(explain(options, relaxed, effort))
    guide, is_done = prune(options, relaxed, effort)
    if is_done:
        return guide
    verdict = decide(options, guide, effort, _NODES, POOLS, keep_near=True)
    if verdict.solution:
        return verdict.solution
    if verdict.is_impossible:
        raise Infeasible(explain(options, relaxed, effort))
    raise NotConverged(_advice(options))


def _advice(options: Options) -> str:
    limits = options.limits
    steps = [f"raise {name}" for name in ("max_holdings", "max_trades") if getattr(limits, name) is not None]
    steps += [f"lower {name}" for name in ("min_position", "min_trade") if getattr(limits, name)]
    message = (
        "No portfolio was found within the limits on holdings and trades, though one may exist. "
        f"To make room, {', '.join(steps)}, or loosen a bound or a linear constraint."
    )
    if np.isfinite(implied_bounds(options.problem)).all():
        return message
    return f"{message} With max_gross or bounds on every weight, it can often be proved that there is none."
