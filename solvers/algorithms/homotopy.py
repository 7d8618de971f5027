"""The exact path of a weighted LASSO under equality constraints (Brodie et al. 2008).

While the same assets are free, weights and multipliers are linear in the strength. A piece ends where a free
weight reaches a kink, or where the force on a weight at a kink reaches the limit that the kink can hold.
Bounds and current holdings are kinks just as zero is.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from solvers import engine
from solvers.algorithms.equalities import Equalities
from solvers.algorithms.finishing import Iterate, finished
from solvers.algorithms.free_system import FreeSystem
from solvers.algorithms.kinks import Kinks
from solvers.arrays import Matrix, Vector
from solvers.engine.scales import Scales
from solvers.failures import NotConverged, NotCovered, check_deadline
from solvers.problem import Problem, Solution
from solvers.studies.strengths import steepest_force

_TIE = 1e-11  # the relative distance within which two events are one
_STILL = 1e-10  # a relative rate of change below this is rounding error
_ENDLESS = 1e7  # times the natural strength: no breakpoint is sought beyond


def solve(problem: Problem, start: Solution | None, tolerance: float, deadline: float) -> Solution:
    charged = problem.l1 is not None and problem.l1.any()
    charges = problem.l1 if problem.l1 is not None and charged else np.ones(problem.size)
    try:
        *_, (_, last) = breakpoints(replace(problem, l1=None), charges, float(charged), deadline)
    except NotCovered:
        engine.solve(problem, None, tolerance, deadline)  # if the path runs off to infinity, this proves it
        raise
    return finished("homotopy", problem, last, tolerance, deadline)


def breakpoints(
    problem: Problem, charges: Vector, weakest: float, deadline: float
) -> Iterator[tuple[float, Iterate]]:
    """The optimum of `problem + strength * charges'|w|` wherever it turns, and lastly at `weakest`."""
    if problem.slope:
        raise NotCovered("homotopy", "SLOPE")
    path = _Path(problem, charges, deadline)
    # The first piece is the one that goes on for ever; with a budget and equal charges it has no shorts.
    for _ in path.pieces(max(_ENDLESS * path.strength, 2 * weakest)):
        pass
    previous = None
    for piece in path.pieces(weakest):
        if previous and not np.allclose(piece.rates, previous.rates, 0, 1e-9 * np.abs(piece.rates).max()):
            yield previous.strength, previous.end
        previous = piece
    assert previous
    yield previous.strength, previous.end


@dataclass(frozen=True, eq=False)
class _Piece:
    rates: Vector  # of the weights, for each unit of strength
    strength: float  # where it ends
    end: Iterate


class _Path:
    """Each linear function of the strength is an array of two rows: its value at 0, and its rate."""

    def __init__(self, problem: Problem, charges: Vector, deadline: float) -> None:
        self.problem, self.deadline, self.pivots = problem, deadline, 0
        self.equalities = Equalities.of(problem, "homotopy")
        self.charge = float(charges.max()) or 1.0
        self.strength = 2 * steepest_force(problem) / float(charges[charges > 0].min(initial=self.charge))
        self.deviations = Scales.of(problem).deviations
        solution = engine.solve(problem.with_l1(self.strength * charges), None, deadline=deadline)
        self.kinks = Kinks(problem, charges, solution.weights)
        self._drop_repeated_assets(solution.weights.copy())
        self._cover_the_rows(solution)
        self.system = FreeSystem(problem, self.equalities, self.kinks.free, self.deviations)

    def pieces(self, stop: float) -> Iterator[_Piece]:
        """Pivot from the present strength to `stop`. Tied events take a pivot each, in asset order."""
        sense = np.sign(stop - self.strength)
        for _ in range(1000 + 50 * self.problem.size):
            check_deadline(self.deadline)
            weights, forces = self._lines()
            slacks = self.kinks.slacks(weights, forces)
            # Once the free assets span all others, idle forces vanish with the strength, and no sooner.
            rounding = _STILL * self.deviations * (self.deviations @ np.abs(weights[0]))
            slacks[0][(np.abs(slacks[0]) <= rounding[:, None]) & ~self.kinks.free[:, None]] = 0
            closing = sense * slacks[1] < -_STILL * self.charge * ~self.kinks.free[:, None]
            events = np.full(closing.shape, sense * np.inf)
            np.divide(-slacks[0], slacks[1], out=events, where=closing & np.isfinite(slacks[0]))
            first = int((sense * events).argmin())
            tied = sense * (events - self.strength) <= _TIE * self.strength
            if sense * (stop - events.flat[first]) <= _TIE * self._size(weights):
                self.strength = stop
                yield self._piece(weights[1])
                return
            if tied.any():
                self._pivot(int(tied.argmax()))
                continue
            # Of the two patterns that meet at a breakpoint, the one with fewer free weights has exact zeros.
            self.strength, stops = float(events.flat[first]), self.kinks.free[first // 2]
            if stops:
                self._pivot(first)
            yield self._piece(weights[1])
            if not stops:
                self._pivot(first)
        raise NotConverged("The homotopy is caught among tied assets. Remove duplicates, or use a grid.")

    def _pivot(self, event: int) -> None:
        self.kinks.cross(event)
        self.pivots += 1
        self.system = FreeSystem(self.problem, self.equalities, self.kinks.free, self.deviations)

    def _size(self, weights: Matrix) -> float:
        """A strength that matters here: events far below it are the rounding error of an event at 0."""
        force = float(self.deviations.max() * (self.deviations @ np.abs(weights[0])))
        return min(self.strength, 0.1 * force / self.charge) or self.strength

    def _optimum(self, strength: float) -> tuple[Vector, Vector]:
        fixed, rates = self.kinks.slopes(upwards=True)
        pulls = self.problem.linear - fixed - strength * rates
        return self.system.solve(np.where(self.kinks.free, 0, self.kinks.floor), pulls, self.equalities.ends)

    def _piece(self, rates: Vector) -> _Piece:
        weights, multipliers = self._optimum(self.strength)
        end = Iterate(self.kinks.snapped(weights), self.equalities.to_given @ multipliers, self.pivots)
        return _Piece(rates, self.strength, end)

    def _lines(self) -> tuple[Matrix, Matrix]:
        """The weights, and the forces on all assets, while the same assets stay free."""
        problem, nothing = self.problem, np.zeros(self.problem.size)
        rates, pushes = self.system.solve(
            nothing, -self.kinks.slopes(upwards=True)[1], 0 * self.equalities.ends
        )
        if np.abs(rates * self.deviations**2).max() <= 0.01 * _STILL * self.charge:
            rates = nothing
        rates[np.abs(rates) <= _STILL * np.abs(rates).max()] = 0
        weights, multipliers = self._optimum(0.0)
        forces = -np.array([multipliers, pushes]) @ self.equalities.matrix
        forces -= [problem.quadratic.times(weights) - problem.linear, problem.quadratic.times(rates)]
        return np.array([weights, rates]), forces

    def _drop_repeated_assets(self, weights: Vector) -> None:
        """Where the optimum is not unique, slide along it to kinks until the free assets are independent."""
        kinks = self.kinks
        while (step := FreeSystem(self.problem, self.equalities, kinks.free, self.deviations).flat()).any():
            room = np.column_stack((kinks.floor - weights, kinks.ceiling - weights))
            times = np.divide(room, step[:, None], out=np.full(room.shape, np.inf), where=step[:, None] != 0)
            first = int(np.abs(times).argmin())
            weights += times.flat[first] * step
            kinks.cross(first)

    def _cover_the_rows(self, solution: Solution) -> None:
        """Where the multipliers are not unique, move them until enough assets at kinks are on the verge."""
        problem, rows = self.problem, self.equalities.matrix
        pushes = problem.rows.combined(solution.multipliers)
        forces = np.zeros((2, problem.size))
        forces[0] = problem.linear - problem.quadratic.times(solution.weights) - pushes
        while len(rows) and (loose := null_space(rows[:, self.kinks.free].T, rcond=1e-10)).size:
            shift = loose[:, 0] @ rows
            lines = self.kinks.slacks(np.zeros_like(forces), forces)
            room = np.maximum(lines[0] + self.strength * lines[1], 0) * (-1, 1)
            movable = (np.abs(shift) > 1e-10) & ~self.kinks.free
            times = np.divide(room, shift[:, None], out=np.full(room.shape, np.inf), where=movable[:, None])
            first = int(np.abs(times).argmin())
            if not np.isfinite(times.flat[first]):
                raise NotCovered("homotopy", "an equality among weights that their bounds already fix")
            forces[0] += times.flat[first] * shift
            self.kinks.cross(first)
