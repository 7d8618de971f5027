"""Whether any portfolio meets all the constraints, risk caps included, whatever its objective."""

import math
from dataclasses import replace

from solvers.arrays import Vector
from solvers.effort import Effort
from solvers.failures import Infeasible, NotConverged, Unbounded
from solvers.goals import Nearest, QuadraticGoal
from solvers.holdings.feasibility import Verdict, decide
from solvers.holdings.finding import find, solve_near
from solvers.holdings.limits import CountLimits
from solvers.holdings.options import Options
from solvers.holdings.proofs.relaxation import Relaxation
from solvers.holdings.proofs.tree import PROVED, Tree
from solvers.holdings.quadratic_models import without_caps
from solvers.holdings.support import Support, optimum_on, unsolved
from solvers.problem import Problem
from solvers.risks import Tail

_NODES = 200
_ASSET_NODES, _FEW_ASSETS = 1_000, 30  # the first is nodes times assets


def exists(
    problem: Problem, limits: CountLimits, near: Vector, effort: Effort, pools: tuple[int, ...], work: float
) -> Verdict:
    """Only the weights of its solution have a meaning. `work` is a share of a whole search's."""
    problem = _bare(problem)
    if (problem.lower > problem.upper).any():
        return Verdict(is_impossible=True)
    # With this objective the problem cannot be unbounded or hard.
    options = Options(Nearest(near).added_to(problem), replace(limits, fixed=0.0))
    linear = Options(without_caps(options.problem), options.limits) if problem.caps else options
    verdict = decide(linear, unsolved(linear.problem, near), effort, _NODES, pools, keep_near=False)
    if not (verdict.solution or verdict.is_impossible):
        verdict = _by_branching(linear, effort)
    if not (problem.caps and verdict.solution):
        return verdict
    for weights in near, verdict.solution.weights:
        if found := solve_near(options, weights, effort):
            return Verdict(found)
    for place, cap in enumerate(problem.caps):
        verdict = least_risky(problem, limits, place, effort, work, cap.most)
        if verdict.is_impossible or (
            verdict.solution and cap.risk.value(verdict.solution.weights) <= cap.most
        ):
            return verdict
    return Verdict()


def least_risky(
    problem: Problem, limits: CountLimits, place: int, effort: Effort, work: float, enough: float = math.inf
) -> Verdict:
    """The portfolio found with the least of one cap's risk; impossible if all have more than `enough`."""
    risk = problem.caps[place].risk
    others = _bare(replace(problem, caps=problem.caps[:place] + problem.caps[place + 1 :]))
    lowest = (
        replace(others, tail=risk) if isinstance(risk, Tail) else QuadraticGoal.of_risk(risk).added_to(others)
    )
    options = Options(lowest, replace(limits, fixed=0.0))
    root = _unlimited(lowest, effort)
    if not root.solution:
        return root
    verdict = find(options, root.solution, effort, work)
    level = enough if isinstance(risk, Tail) else enough**2 / 2
    if verdict.is_impossible or (
        verdict.solution and options.value(verdict.solution.weights) <= level < math.inf
    ):
        return verdict
    tree = Tree(Relaxation(options, None, root.solution, effort), PROVED, level + 1e-9 * abs(level))
    tree.offer(verdict.solution)
    tree.run(max(1, _ASSET_NODES / lowest.size))
    return Verdict(is_impossible=True) if tree.bound >= tree.ceiling else Verdict(tree.best)


def _by_branching(options: Options, effort: Effort) -> Verdict:
    """For few assets. Unlike the integer program, it needs no bounds on the weights."""
    if options.problem.size > _FEW_ASSETS or not (root := _unlimited(options.problem, effort)).solution:
        return Verdict()
    tree = Tree(Relaxation(options, None, root.solution, effort), PROVED)
    while tree.is_open and not tree.best and tree.nodes < _ASSET_NODES / options.problem.size:
        tree.step()
    return Verdict(tree.best, tree.bound == math.inf)


def _unlimited(problem: Problem, effort: Effort) -> Verdict:
    try:
        return Verdict(optimum_on(problem, Support(problem.lower, problem.upper), unsolved(problem), effort))
    except Infeasible:
        return Verdict(is_impossible=True)
    except (NotConverged, Unbounded):
        return Verdict()


def _bare(problem: Problem) -> Problem:
    caps = tuple(cap for cap in problem.caps if cap.most < math.inf)
    return replace(problem.constraints_alone(), caps=caps, members=())
