"""The quadratic problem that agrees with a curved one near a point (sequential quadratic programming).

Market impact becomes its Taylor expansion. A cap on a deviation becomes its tangent plane, with its curvature
times its multiplier in the objective. A tail becomes linear in more unknowns: a threshold, and each edge
scenario's loss beyond it. The model's constraints are always a relaxation of the problem's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Vector
from solvers.engine.optimality import forces, gains
from solvers.engine.scales import Scales
from solvers.engine.scenarios import Scenarios
from solvers.kinks import Hinge, SumLimit
from solvers.layered import Layered
from solvers.problem import Certificate, Problem, Rows, Solution, Trading
from solvers.quadratic import summed

Plane = tuple[int, Vector, float]  # a cap's position among the limits, a row, and its upper end

_IDLE_TRADE, _LEAST_TRADE = 0.1, 1e-9  # in average weights: where the impact's curvature is taken
_UNKNOWN = Certificate(np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Point:
    weights: Vector
    multipliers: Vector
    chances: tuple[Vector, ...] = ()
    last_move: Vector | float = np.inf


def tangent_planes(problem: Problem, weights: Vector) -> list[Plane]:
    planes = []
    for at, risk in problem.deviations.items():
        value, row = risk.tangent(weights)
        planes.append((at, row, float(problem.limit_ends[1][at] - value + row @ weights)))
    return planes


def expanded(problem: Problem, scales: Scales, point: Point, prices: Vector, warily: bool) -> Problem:
    """The objective with the impact and the deviations' curvature as quadratics. The caps are still there.

    Taken `warily`, the impact's parabola lies above it. That converges slowly, but does not cycle.
    """
    quadratic, linear, trading = problem.quadratic, problem.linear, problem.trading
    for at, risk in problem.deviations.items():
        if not prices[at]:
            continue
        most = float(problem.limit_ends[1][at])
        value, row = risk.tangent(point.weights)
        quadratic = summed(quadratic, risk.quadratic.scaled(prices[at] / most))
        # From outside the cap, the expansion is about the point where the way to the centre crosses it.
        centred = risk.quadratic.times(risk.centre) + risk.linear
        linear = linear + prices[at] / most * (centred + min(value, most) * row)
    if trading and trading.power is not None:
        average = max(float(np.abs(point.weights).sum()), scales.width) / problem.size or 1.0
        trades = _likely_trades(problem, point, trading.power, quadratic.diagonal)
        least, is_idle = _LEAST_TRADE * average, point.weights == trading.current
        if warily:
            trades = np.where(is_idle, trades, point.weights - trading.current)
        sizes = np.where(trades == 0, _IDLE_TRADE * average, np.maximum(np.abs(trades), least))
        # From the kink, the secant to the likely trade is exact both there and if nothing trades after all.
        curvature = np.where(is_idle | warily, 1.5, 0.75) * trading.power / np.sqrt(sizes)
        trades = trades * ~is_idle
        slopes = np.copysign(1.5 * trading.power * np.sqrt(np.abs(trades)), trades)
        quadratic, trading = quadratic.shifted(curvature), replace(trading, power=None)
        linear = linear + curvature * (trading.current + trades) - slopes
    return replace(problem, quadratic=quadratic, linear=linear, trading=trading)


def with_least_trades(problem: Problem, point: Point) -> Vector:
    """The impact's slope is a square root, so a trade too small for any model can still balance a force."""
    trading, weights = problem.trading, point.weights
    if not trading or trading.power is None:
        return weights
    trades = _likely_trades(problem, point, trading.power, problem.quadratic.diagonal)
    is_least = (weights == trading.current) & (np.abs(trades) < _LEAST_TRADE * np.abs(weights).mean())
    return np.where(is_least, np.clip(weights + trades, problem.lower, problem.upper), weights)


def _likely_trades(problem: Problem, point: Point, power: Vector, diagonal: Vector) -> Vector:
    """Where each trade's own force would vanish. Newton's method on a square root needs this near zero."""
    assert problem.trading
    weights, multipliers = point.weights, point.multipliers
    trades = weights - problem.trading.current
    up, down = gains(problem, weights, forces(problem, weights, multipliers, point.chances), multipliers)
    wanted = np.copysign(1.5 * power * np.sqrt(np.abs(trades)), trades) + diagonal * trades
    wanted += np.maximum(up, 0) - np.maximum(down, 0)
    roots = np.abs(wanted) / (
        0.75 * power + np.sqrt((0.75 * power) ** 2 + diagonal * np.abs(wanted)) + 1e-300
    )
    likely = np.copysign(np.minimum(roots, 1e100) ** 2, wanted) * (power > 0)
    onward = np.clip(likely, np.minimum(4 * trades, 0), np.maximum(4 * trades, 0))
    is_held = np.abs(point.last_move) < 1e-3 * np.abs(trades)  # by the constraints, whatever its force
    return np.where(trades == 0, likely, np.where(is_held, trades, onward))


class Model:
    """Its rows are the problem's own, then the planes, then for each tail its edge and its cap."""

    def __init__(
        self, problem: Problem, smooth: Problem, planes: Sequence[Plane], scenarios: Sequence[Scenarios]
    ) -> None:
        """`smooth` is `problem`, `expanded`. The last planes are those at the point."""
        self.given, self.planes, self.scenarios = problem, planes, scenarios
        size, rows = problem.size, problem.rows
        # A tail's unknowns are its threshold and then the losses beyond it, all in units of a typical loss.
        self.columns = np.cumsum([size, *(1 + len(each.edge) for each in scenarios)])
        width = int(self.columns[-1])
        added, ends = [np.pad(row, (0, width - size)) for _, row, _ in planes], [end for *_, end in planes]
        linear, lower = np.pad(smooth.linear, (0, width - size)), np.pad(problem.lower, (0, width - size))
        self.first_rows = []
        # Holding nothing can be best. A threshold that is moved off zero then gives the tolerances a size.
        self.shift = shift = float(
            not (np.any(rows.lower > 0) or any(each.tail.target.any() for each in scenarios))
        )
        for each, first in zip(scenarios, self.columns, strict=False):
            tail, edge = each.tail, each.edge
            self.first_rows.append(len(rows.lower) + len(ends))
            block, beyond = np.zeros((len(edge), width)), first + 1 + np.arange(len(edge))
            block[:, :size], block[:, first] = tail.returns[edge] / -tail.typical, -1
            block[np.arange(len(edge)), beyond] = -1
            added, ends, lower[first] = (
                [*added, *block],
                [*ends, *tail.target[edge] / -tail.typical - shift],
                -np.inf,
            )
            value, (value_of_weights, of_threshold, constant) = np.zeros(width), each.folded
            value[:size], value[first] = value_of_weights, tail.typical * of_threshold
            value[beyond] = tail.typical * tail.shares[edge]
            if each.limit is None:
                linear -= tail.scale * value
            else:
                added.append(tail.scale * value)
                ends.append(
                    float(problem.limit_ends[1][each.limit]) - tail.scale * (constant - shift * value[first])
                )
        if added:
            matrix = Layered.stacked([rows.layered.widened(width - size), Layered.whole(np.array(added))])
            rows = Rows(
                matrix.simplest(), np.append(rows.lower, [-np.inf] * len(ends)), np.append(rows.upper, ends)
            )
        self.problem = replace(smooth, rows=rows, linear=linear, lower=lower, tail=None, caps=(), members=())
        if scenarios:
            self.problem = _padded(self.problem, size, width - size)

    def start(self, point: Point) -> Solution:
        given, weights = self.given, np.pad(point.weights, (0, self.problem.size - self.given.size))
        count, multipliers = len(given.rows.lower), np.zeros(self.problem.limit_count)
        multipliers[:count] = point.multipliers[:count]
        sums = point.multipliers[count : given.first_cap]
        multipliers[len(multipliers) - len(sums) :] = sums
        for at in given.deviations:
            last = max(place for place, plane in enumerate(self.planes) if plane[0] == at)
            multipliers[count + last] = point.multipliers[at]
        for place, each in enumerate(self.scenarios):
            tail, edge, first, row = each.tail, each.edge, self.columns[place], self.first_rows[place]
            losses, price = tail.losses(point.weights), self._price(each, point.multipliers)
            chances, threshold = point.chances[place][edge], each.threshold(losses)
            beyond = np.maximum(losses[edge] - threshold, 0) * (chances == tail.shares[edge])
            weights[first : self.columns[place + 1]] = np.append(
                threshold / tail.typical + self.shift, beyond / tail.typical
            )
            multipliers[row : row + len(edge)] = price * tail.typical * chances
            if each.limit is not None:
                multipliers[row + len(edge)] = point.multipliers[each.limit]
        return Solution(weights, multipliers, _UNKNOWN, 0)

    def read(self, solution: Solution) -> tuple[Point, list[float]]:
        """The problem's own point, and the tails' thresholds."""
        given, found = self.given, solution.multipliers
        count, multipliers = len(given.rows.lower), np.zeros(given.limit_count)
        multipliers[:count] = found[:count]
        multipliers[count : given.first_cap] = found[len(found) - len(given.all_sums) :]
        for place, (at, _, _) in enumerate(self.planes):
            multipliers[at] += max(found[count + place], 0)
        chances, thresholds = [], []
        for each, row, first in zip(self.scenarios, self.first_rows, self.columns, strict=False):
            if each.limit is not None:
                multipliers[each.limit] = max(found[row + len(each.edge)], 0)
            price = self._price(each, multipliers) * each.tail.typical or np.inf
            chances.append(each.chances(found[row : row + len(each.edge)] / price))
            thresholds.append((float(solution.weights[first]) - self.shift) * each.tail.typical)
        return Point(solution.weights[: given.size], multipliers, tuple(chances)), thresholds

    @staticmethod
    def _price(scenarios: Scenarios, multipliers: Vector) -> float:
        return scenarios.tail.scale * (
            1.0 if scenarios.limit is None else float(multipliers[scenarios.limit])
        )


def _padded(problem: Problem, size: int, more: int) -> Problem:
    """Everything else with `more` unknowns that no charge and no sum counts."""

    def padded(hinge: Hinge) -> Hinge:
        return hinge.padded(size, more)

    trading = problem.trading
    return replace(
        problem,
        quadratic=problem.quadratic.padded(more),
        upper=np.append(problem.upper, np.full(more, np.inf)),
        l1=None if problem.l1 is None else np.pad(problem.l1, (0, more)),
        trading=trading
        and Trading(*(np.pad(part, (0, more)) for part in (trading.current, trading.buy, trading.sell))),
        max_gross=np.inf,
        max_turnover=np.inf,
        hinges=tuple(map(padded, problem.hinges)),
        sums=tuple(SumLimit(each.name, padded(each.hinge), each.most) for each in problem.all_sums),
    )
