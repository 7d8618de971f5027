"""A problem in some of its assets, while the others stay where they are."""

from dataclasses import replace

import numpy as np

from solvers.arrays import Indices, Vector
from solvers.holdings.options import Options
from solvers.sorted_l1 import SortedL1


def part_of(options: Options, assets: Indices, weights: Vector) -> Options:
    """What a quadratic problem leaves to `assets` once all others have their `weights`.

    The objective is right up to a constant; with SLOPE, only while the others keep their ranks.
    """
    problem = options.problem
    if len(assets) == problem.size:
        return options
    fixed, trades = weights.copy(), weights - options.current
    fixed[assets] = trades[assets] = 0
    used, part = problem.limit_values(fixed), problem.restricted(assets)
    used -= part.limit_values(np.zeros(len(assets)))
    lower, upper = problem.limit_ends
    part = part.with_limit_ends(lower - used, upper - used)
    part = replace(part, linear=part.linear - problem.quadratic.times(fixed)[assets])
    if problem.slope:
        inside = np.isin(np.argsort(-np.abs(weights), kind="stable"), assets)
        part = replace(part, slope=SortedL1(problem.slope.lambdas[inside]))
    return Options(part, options.limits.left_to(assets, fixed, trades))
