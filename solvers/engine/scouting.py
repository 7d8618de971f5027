"""The interior-point method for tails: on working sets of scenarios and assets, grown until both suffice."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.arrays import Indices, Mask, Vector
from solvers.engine.attempt import Attempt
from solvers.engine.faces import is_free
from solvers.engine.interior import MOST_RANKED, Estimate, interior_estimates
from solvers.engine.optimality import forces, gains, separable_gains
from solvers.engine.scales import Scales
from solvers.engine.scenarios import Scenarios
from solvers.failures import Infeasible, Unbounded
from solvers.problem import Problem
from solvers.risks import Tail

_FIRST_ASSETS = 60
_MOST_ROUNDS = 30
_MOST_PRUNINGS = 3  # later, dropping what looks idle could make the sets cycle
_NOISE = 1e-8  # of a typical loss: with no weights, or a perfect clone, all scenarios tie
_MANY_SCENARIOS, _THINNING = 4_000, 6  # with so many, a sample of them shows where to look


def scouted(attempt: Attempt, weights: Vector, is_near: bool, rough: bool = False) -> Iterator[Estimate]:
    """Ever better estimates for the whole problem. A `rough` one may misplace a few scenarios and assets."""
    problem, unpriced = attempt.problem, np.zeros(attempt.problem.limit_count)
    required = _required(problem)
    if not is_near and (found := _on_a_sample(attempt, weights, int(required.sum()))):
        weights, is_near = found.weights, True
    guide = weights if is_near or weights.any() else _evenly(attempt)
    force = forces(problem, guide, unpriced)
    if not problem.tail:
        force -= attempt.scales.pull * sum(tail.tangent(guide)[1] / tail.typical for tail, _ in problem.tails)
    room, widening = _FIRST_ASSETS, 1.0
    pulls = np.maximum(*separable_gains(problem, weights, force, unpriced))
    assets = _with_best(required | (weights != 0), pulls, room // 2 if is_near else room)
    scenarios = _around(problem, guide, len(assets), widening, is_near)
    for done in range(_MOST_ROUNDS):
        found, wanted, misplaced = None, 0, []
        for found in _on_part(attempt, assets, guide, scenarios):
            force = forces(problem, found.weights, found.multipliers, found.chances)
            eager = np.maximum(*gains(problem, found.weights, force, found.multipliers)) > 0
            wanted = int(np.count_nonzero(np.delete(eager, assets)))
            misplaced = [_misplaced(problem, each, found, place) for place, each in enumerate(scenarios)]
            is_ranked = not problem.slope or len(assets) <= MOST_RANKED
            if (
                not (wanted or any(map(len, misplaced)))
                or (done and rough)
                or (done > _MOST_PRUNINGS and not is_ranked)
            ):
                yield found
                wanted, misplaced = 0, []
            else:
                break
        if found is None:  # too few assets to be feasible, or too few scenarios to be bounded
            if len(assets) == problem.size and not any(each.is_partial for each in scenarios):
                return
            room, widening = 4 * room, 3 * widening
            assets = _with_best(np.isin(np.arange(problem.size), assets), pulls, room)
            scenarios = _around(problem, guide, len(assets), widening, False)
            continue
        if not (wanted or misplaced):
            return
        guide, chosen, keeps_all = found.weights, required | (found.weights != 0), done >= _MOST_PRUNINGS
        chosen[assets] |= keeps_all
        held = int(np.count_nonzero(guide))
        pulls = np.maximum(*separable_gains(problem, guide, force, found.multipliers))
        assets = _with_best(chosen, pulls, min(wanted, max(held, room)) + held // 2 + 10)
        fresh = _around(problem, guide, len(assets), widening, True)
        scenarios = [
            new.widened(
                np.union1d(wrong[: 2 * len(new.edge)], old.edge if keeps_all else old.shared(chances))
            )
            for new, old, wrong, chances in zip(fresh, scenarios, misplaced, found.chances, strict=True)
        ]


def _misplaced(problem: Problem, scenarios: Scenarios, found: Estimate, place: int) -> Indices:
    """Under a cap that holds all the same, it does not matter where the scenarios are placed."""
    tail, limit = scenarios.tail, scenarios.limit
    if limit and not found.multipliers[limit] and tail.value(found.weights) <= problem.limit_ends[1][limit]:
        return scenarios.edge[:0]
    margin = _NOISE * tail.typical * found.size
    return scenarios.misplaced(tail.losses(found.weights), found.thresholds[place], margin)


def _required(problem: Problem) -> Mask:
    """The assets for which zero is no resting place."""
    required = is_free(problem, np.zeros(problem.size)) | (problem.lower > 0) | (problem.upper < 0)
    return required | (problem.trading.current != 0) if problem.trading else required


def _evenly(attempt: Attempt) -> Vector:
    problem = attempt.problem
    return np.full(problem.size, attempt.scales.width / problem.size).clip(problem.lower, problem.upper)


def _with_best(chosen: Mask, pulls: Vector, more: int) -> Indices:
    others = (~chosen).nonzero()[0]
    if more >= 0.8 * len(others):
        return np.arange(len(chosen))
    return np.union1d(chosen.nonzero()[0], others[np.argsort(-pulls[others], kind="stable")[:more]])


def _around(
    problem: Problem, weights: Vector, assets: int, widening: float, is_near: bool
) -> list[Scenarios]:
    found = []
    for tail, limit in problem.tails:
        length = len(tail.shares) / float(tail.shares.sum())  # of the tail
        inside = widening * ((0.15 if is_near else 1) * length + 0.7 * assets + 5)
        outside = widening * ((0.15 if is_near else 1) * length + assets + 10)
        found.append(Scenarios.around(tail, limit, tail.losses(weights), int(inside), int(outside)))
    return found


def _on_part(
    attempt: Attempt, assets: Indices, guide: Vector, scenarios: list[Scenarios]
) -> Iterator[Estimate]:
    problem = attempt.problem
    part = problem if len(assets) == problem.size else problem.restricted(assets)
    inner = Attempt(part, attempt.scales if part is problem else Scales.of(part), attempt.deadline)
    scenarios = [replace(each, tail=tail) for each, (tail, _) in zip(scenarios, part.tails, strict=True)]

    def spread(values: Vector) -> Vector:
        whole = np.zeros(problem.size)
        whole[assets] = values
        return whole

    try:
        for found in interior_estimates(inner, guide[assets], scenarios, exactly=part.size <= MOST_RANKED):
            attempt.count(inner.iterations)
            inner.iterations = 0
            yield replace(found, weights=spread(found.weights))
    except Unbounded as failure:
        raise Unbounded(spread(failure.direction)) from None
    except Infeasible:
        if part is problem:
            raise
    attempt.count(inner.iterations)


def _on_a_sample(attempt: Attempt, weights: Vector, required: int) -> Estimate | None:
    problem = attempt.problem
    if min(len(tail.shares) for tail, _ in problem.tails) < max(_MANY_SCENARIOS, 10 * _THINNING * required):
        return None

    def thinned(tail: Tail) -> Tail:
        shares = tail.shares[::_THINNING]
        shares = np.minimum(shares * (tail.shares.sum() / (shares.sum() or 1)), 1)
        return Tail(tail.returns[::_THINNING], tail.target[::_THINNING], shares, tail.scale)

    caps = tuple(
        replace(cap, risk=thinned(cap.risk)) if isinstance(cap.risk, Tail) else cap for cap in problem.caps
    )
    sample = replace(problem, tail=problem.tail and thinned(problem.tail), caps=caps)
    if min(tail.shares.sum() for tail, _ in sample.tails) < 1:
        return None
    inner = Attempt(sample, attempt.scales, attempt.deadline)
    try:
        return next(scouted(inner, weights, False, rough=True), None)
    except Unbounded:
        return None
    finally:
        attempt.iterations += inner.iterations
