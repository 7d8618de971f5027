"""Problems with risk caps, tails or a 3/2-power cost: an interior-point estimate, then quadratic models."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Vector
from solvers.engine.attempt import EXACT, Attempt
from solvers.engine.certificate import DEFAULT_TOLERANCE, FEASIBLE, is_optimal
from solvers.engine.elastic import has_crossed_ends
from solvers.engine.interior import interior_estimates
from solvers.engine.models import Model, Plane, Point, expanded, tangent_planes, with_least_trades
from solvers.engine.optimality import forces
from solvers.engine.rays import refuse_if_ray
from solvers.engine.scales import Scales
from solvers.engine.scenarios import Scenarios
from solvers.engine.scouting import scouted
from solvers.engine.stages import first_guess, not_converged, solve_nearby, solve_quadratic
from solvers.failures import Infeasible, NotConverged, Unbounded
from solvers.problem import Problem, Solution
from solvers.risks import Tail, worst_case

Solve = Callable[[Problem, Solution, float, float], Solution]

_WARM_STEPS, _MOST_STEPS = 8, 100
_STEPS_BEFORE_PROOF = 10  # without a feasible point
_STEPS_WITHOUT_GAIN = 3
_MOST_TRIES = 2
_MODEL_TOLERANCE = 1e-6  # only the problem's own certificate counts
_FAR_OUTSIDE, _MOST_PLANES = 1.001, 20  # a plane from so far beyond its cap is kept as a cut
_FIRST_GAP = 1e-4
_BOXES = 100, 200  # times the portfolio's size


def solve_curved(problem: Problem, start: Solution | None, tolerance: float, deadline: float) -> Solution:
    """Takes any problem."""
    if problem.is_quadratic:
        return solve_quadratic(problem, start, tolerance, deadline)
    if any(cap.most == math.inf for cap in problem.caps):
        return _without_lifted_caps(problem, start, tolerance, deadline)
    if has_crossed_ends(problem):
        raise Infeasible
    search = _Search(Attempt(problem, Scales.of(problem), deadline), tolerance)
    with np.errstate(all="ignore"):
        try:
            search.run(start)
        except Unbounded:
            search.require_feasible()
            raise
        if (best := search.attempt.best) and not is_optimal(best.certificate, tolerance):
            point = Point(best.weights, best.multipliers, best.chances)
            search.attempt.offer(with_least_trades(problem, point), best.multipliers, best.chances)
        best = search.attempt.best
        if not best or not is_optimal(best.certificate, tolerance):
            search.require_feasible()
            raise not_converged(best, tolerance)
    return replace(best, iterations=search.attempt.iterations)


def _without_lifted_caps(
    problem: Problem, start: Solution | None, tolerance: float, deadline: float
) -> Solution:
    kept = np.append(np.ones(problem.first_cap, dtype=bool), [cap.most < math.inf for cap in problem.caps])
    fewer = replace(problem, caps=tuple(cap for cap in problem.caps if cap.most < math.inf))
    found, multipliers = solve_curved(fewer, start, tolerance, deadline), np.zeros(len(kept))
    multipliers[kept], known = found.multipliers, iter(found.chances)
    chances = (next(known) if at is None or kept[at] else 0 * tail.shares for tail, at in problem.tails)
    return replace(found, multipliers=multipliers, chances=tuple(chances))


class _Search:
    def __init__(self, attempt: Attempt, tolerance: float) -> None:
        self.attempt, self.problem, self.tolerance = attempt, attempt.problem, tolerance
        self.is_feasible = False

    def require_feasible(self) -> None:
        if not (self.attempt.best or self.is_feasible):
            self.attempt.require_feasible()
            excess = first_excess(self.problem, self.attempt.deadline)
            if excess and excess.is_needed:
                raise Infeasible
            self.is_feasible = True

    def run(self, start: Solution | None) -> None:
        attempt, problem = self.attempt, self.problem
        guess = Point(*first_guess(problem, start))
        if start and not problem.tails and self._follow(guess, _WARM_STEPS):
            return
        # A tail's vertex is either still right, or costs more pivots than starting afresh.
        shapes = [len(tail.shares) for tail, _ in problem.tails]
        if start and shapes and [len(each) for each in start.chances] == shapes:
            known = replace(guess, chances=start.chances)
            if self._follow(known, _WARM_STEPS, solve_nearby):
                return
        if problem.tails:
            estimates = scouted(attempt, guess.weights, start is not None)
        else:
            estimates = interior_estimates(attempt, guess.weights, first_gap=_FIRST_GAP)
        tried = []
        for found in estimates:
            tried.append((found.doubts, found.gap, Point(found.weights, found.multipliers, found.chances)))
            if self._follow(tried[-1][2], _WARM_STEPS, solve_nearby):
                return
        if not tried:
            guess = self._within_reach() or guess
            self.require_feasible()
        # Rounding can spoil the last estimates, so the surer stages begin with the clearest.
        for point in [point for *_, point in sorted(tried, key=lambda each: each[:2])[:_MOST_TRIES]] or [
            guess
        ]:
            if self._follow(point, _MOST_STEPS):
                return

    def _within_reach(self) -> Point | None:
        """Where no bound stops the weights, the optima within two boxes show a ray, or else a start."""
        attempt, problem, found = self.attempt, self.problem, []
        if problem.sum_limits or np.isfinite(problem.lower).all():
            return None
        with suppress(Infeasible, NotConverged):
            for leverage in _BOXES:
                reach = leverage * (attempt.scales.width or 1.0)
                lower, upper = np.maximum(problem.lower, -reach), np.minimum(problem.upper, reach)
                boxed = replace(problem, lower=lower, upper=upper)
                found.append(solve_curved(boxed, None, _MODEL_TOLERANCE, attempt.deadline))
                self.is_feasible = True
            refuse_if_ray(attempt, found[1].weights - found[0].weights)
        return Point(found[-1].weights, found[-1].multipliers, found[-1].chances) if found else None

    def _follow(self, point: Point, steps: int, solve: Solve = solve_quadratic) -> bool:
        """Solve one model after another. True if the problem is solved."""
        attempt, problem, scales = self.attempt, self.problem, self.attempt.scales
        point, scenarios = self._with_scenarios(point)
        natural = (scales.pull + scales.charge + scales.variance * scales.width or 1.0) / scales.row_sizes
        prices = np.where(point.multipliers > 0, point.multipliers, 0.0)
        cuts: list[Plane] = []
        idle = 0
        for step in range(steps):
            if step == _STEPS_BEFORE_PROOF:
                self.require_feasible()
            values, most = problem.limit_values(point.weights), problem.limit_ends[1]
            prices = np.where((prices == 0) & (values > most), 1e-3 * natural, prices)
            planes = tangent_planes(problem, point.weights)
            smooth = expanded(problem, scales, point, prices, warily=idle >= _WARM_STEPS)
            model = Model(problem, smooth, [*cuts, *planes], scenarios)
            try:
                found = solve(model.problem, model.start(point), _MODEL_TOLERANCE, attempt.deadline)
            except Unbounded as failure:
                direction = failure.direction[: problem.size]
                refuse_if_ray(attempt, direction)
                scenarios, prices = (
                    [_against(each, direction) for each in scenarios],
                    np.maximum(100 * prices, 1e-3 * natural),
                )
                continue
            except NotConverged:
                return False
            attempt.count(found.iterations)
            cuts = [*cuts, *(each for each in planes if values[each[0]] > _FAR_OUTSIDE * most[each[0]])]
            cuts = cuts[-_MOST_PLANES:]
            moved, thresholds = model.read(found)
            point = replace(moved, last_move=moved.weights - point.weights)
            prices = np.where(point.multipliers > 0, np.maximum(point.multipliers, prices / 10), prices / 30)
            best = attempt.best
            # Where the best is to hold nothing, no kink need keep the weights from being dust.
            if not scales.width and attempt.offer(0 * point.weights, point.multipliers, point.chances):
                return True
            if attempt.offer(point.weights, point.multipliers, point.chances):
                return True
            widened = [self._widened(each, point, at) for each, at in zip(scenarios, thresholds, strict=True)]
            gained = attempt.best and (
                not best or attempt.best.certificate.kkt_residual < best.certificate.kkt_residual / 2
            )
            idle = (
                0
                if gained or any(new is not old for new, old in zip(widened, scenarios, strict=True))
                else idle + 1
            )
            scenarios = widened
            if (
                idle >= _STEPS_WITHOUT_GAIN
                and attempt.best
                and is_optimal(attempt.best.certificate, self.tolerance)
            ):
                return True
        return False

    def _with_scenarios(self, point: Point) -> tuple[Point, list[Scenarios]]:
        """The edge is where the point's chances say, and a little more."""
        scenarios, chances = [], []
        for place, (tail, limit) in enumerate(self.problem.tails):
            losses = tail.losses(point.weights)
            chances.append(point.chances[place] if point.chances else worst_case(losses, tail.shares))
            more = 3 if point.chances else 10 + int(np.count_nonzero(point.weights))
            near = Scenarios.around(tail, limit, losses, more, more)
            doubtful = (chances[-1] != near.chances(chances[-1][near.edge])).nonzero()[0]
            scenarios.append(near.widened(doubtful))
        return replace(point, chances=tuple(chances)), scenarios

    def _widened(self, scenarios: Scenarios, point: Point, threshold: float) -> Scenarios:
        tail = scenarios.tail
        margin = 0.1 * EXACT * tail.typical * float(np.abs(point.weights).sum())
        wrong = scenarios.misplaced(tail.losses(point.weights), threshold, margin)
        return scenarios.widened(wrong[: 10 + len(scenarios.edge)]) if len(wrong) else scenarios


def _against(scenarios: Scenarios, direction: Vector) -> Scenarios:
    """With the scenarios that would stop the weights from running off in this direction."""
    losses = -(scenarios.tail.returns @ direction)
    wrong = scenarios.misplaced(losses, scenarios.threshold(losses), -np.inf)
    return scenarios.widened(
        np.setdiff1d(wrong, scenarios.edge, assume_unique=True)[: 10 + len(scenarios.edge)]
    )


@dataclass(frozen=True, eq=False)
class Excess:
    """The least value that a cap's risk can have, less the cap."""

    amount: float
    size: float  # of the risk
    is_needed: bool  # more than rounding
    # The certificate that no less can be had. The cap's own multiplier is 1, and `gradient` is all the caps'.
    weights: Vector
    multipliers: Vector
    gradient: Vector


def least_risk(problem: Problem, place: int, deadline: float, under: int) -> Excess | None:
    """Of the cap at `place`, within the linear constraints and the first `under` caps, if it has one."""
    cap, alone = problem.caps[place], problem.constraints_alone()
    caps = tuple(
        each if at < under and at != place else replace(each, most=math.inf)
        for at, each in enumerate(problem.caps)
    )
    risk, alone = cap.risk, replace(alone, caps=caps)
    if isinstance(risk, Tail):
        lowest = replace(alone, tail=risk)
    else:
        lowest = replace(
            alone, quadratic=risk.quadratic, linear=risk.quadratic.times(risk.centre) + risk.linear
        )
    with suppress(Unbounded):
        found = solve_curved(lowest, None, DEFAULT_TOLERANCE, deadline)
        weights, value = found.weights, risk.value(found.weights)
        unit = 1.0 if isinstance(risk, Tail) else value or 1.0
        gradient = -forces(lowest, weights, found.multipliers, found.chances) - problem.rows.combined(
            found.multipliers
        )
        multipliers = found.multipliers / unit
        multipliers[problem.first_cap + place] = 1
        rounding = FEASIBLE * float(Scales.of(alone).limit_sizes(weights)[problem.first_cap + place])
        size = max(abs(value), abs(cap.most), 0.1 * risk.typical * float(np.abs(weights).sum()), 1e-300)
        return Excess(
            value - cap.most, size, value - cap.most > rounding, weights, multipliers, gradient / unit
        )
    return None


def first_excess(problem: Problem, deadline: float) -> Excess | None:
    """Of the first cap that cannot hold beside those before it; failing that, of the tightest."""
    found = []
    for place, cap in enumerate(problem.caps):
        if cap.most < math.inf and (excess := least_risk(problem, place, deadline, under=place)):
            if excess.is_needed:
                return excess
            found.append(excess)
    return max(found, key=lambda excess: excess.amount / excess.size, default=None)
