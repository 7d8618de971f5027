"""Finding the weakest strength, and so the best fit, that gives a wanted number of holdings."""

import math
from itertools import pairwise

import numpy as np

from solvers.studies.sweep import Sweep

_FINEST = 1e-9  # the relative gap between two strengths at which a count is taken to jump
_CLOSE = 1e-3  # the same, once a count in the range has been found


def holdings_at(sweep: Sweep, strengths: list[float]) -> dict[float, int]:
    """By strength, weakest first; one with no answer is left out."""
    return {
        strength: int(np.count_nonzero(sweep.solutions[strength].weights))
        for strength in sorted(strengths)
        if strength in sweep.solutions
    }


def refine(sweep: Sweep, strengths: list[float], fewest: int, most: int) -> list[float]:
    """`strengths`, and more by bisection where the count first enters the range from the weak end."""
    tried = list(strengths)
    while middle := _next_to_try(holdings_at(sweep, tried), fewest, most):
        tried.append(middle)
        if not sweep.attempt(middle):
            break
    return sorted(tried, reverse=True)


def _next_to_try(counts: dict[float, int], fewest: int, most: int) -> float | None:
    for (weaker, before), (stronger, after) in pairwise(counts.items()):
        if fewest <= before <= most:
            return None
        crosses = min(before, after) <= most and max(before, after) >= fewest
        if crosses and stronger > weaker * (1 + (_CLOSE if after in (fewest, most) else _FINEST)):
            return math.sqrt(weaker * stronger)
    return None
