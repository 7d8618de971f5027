"""Tabu search: always make the best move, even uphill, and do not undo it for a while."""

import numpy as np

from solvers.arrays import Indices
from solvers.failures import check_deadline
from solvers.holdings.landscape import Landscape, Point
from solvers.holdings.moves import STIFF, Moves, MoveScorer

P = dict(tin=3, tout=10, stall=60, kick=0.4, tries=6)


class Walk:
    def __init__(self, landscape: Landscape, start: Point, random: np.random.Generator) -> None:
        self.landscape, self.scorer, self.random = landscape, MoveScorer(landscape), random
        self.records = [start]  # each better than the one before
        self.tried: dict[int, float] = {}
        self.barred_until = np.zeros(len(landscape.options.asset))
        self.steps = 0

    def run(self, work: float) -> list[Point]:
        point, stalled, lowest = self.records[-1], 0, np.inf
        options = self.landscape.options
        while self.landscape.work < work:
            check_deadline(self.landscape.effort.deadline)
            self.steps += 1
            self.landscape.work += 2
            spring = (0.0, STIFF, 0.3)[self.steps % 3]
            moves = self.scorer.score(point, spring, self.barred_until > self.steps)
            moved = self._best(point, moves)
            stalled += 1
            if moved:
                self._bar(point, moved)
                point = moved
                if point.value < lowest - 1e-12 * abs(point.value):
                    lowest, stalled = point.value, 0
                if point.value < self.records[-1].value:
                    self.records.append(point)
            else:
                stalled += 5
            if stalled > P["stall"]:
                point, stalled, lowest = self._kick(self.records[-1]), 0, np.inf
        return self.records

    def _bar(self, old, new):
        options = self.landscape.options
        for asset in (old.taken != new.taken).nonzero()[0]:
            left = old.taken[asset]
            self.barred_until[left] = self.steps + 2 + self.random.random() * (P["tin"] if options.is_pin[left] else P["tout"])

    def _after(self, point, moves, place) -> Indices:
        taken = point.taken.copy()
        row, column = divmod(place, len(moves.entrances))
        for option in moves.jumps[row], moves.entrances[column]:
            if option >= 0:
                taken[self.landscape.options.asset[option]] = option
        return taken

    def _best(self, point: Point, moves: Moves) -> Point | None:
        changes, best, tries = moves.changes.ravel(), None, 0
        for _ in range(5 * P["tries"]):
            place = int(changes.argmin())
            if changes[place] == np.inf or tries == P["tries"] or (best and best.value <= point.value + changes[place]):
                break
            changes[place] = np.inf
            taken = self._after(point, moves, place)
            key = hash(taken.tobytes())
            if key in self.tried:
                continue
            tries += 1
            found = self.landscape.settle(taken, point.weights)
            if not found:
                self.tried[key] = 1
            elif not best or found.value < best.value:
                best, best_key = found, key
                if best.value < point.value: break
        if best:
            self.tried[best_key] = 1
        return best

    def _kick(self, point):
        options = self.landscape.options
        self.barred_until[:] = 0
        for _ in range(2 + int(P["kick"] * min(20, np.count_nonzero(~options.is_pin[point.taken])))):
            self.landscape.work += 2
            barred = (self.random.random(len(options.asset)) < 0.8) | (self.barred_until > self.steps)
            moved = self._best(point, self.scorer.score(point, 0.3, barred))
            if moved:
                self._bar(point, moved)
                point = moved
        return point
