"""Tabu search: always make the best move, even uphill, and do not undo it for a few steps."""

import numpy as np

from solvers.arrays import Mask
from solvers.failures import check_deadline
from solvers.holdings.landscape import Landscape, Point
from solvers.holdings.moves import STIFF, score_moves

_MILD = 0.3
_SPRINGS = (0.0, STIFF, _MILD)  # taken in turn, as each misjudges other moves
_LONGEST_BAR = 8  # steps before an asset may return to a segment; longer bars measured worse
_PATIENCE = 30  # steps without a new low before a kick
_TRIES = 6  # moves that are solved for one step
_SCORING_WORK = 2


class TabuSearch:
    def __init__(self, landscape: Landscape, random: np.random.Generator) -> None:
        self.landscape, self.options, self.random = landscape, landscape.options, random
        self.steps = 0
        self.barred_until = np.zeros(len(self.options.asset))
        self.spent: set[int] = set()  # hashes of the choices that were visited, or are infeasible

    def run(self, start: Point, work: float) -> list[Point]:
        """Ever better points, from `start` on."""
        records, point, stalled, lowest = [start], start, 0, start.value
        while self.landscape.work < work and not self.landscape.effort.is_late:
            self.steps += 1
            moved = self._step(point, _SPRINGS[self.steps % 3], self.barred_until > self.steps)
            point, stalled = moved or point, stalled + (1 if moved else 6)
            if stalled > _PATIENCE:
                point, lowest = self._kicked(records[-1]), np.inf
            if point.value + 1e-12 * abs(point.value) < lowest:
                lowest, stalled = point.value, 0
            if point.value < records[-1].value:
                records.append(point)
        return records

    def _kicked(self, point: Point) -> Point:
        """Several moves away, each the best of a random fifth of the options."""
        self.barred_until[:] = 0
        free = int(np.count_nonzero(~self.options.is_pin[point.taken]))
        for _ in range(2 + int(0.6 * min(free, 20))):
            barred = (self.random.random(len(self.barred_until)) < 0.8) | (self.barred_until > self.steps)
            point = self._step(point, _MILD, barred) or point
        return point

    def _step(self, point: Point, spring: float, barred: Mask) -> Point | None:
        """Solve the most promising moves until one gains, or none of the rest promises to do better."""
        check_deadline(self.landscape.effort.deadline)
        self.landscape.work += _SCORING_WORK * (3 if self.options.problem.trading else 1)
        moves = score_moves(self.landscape, point, spring, barred)
        changes, best, best_key, tries = moves.changes.ravel(), None, 0, 0
        for _ in range(5 * _TRIES):
            place = int(changes.argmin())
            to_beat = best.value - point.value if best else np.inf
            if changes[place] >= to_beat or to_beat < 0 or tries == _TRIES:
                break
            changes[place] = np.inf
            taken = moves.applied(self.options, point.taken, place)
            if (key := hash(taken.tobytes())) in self.spent:
                continue
            tries += 1
            if not (found := self.landscape.settle(taken, point.weights)):
                self.spent.add(key)
            elif not best or found.value < best.value:
                best, best_key = found, key
        if best:
            self.spent.add(best_key)
            for left in point.taken[point.taken != best.taken]:
                wait = 2 if self.options.is_pin[left] else self.random.uniform(2, _LONGEST_BAR)
                self.barred_until[left] = self.steps + wait
        return best
