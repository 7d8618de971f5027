"""The exact path of a weighted LASSO under equality constraints (Brodie et al. 2008).

While the same assets are free, weights and multipliers are linear in the strength. A piece ends where a free
weight reaches a kink, or where the force on a weight at a kink reaches the limit that the kink can hold.
Bounds and current holdings are kinks just as zero is.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack, null_space

from solvers import engine
from solvers.algorithms.equalities import Equalities
from solvers.algorithms.finishing import Iterate, finished
from solvers.algorithms.kinks import Kinks
from solvers.arrays import Matrix, Vector
from solvers.engine.scales import Scales
from solvers.failures import NotConverged, NotCovered, check_deadline
from solvers.problem import GROSS, Problem, Solution
from solvers.studies.strengths import steepest_force

_TIE = 1e-11  # the relative distance within which two events are one
_STILL = 1e-10  # a relative rate of change below this is rounding error
_ENDLESS = 1e7  # times the natural strength: no breakpoint is sought beyond


def solve(problem: Problem, start: Solution | None, tolerance: float, deadline: float) -> Solution:
    charged = problem.l1 is not None and problem.l1.any()
    charges = problem.l1 if problem.l1 is not None and charged else np.ones(problem.size)
    *_, (_, last) = breakpoints(replace(problem, l1=None), charges, float(charged), deadline)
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

    def pieces(self, stop: float) -> Iterator[_Piece]:
        """Pivot from the present strength to `stop`. Tied events take a pivot each, in asset order."""
        sense, kinks = np.sign(stop - self.strength), self.kinks
        for _ in range(1000 + 50 * self.problem.size):
            check_deadline(self.deadline)
            weights, multipliers, forces = self._lines()
            slacks = kinks.slacks(weights, forces)
            closing = sense * slacks[1] < -_STILL * self.charge * ~kinks.free[:, None]
            events = np.full(closing.shape, sense * np.inf)
            np.divide(-slacks[0], slacks[1], out=events, where=closing & np.isfinite(slacks[0]))
            distances = np.maximum(sense * (events - self.strength), 0)
            first = int((distances <= distances.min() + _TIE * self.strength).argmax())
            if distances.min() > _TIE * self.strength:
                first = int((sense * events).argmin())
                arrived = sense * (stop - events.flat[first]) <= _TIE * self._size(weights)
                self.strength = stop if arrived else float(events.flat[first])
                yield _Piece(weights[1], self.strength, self._point(weights, multipliers))
                if arrived:
                    return
            kinks.cross(first // 2, upwards=bool(first % 2))
            self.pivots += 1
        raise NotConverged("The homotopy is caught among tied assets. Remove duplicates, or use a grid.")

    def _size(self, weights: Matrix) -> float:
        """A strength that matters here: events far below it are the rounding error of an event at 0."""
        force = float(self.deviations.max() * (self.deviations @ np.abs(weights[0])))
        return min(self.strength, 0.1 * force / self.charge) if force else 0.0

    def _point(self, weights: Matrix, multipliers: Matrix) -> Iterate:
        point = self.kinks.snapped(weights[0] + self.strength * weights[1])
        pushes = self.equalities.to_given @ (multipliers[0] + self.strength * multipliers[1])
        return Iterate(point, pushes, self.pivots)

    def _lines(self) -> tuple[Matrix, Matrix, Matrix]:
        """The weights, the multipliers, and the forces on all assets, while the same assets stay free."""
        problem, rows, free = self.problem, self.equalities.matrix, self.kinks.free.nonzero()[0]
        weights, multipliers = np.zeros((2, problem.size)), np.zeros((2, len(rows)))
        weights[0] = np.where(self.kinks.free, 0, self.kinks.floor)
        if len(free):
            right = np.zeros((2, len(free) + len(rows)))
            right[:, : len(free)] = -self.kinks.slopes(upwards=True)[:, free]
            right[0, : len(free)] += (problem.linear - problem.quadratic.times(weights[0]))[free]
            right[0, len(free) :] = self.equalities.ends - rows @ weights[0]
            solved = self._solve_on_free(right)
            weights[:, free], multipliers = solved[:, : len(free)], solved[:, len(free) :]
            weights[1, np.abs(weights[1]) * self.deviations**2 <= 1e-2 * _STILL * self.charge] = 0
        forces = -np.array([problem.quadratic.times(line) for line in weights]) - multipliers @ rows
        forces[0] += problem.linear
        return weights, multipliers, forces

    def _system(self) -> tuple[Matrix, Vector]:
        """The optimality conditions of the free assets, scaled on both sides to unit size, and that scale."""
        free = self.kinks.free.nonzero()[0]
        rows = self.equalities.matrix[:, free]
        system = np.zeros((len(free) + len(rows),) * 2)
        system[: len(free), : len(free)] = self.problem.quadratic.restricted(free).dense()
        system[len(free) :, : len(free)], system[: len(free), len(free) :] = rows, rows.T
        lengths = np.linalg.norm(rows / self.deviations[free], axis=1)
        scale = 1 / np.concatenate((self.deviations[free], np.where(lengths > 0, lengths, 1)))
        return system * scale * scale[:, None], scale

    def _solve_on_free(self, right: Matrix) -> Matrix:
        system, scale = self._system()
        factor, _, solved, failed = lapack.dgesv(system, (right * scale).T)
        if failed or lapack.dgecon(factor, np.abs(system).sum(axis=0).max())[0] < 1e-15:
            raise NotCovered("homotopy", "a path that jumps, as a singular covariance can make it")
        lines: Matrix = solved.T * scale
        return lines

    def _drop_repeated_assets(self, weights: Vector) -> None:
        """Where the optimum is not unique, slide along it to kinks until the free assets are independent."""
        while (count := int(self.kinks.free.sum())) > 0:
            system, scale = self._system()
            flat = null_space(system[:, :count], rcond=1e-13)
            if not flat.size:
                return
            step = np.zeros(self.problem.size)
            step[self.kinks.free] = flat[:, 0] * (np.abs(flat[:, 0]) > 1e-9) * scale[:count]
            room = np.column_stack((self.kinks.floor - weights, self.kinks.ceiling - weights))
            times = np.divide(room, step[:, None], out=np.full(room.shape, np.inf), where=step[:, None] != 0)
            first = int(np.abs(times).argmin())
            weights += times.flat[first] * step
            self.kinks.cross(first // 2, upwards=bool(first % 2))

    def _cover_the_rows(self, solution: Solution) -> None:
        """Where the multipliers are not unique, move them until enough assets at kinks are on the verge."""
        problem, rows = self.problem, self.equalities.matrix
        pushes = solution.multipliers[:GROSS] @ problem.rows.matrix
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
            self.kinks.cross(first // 2, upwards=bool(first % 2))
