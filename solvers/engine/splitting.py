"""The penalties, costs and bounds as blocks that each have a cheap proximal operator."""

import math
from collections.abc import Callable

import numpy as np

from solvers.arrays import Vector
from solvers.problem import Problem
from solvers.sorted_l1 import SortedL1

Prox = Callable[[Vector], Vector]


def proximal_blocks(problem: Problem, step: float) -> dict[str, Prox]:
    """Operators whose functions add up to everything but the quadratic and the rows, each times `step`."""
    blocks: dict[str, Prox] = {}
    if problem.slope:
        blocks["slope"] = _sorted(problem, SortedL1(step * problem.slope.lambdas))
    if not problem.slope or not _slope_covers_the_rest(problem):
        blocks["separable"] = _separable(problem, step)
    if problem.max_gross < math.inf:
        blocks["gross"] = lambda point: _onto_ball(point, problem.max_gross)
    if problem.trading and problem.max_turnover < math.inf:
        current = problem.trading.current
        blocks["turnover"] = lambda point: current + _onto_ball(point - current, problem.max_turnover)
    return blocks


def _cap(problem: Problem) -> float:
    return float(np.maximum(problem.upper, -problem.lower).max())


def _slope_covers_the_rest(problem: Problem) -> bool:
    """Clipping after SLOPE's prox is exact only for sign limits and one common cap."""
    if problem.l1 is not None or (
        problem.trading and (problem.trading.buy.any() or problem.trading.sell.any())
    ):
        return False
    ends = np.concatenate((problem.upper, -problem.lower))
    return bool(((ends == 0) | (ends == _cap(problem))).all())


def _sorted(problem: Problem, slope: SortedL1) -> Prox:
    cap = _cap(problem)
    floor, ceiling = np.where(problem.lower >= 0, 0, -np.inf), np.where(problem.upper <= 0, 0, np.inf)
    signed = not (floor.all() and ceiling.all())

    def prox(point: Vector) -> Vector:
        weights = slope.prox(np.minimum(np.maximum(point, floor), ceiling) if signed else point)
        return np.minimum(np.maximum(weights, -cap), cap) if cap < math.inf else weights

    return prox


def _separable(problem: Problem, step: float) -> Prox:
    """Each weight is shifted by the slope of the piece that it lands on, or sticks at one of two kinks."""
    lower, upper = problem.lower, problem.upper
    l1 = np.zeros(problem.size) if problem.l1 is None else step * problem.l1
    if not problem.trading:
        minus_l1 = -l1
        return lambda point: np.minimum(
            np.maximum(point - np.minimum(np.maximum(point, minus_l1), l1), lower), upper
        )
    current, buy, sell = problem.trading.current, step * problem.trading.buy, step * problem.trading.sell
    first, second = np.minimum(current, 0), np.maximum(current, 0)
    left, middle, right = -l1 - sell, np.where(current > 0, l1 - sell, buy - l1), l1 + buy

    def prox(point: Vector) -> Vector:
        between = np.minimum(np.maximum(point - middle, first), second)
        weights = np.maximum(np.minimum(between, point - left), point - right)
        return np.minimum(np.maximum(weights, lower), upper)

    return prox


def _onto_ball(point: Vector, radius: float) -> Vector:
    """The nearest point whose sizes add up to at most `radius`."""
    sizes = np.abs(point)
    threshold = float(((np.sort(sizes)[::-1].cumsum() - radius) / np.arange(1, len(sizes) + 1)).max())
    return np.copysign(np.maximum(sizes - threshold, 0), point) if threshold > 0 else point.copy()
