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

_FIRST_ASSETS, _SPARE_ASSETS = 60, 20
# The edge's width around a near start, and around a sample's optimum. Too narrow, the weights run off.
_NEAR_BAND, _SAMPLED_BAND = 0.4, 0.9
_MOST_ROUNDS = 30
_MOST_PRUNINGS = 3  # later, dropping what looks idle could make the sets cycle
_NOISE = 1e-8  # of a typical loss: with no weights, or a perfect clone, all scenarios tie
_MANY_SCENARIOS, _THINNING = 4_000, 6  # with so many, a sample of them shows where to look


def scouted(attempt: Attempt, weights: Vector, is_near: bool, rough: bool = False) -> Iterator[Estimate]:
    """Ever better estimates for the whole problem. A `rough` one may misplace a few scenarios and assets."""
    problem = attempt.problem
    required, band = _required(problem), _NEAR_BAND if is_near else 1.0
    if not is_near and (found := _on_a_sample(attempt, weights, int(required.sum()))):
        weights, band = found.weights, _SAMPLED_BAND
    sets = _WorkingSets(attempt, required, weights, band)
    for done in range(_MOST_ROUNDS):
        lack = None
        for found in _on_part(attempt, sets.assets, sets.guide, sets.scenarios):
            lack = _Lack(problem, sets, found)
            is_reranked = problem.slope and len(sets.assets) > MOST_RANKED  # and so never quite right
            if lack.is_felt and not (done and rough) and not (done > _MOST_PRUNINGS and is_reranked):
                break
            yield found
        else:
            if lack or sets.are_whole:
                return
        if lack:
            sets.mend(lack, keeps_all=done >= _MOST_PRUNINGS)
        else:  # too few assets to be feasible, or too few scenarios to be bounded
            sets.widen()


class _WorkingSets:
    def __init__(self, attempt: Attempt, required: Mask, weights: Vector, band: float) -> None:
        self.problem = problem = attempt.problem
        self.required, self.room, self.widening = required, _FIRST_ASSETS, 1.0
        self.is_near = band < 1  # a first edge that was a blind guess is not worth keeping
        self.guide = weights if self.is_near or weights.any() else _evenly(attempt)
        unpriced = np.zeros(problem.limit_count)
        force = forces(problem, self.guide, unpriced)
        if not problem.tail:
            force -= attempt.scales.pull * sum(
                tail.tangent(self.guide)[1] / tail.typical for tail, _ in problem.tails
            )
        self.pulls = np.maximum(*separable_gains(problem, weights, force, unpriced))
        self.assets = _with_best(
            required | (weights != 0), self.pulls, self.room // (2 if self.is_near else 1)
        )
        self.losses = [tail.losses(self.guide) for tail, _ in problem.tails]
        self.scenarios = self._around(band)

    @property
    def are_whole(self) -> bool:
        return len(self.assets) == self.problem.size and not any(each.is_partial for each in self.scenarios)

    def _around(self, band: float) -> list[Scenarios]:
        """`band` is in lengths of the tail. A vertex has about as many edge scenarios as assets."""
        found = []
        for (tail, limit), losses in zip(self.problem.tails, self.losses, strict=True):
            width = self.widening * (band * len(losses) / float(tail.shares.sum()) + len(self.assets) + 10)
            found.append(Scenarios.around(tail, limit, losses, int(0.8 * width), int(width)))
        return found

    def widen(self) -> None:
        self.room, self.widening = 4 * self.room, 3 * self.widening
        self.assets = _with_best(np.isin(np.arange(self.problem.size), self.assets), self.pulls, self.room)
        self.scenarios = self._around(1.0)

    def mend(self, lack: "_Lack", keeps_all: bool) -> None:
        found = lack.found
        chosen, held = self.required | (found.weights != 0), int(np.count_nonzero(found.weights))
        chosen[self.assets] |= keeps_all
        if any(len(wrong) > len(old.edge) for wrong, old in zip(lack.scenarios, self.scenarios, strict=True)):
            self.widening *= 2  # the weights ran off, and say less of where the edge is than the last ones
            chosen |= self.guide != 0
        else:
            self.guide, self.losses = found.weights, lack.losses
        keeps_edges, self.is_near = self.is_near, True
        self.pulls = np.maximum(*separable_gains(self.problem, found.weights, lack.force, found.multipliers))
        self.assets = _with_best(
            chosen, self.pulls, min(lack.assets, max(held, self.room)) + held // 2 + _SPARE_ASSETS
        )
        self.scenarios = [
            new.widened(
                np.union1d(wrong[: 2 * len(new.edge)], old.edge if keeps_edges else old.shared(chances))
            )
            for new, old, wrong, chances in zip(
                self._around(_NEAR_BAND), self.scenarios, lack.scenarios, found.chances, strict=True
            )
        ]


class _Lack:
    """How many assets outside the sets want in at an estimate, and the scenarios that it misplaces."""

    def __init__(self, problem: Problem, sets: _WorkingSets, found: Estimate) -> None:
        self.found, self.force = found, forces(problem, found.weights, found.multipliers, found.chances)
        eager = np.maximum(*gains(problem, found.weights, self.force, found.multipliers)) > 0
        self.assets = int(np.count_nonzero(np.delete(eager, sets.assets)))
        self.losses, self.scenarios = [tail.losses(found.weights) for tail, _ in problem.tails], []
        for each, losses, threshold in zip(sets.scenarios, self.losses, found.thresholds, strict=True):
            wrong, limit = (
                each.misplaced(losses, threshold, _NOISE * each.tail.typical * found.size),
                each.limit,
            )
            # Under a cap that holds all the same, it does not matter where the scenarios are placed.
            is_idle = (
                limit
                and not found.multipliers[limit]
                and each.tail.value(found.weights) <= problem.limit_ends[1][limit]
            )
            self.scenarios.append(wrong[:0] if is_idle else wrong)
        self.is_felt = bool(self.assets or any(map(len, self.scenarios)))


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
