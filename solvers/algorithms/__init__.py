"""The papers' own algorithms. Each runs to its own stopping rule, and is then polished and certified."""

from functools import partial

from solvers import engine
from solvers.algorithms import admm, homotopy, split_bregman
from solvers.effort import Algorithm
from solvers.failures import NotCovered
from solvers.goals import TailGoal
from solvers.mandate import Mandate
from solvers.penalties import ElasticNet


def algorithm_named(name: str, mandate: Mandate) -> Algorithm:
    if name == "auto":
        return engine.solve
    if mandate.limits:
        raise NotCovered(name, "limits on the number or the least size of holdings or trades")
    if isinstance(mandate.goal, TailGoal) or not mandate.base.is_quadratic:
        raise NotCovered(name, "CVaR, caps on risk or costs.power_impact")
    if name == "admm":
        return admm.solve
    if name == "homotopy":
        return homotopy.solve
    curvature = 2 * float(mandate.penalty.l2.min()) if isinstance(mandate.penalty, ElasticNet) else 0.0
    return partial(split_bregman.solve, adaptive=name == "adaptive_split_bregman", curvature=curvature)
