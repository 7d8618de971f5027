"""Raising a dual function by Newton's method.

The least over an asset's options is smoothed into a soft minimum, whose temperature falls in stages. Its
weights on the options are the relaxation's fractions. Settled assets drop out of the Newton system.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from solvers.arrays import Mask, Matrix, Vector
from solvers.effort import Effort
from solvers.failures import check_deadline
from solvers.holdings.proofs.curvature import Responses, eliminated
from solvers.holdings.proofs.dual import Bound, Dual, DualPoint
from solvers.holdings.proofs.minorants import Minorant
from solvers.quadratic import LowRank

_COOLING = 0.25
_SETTLED = 1e-5  # an asset whose response to a force is so small a share of the most has none
_MOST_LIVE = 1_200  # assets in a dense system
_SOFTEST = 1e-3  # of the stiffness: the least curvature, which a proximal term makes up
_BACKTRACKS = 12
_WORTHWHILE = 0.1


@dataclass(frozen=True)
class Patience:
    accuracy: float  # stop once no more than this share of the way to the goal could be closed
    steps: int


ROOT, NODE = Patience(0.01, 80), Patience(0.3, 15)


@dataclass(frozen=True, eq=False)
class Peak:
    point: DualPoint
    bound: Bound
    temperature: float
    fractions: Matrix
    positions: Matrix  # each option's best weight

    def is_worthwhile(self, convex: float, goal: float) -> bool:
        """Whether it closes enough of the convex relaxation's gap to pay for more ascents."""
        return goal - self.bound.value < (1 - _WORTHWHILE) * (goal - convex)


@dataclass(frozen=True, eq=False)
class _State:
    point: DualPoint
    pull: Vector
    value: float
    fractions: Matrix
    positions: Matrix
    heights: Matrix  # above each asset's best option, in temperatures


class Ascent:
    def __init__(self, dual: Dual, under: Minorant, anchor: Vector, effort: Effort) -> None:
        self.dual, self.cells, self.under, self.effort = dual, dual.cells, under, effort
        has_own = dual.diagonal > 1e-6 * dual.scales.stiffness
        self.curvature = np.where(has_own, dual.diagonal, _SOFTEST * dual.scales.stiffness)
        self.added, self.anchor = self.curvature - dual.diagonal, anchor

    def from_root(self, start: DualPoint, bound: float, goal: float, holdings: int) -> Peak:
        """`bound` is the convex relaxation's. The peak's temperature suits the nodes below it."""
        way = goal - bound if bound > -np.inf else abs(goal)
        peak = self.run(self.cells.exists, start, 0.3 * way / max(holdings, 1), goal, ROOT)
        warm = 0.05 * min(goal - peak.bound.value, way) / max(holdings, 1)
        return replace(peak, temperature=max(peak.temperature, warm))

    def run(
        self, allowed: Mask, start: DualPoint, temperature: float, goal: float, patience: Patience
    ) -> Peak:
        """Until the bound reaches `goal`, or patience ends."""
        accuracy, steps = patience.accuracy, patience.steps
        best, point = self.dual.bound(allowed, start, self.under), start
        self.barred, self.temperature = np.where(allowed, 0, np.inf), temperature
        state = self._state(start, self.dual.remainder.times(start.centre))
        for step in range(steps):
            if best.value >= goal or self.effort.is_late:
                break
            check_deadline(self.effort.deadline)
            self.effort.iterations += 1
            way = goal - max(best.value, state.value)
            state, promise = self._step(state, way)
            blur = self.temperature * float((state.fractions * state.heights).sum())
            is_centred = promise <= max(0.3 * blur, 0.1 * accuracy * way)
            if is_centred or state.value >= goal or step == steps - 1:
                bound = self.dual.bound(allowed, state.point, self.under)
                if bound.value > best.value:
                    best, point = bound, state.point
            if is_centred:
                if blur <= accuracy * (goal - best.value):
                    break
                self.temperature *= _COOLING
                self.anchor = (state.fractions * state.positions).sum(axis=0)
                state = self._state(state.point, state.pull)
        return Peak(point, best, self.temperature, state.fractions, state.positions)

    def _state(self, point: DualPoint, pull: Vector) -> _State:
        cells, tug = self.cells, self.added * self.anchor
        slopes, offsets = self.dual.terms(pull - tug, point.prices, self.under)
        positions = np.minimum(np.maximum(slopes / -self.curvature, cells.least), cells.most)
        values = (0.5 * self.curvature * positions + slopes) * positions + offsets + self.barred
        least = values.min(axis=0)
        heights = np.minimum((values - least) / self.temperature, 80)
        fractions = np.exp(-heights)
        totals = fractions.sum(axis=0)
        value = float(least.sum()) - self.temperature * float(np.log(totals).sum())
        value += 0.5 * float(tug @ self.anchor - point.centre @ pull) - float(point.prices @ point.ends)
        value += self.dual.problem.constant + self.under.constant
        return _State(point, pull, value, fractions / totals, positions, heights)

    def _step(self, state: _State, way: float) -> tuple[_State, float]:
        """The next state, and the rise that was left to make; none if no step gains."""
        centre, prices = state.point.centre, state.point.prices
        move, change, promise = self._direction(state, way)
        push, length = self.dual.remainder.times(move), 1.0
        for _ in range(_BACKTRACKS if promise > 0 else 0):
            moved = prices + length * change
            moved = np.where(self.cells.is_equality, moved, np.maximum(moved, 0))
            point = DualPoint(centre + length * move, moved, state.point.ends)
            trial = self._state(point, state.pull + length * push)
            gain = trial.value - state.value
            if gain >= 0.05 * length * promise:
                return trial, promise / 2
            # The peak of the parabola through both ends, within safeguards.
            length *= min(max(0.5 / (1 - gain / (length * promise)), 0.1), 0.5) if gain > -np.inf else 0.1
        return state, 0.0

    def _direction(self, state: _State, way: float) -> tuple[Vector, Vector, float]:
        """The Newton step in the centre and in the prices, and the slope along it."""
        cells, fractions, positions, prices = self.cells, state.fractions, state.positions, state.point.prices
        amounts = fractions * positions
        weights = amounts.sum(axis=0)
        gradient = cells.slopes @ amounts.ravel() + cells.offsets @ fractions.ravel() - state.point.ends
        sliding = fractions * ((cells.least < positions) & (positions < cells.most)) / self.curvature
        shifting, spread = fractions / self.temperature, positions - weights
        responses = (sliding + shifting * spread**2).sum(axis=0)
        liveliness = np.maximum(responses * self.curvature, 1 - fractions.max(axis=0))
        live = (liveliness > _SETTLED).nonzero()[0]
        if len(live) > _MOST_LIVE and not isinstance(self.dual.remainder, LowRank):
            live = np.sort(np.argsort(-liveliness)[:_MOST_LIVE])
        rows = (cells.is_equality | (prices > 0) | (gradient > 0)).nonzero()[0]
        own = Responses(live, fractions[:, live], positions[:, live], sliding[:, live], self.temperature)
        hessian, columns = own.to_prices(cells, rows)
        residual = weights - state.point.centre
        products, move = eliminated(self.dual.remainder, live, responses[live], residual, columns)

        reduced = gradient[rows] - products[1:, 0]
        hessian -= products[1:, 1:]
        damping = np.abs(reduced) / (np.abs(prices[rows]) + 10 * abs(way) + 1e-300)
        hessian.flat[:: len(rows) + 1] += damping + 1e-10 * np.abs(hessian.diagonal()) + 1e-300
        change = np.zeros(len(prices))
        change[rows] = _bounded_step(hessian, reduced, np.where(cells.is_equality, -np.inf, -prices)[rows])
        promise = float(products[0, 0] + reduced @ change[rows])
        return move(change[rows]), change, promise


def _bounded_step(hessian: Matrix, gradient: Vector, least: Vector) -> Vector:
    """A Newton step in which each price that would turn negative stops at zero."""
    step, free = np.zeros(len(gradient)), np.arange(len(gradient))
    while len(free):
        step[free] = 0
        solved, failed = lapack.dposv(hessian[free][:, free], (gradient - hessian @ step)[free])[1:]
        if failed:
            step[:] = np.maximum(gradient / np.abs(hessian).sum(axis=1), least)
            break
        step[free] = np.maximum(solved, least[free])
        if not (solved < least[free]).any():
            break
        free = free[solved >= least[free]]
    return step
