"""The penalties, costs and bounds as blocks that each have a cheap proximal operator."""

import math
from collections.abc import Callable

import numpy as np

from solvers.arrays import Vector
from solvers.kinks import SumLimit, breakpoints, slopes_above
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
    for at, limit in problem.sum_limits.items():
        blocks[sum_block(problem, at)] = _onto_sum(limit, problem.size)
    return blocks


def sum_block(problem: Problem, limit: int) -> str:
    return f"sum {limit - len(problem.rows.lower)}"


def _cap(problem: Problem) -> float:
    return float(np.maximum(problem.upper, -problem.lower).max())


def _slope_covers_the_rest(problem: Problem) -> bool:
    """Clipping after SLOPE's prox is exact only for sign limits and one common cap."""
    if any(kink.is_charged for kink in problem.kinks):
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
    """Each weight is shifted by the slope of the piece that it lands on, or sticks at a kink."""
    kinks, lower, upper = [kink for kink in problem.kinks if kink.is_charged], problem.lower, problem.upper
    leftmost = step * slopes_above(kinks, np.full(problem.size, -np.inf))
    pieces = [(start, step * slopes_above(kinks, start)) for start in breakpoints(kinks, problem.size)]

    def prox(point: Vector) -> Vector:
        weights = point - leftmost
        for start, shift in pieces:
            weights = np.maximum(np.minimum(weights, start), point - shift)
        return np.minimum(np.maximum(weights, lower), upper)

    return prox


def _onto_sum(limit: SumLimit, size: int) -> Prox:
    """The nearest point within the limit: whatever counts in it is soft-thresholded."""
    hinge, counts = limit.hinge, np.arange(1.0, size + 1)
    counts_all = bool(np.all(hinge.below) and np.all(hinge.above))

    def prox(point: Vector) -> Vector:
        offsets = point - hinge.centre
        sizes = np.abs(offsets) if counts_all else hinge.terms(point)
        threshold = np.maximum.reduce((np.sort(sizes)[::-1].cumsum() - limit.most) / counts)
        if threshold <= 0:
            return point.copy()
        left: Vector = hinge.centre + np.copysign(np.maximum(sizes - threshold, 0), offsets)
        return left if counts_all else np.where(sizes > 0, left, point)

    return prox
