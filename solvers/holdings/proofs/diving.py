"""Supports from the perspective relaxation: settle the likeliest options, relax the rest again, and so on."""

from contextlib import suppress

import numpy as np

from solvers.arrays import Mask
from solvers.failures import Infeasible, NotConverged, Unbounded
from solvers.holdings.options import HOLDINGS
from solvers.holdings.proofs.ascent import NODE, Ascent, Peak
from solvers.holdings.proofs.relaxation import Relaxation
from solvers.problem import Solution

_MOST_LEVELS = 30
_SURE = 0.97
_SHARE = 0.2  # of the doubtful assets, settled at each level


def rounded(relaxation: Relaxation, allowed: Mask, peak: Peak, start: Solution) -> Solution | None:
    """The optimum with each asset on its likeliest option, but for the least likely ones beyond a count."""
    cells, options = relaxation.cells, relaxation.options
    likely = np.where(allowed, peak.fractions, -np.inf)
    counts = options.limits.most
    if np.all(options.limits.min_position):
        counts[HOLDINGS] = min(counts[HOLDINGS], round(float((peak.fractions * cells.is_held).sum())))
    for counted, most in zip((cells.is_held, cells.is_traded), counts, strict=True):
        if most < np.inf:
            shares = (peak.fractions * counted).sum(axis=0)
            likely += 2 * (counted == (np.argsort(np.argsort(-shares, kind="stable")) < most))
    taken = cells.index[likely.argmax(axis=0), np.arange(likely.shape[1])]
    if (options.excess_counts(taken) > 0).any():
        return None
    support = options.support(taken)
    with suppress(Infeasible, NotConverged, Unbounded):
        found = support.split(options.problem, relaxation.solve(support, start))[0]
        return found if options.limits.are_met(found.weights, options.current) else None
    return None


def dive(relaxation: Relaxation, ascent: Ascent, peak: Peak, best: Solution) -> Solution:
    """`peak` is the root's. The result is no worse than `best`."""
    cells, allowed = relaxation.cells, relaxation.cells.exists
    is_free, pieces = cells.lower < cells.upper, np.arange(len(allowed))[:, None]
    goal = relaxation.value(best.weights)
    goal += goal - peak.bound.value  # a support that is somewhat worse still guides the search
    for _ in range(_MOST_LEVELS):
        found = rounded(relaxation, allowed, peak, best)
        if found and relaxation.value(found.weights) < relaxation.value(best.weights):
            best = found
        likely = peak.fractions * is_free * (allowed.sum(axis=0) > 1)
        shares, is_likeliest = likely.max(axis=0), pieces == likely.argmax(axis=0)
        doubtful = ((shares > 1 - _SURE) & (shares < _SURE)).nonzero()[0]
        if not len(doubtful) or relaxation.effort.is_late:
            break
        doubtful = doubtful[np.argsort(-shares[doubtful], kind="stable")]
        chosen = shares >= _SURE
        taken, refused = allowed.copy(), allowed.copy()
        refused[:, doubtful[0]] &= ~is_likeliest[:, doubtful[0]]
        chosen[doubtful[: 1 + int(_SHARE * shares[doubtful].sum())]] = True
        taken[:, chosen] = is_likeliest[:, chosen]
        for trial in (each for each in map(cells.narrowed, (taken, refused)) if each is not None):
            reached = ascent.run(trial, peak.point, peak.temperature, goal, NODE)
            if reached.bound.value < goal:
                allowed, peak = trial, reached
                break
        else:
            break
    return best
